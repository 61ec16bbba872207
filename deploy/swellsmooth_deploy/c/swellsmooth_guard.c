/* The guard: the only way from a control law to the converter. */
#include "swellsmooth_private.h"

/* The bus power that gives this power at the capacitance, after the ESR and the DC/DC stage. */
static float bus_power_w(const sws_bank *bank, float cell_w, float voltage_v)
{
    const float current_a = cell_w / voltage_v;
    const float terminal_w = cell_w + bank->esr_ohm * current_a * current_a;
    return terminal_w > 0.0f ? terminal_w / bank->efficiency : terminal_w * bank->efficiency;
}

/* The P_sto that the bank can give (negative) and take for `span_s`. */
static sws_range p_sto_range_w(float e_sto_j, float span_s)
{
    const sws_bank *bank = sws_policy.bank;
    const float held_j = sws_clamp(e_sto_j, 0.0f, sws_policy.plant.e_rated_j);
    float out_w = held_j / span_s, in_w = (sws_policy.plant.e_rated_j - held_j) / span_s;
    if (!bank)
        return (sws_range){-out_w, in_w};

    const float volts = sws_sqrt(bank->v_min_v * bank->v_min_v + 2.0f * held_j / bank->capacitance_f);
    const float current_limit_w = bank->current_max_a * volts;
    in_w = sws_min(in_w, current_limit_w);
    out_w = sws_clamp(out_w - bank->leakage_a * volts, 0.0f, current_limit_w);
    if (bank->esr_ohm > 0.0f) /* Past the matched load, more current gives less power. */
        out_w = sws_min(out_w, volts * volts / (2.0f * bank->esr_ohm));
    return (sws_range){bus_power_w(bank, -out_w, volts), bus_power_w(bank, in_w, volts)};
}

/* The P_grid nearest to `wanted_w` that keeps the bank within its limits for one step.
 * Where the bank's limits and the grid's cannot both hold, the grid's do. */
float sws_guard_w(float wanted_w, float e_sto_j, float p_prod_w)
{
    const sws_range p_sto_w = p_sto_range_w(e_sto_j, swellsmooth_step_s);
    const float rating_w = sws_policy.plant.p_sto_max_w;
    const float low_w = p_prod_w - sws_min(p_sto_w.max, rating_w);
    const float high_w = p_prod_w - sws_max(p_sto_w.min, -rating_w);
    return sws_clamp(sws_clamp(wanted_w, low_w, high_w), 0.0f, sws_policy.plant.p_max_w);
}

/* The same, for `steps` steps of any production from 0 to P_max, if the bank can cover both. */
float sws_guard_blind_w(float wanted_w, float e_sto_j, int steps)
{
    const sws_range p_sto_w = p_sto_range_w(e_sto_j, (float)steps * swellsmooth_step_s);
    const float low_w = sws_policy.plant.p_max_w - p_sto_w.max, high_w = -p_sto_w.min;
    if (low_w <= high_w)
        wanted_w = sws_clamp(wanted_w, low_w, high_w);
    return sws_clamp(wanted_w, 0.0f, sws_policy.plant.p_max_w);
}
