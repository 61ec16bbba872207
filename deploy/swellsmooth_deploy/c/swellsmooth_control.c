/* The public functions. They only pass values to and from the generated step. */
#include "swellsmooth_step.h"

static void take_wiring(sws_wiring *wiring, const swellsmooth_wiring *given)
{
    wiring->bank_power = given->bank_power;
    wiring->delay_s = given->delay_s;
    wiring->lag_s = given->lag_s;
    wiring->watchdog_s = 0.0f; /* Only a stall needs it, and firmware starts anew after one. */
    wiring->terminal_voltage = given->terminal_voltage;
    wiring->dry_run = false;
}

/* A member that the firmware need not have set is not read. */
static void take_sample(sws_sample *sample, const swellsmooth_state *state,
                        const swellsmooth_sample *given)
{
    const swellsmooth_wiring *wiring = &state->wiring;
    sample->has_speed_rad_s = true;
    sample->speed_rad_s = given->speed_rad_s;
    sample->has_accel_rad_s2 = !wiring->no_accel;
    sample->accel_rad_s2 = given->accel_rad_s2;
    sample->e_sto_j = given->e_sto_j;
    sample->has_p_prod_w = !wiring->no_p_prod;
    sample->p_prod_w = given->p_prod_w;
    sample->has_counter = given->has_counter;
    sample->counter = (int32_t)given->counter; /* It is only compared with the last. */
    sample->ready = given->ready;
    sample->tripped = given->tripped;
    sample->link_ok = given->link_ok;
    sample->has_preview = sws_the_policy.preview != NULL && given->has_preview;
    sample->preview = sample->has_preview ? given->preview : 0.0f;
    sample->local = state->wired && given->local;
    sample->overwritten = state->wired && given->overwritten;
    sample->has_p_sto_w = wiring->has_p_sto;
    sample->p_sto_w = wiring->has_p_sto ? given->p_sto_w : 0.0f;
    sample->has_charge_limit_w = wiring->has_charge_limit;
    sample->charge_limit_w = wiring->has_charge_limit ? given->charge_limit_w : 0.0f;
    sample->has_discharge_limit_w = wiring->has_discharge_limit;
    sample->discharge_limit_w = wiring->has_discharge_limit ? given->discharge_limit_w : 0.0f;
    sample->has_export_limit_w = wiring->has_export_limit;
    sample->export_limit_w = wiring->has_export_limit ? given->export_limit_w : 0.0f;
}

static swellsmooth_command decide(swellsmooth_state *state, const swellsmooth_sample *given,
                                  bool stopping)
{
    const sws_safety_state *safety = &state->core.safety;
    sws_wiring wiring;
    sws_sample sample;
    swellsmooth_command command;

    take_wiring(&wiring, &state->wiring);
    take_sample(&sample, state, given);
    command.fault = sws_run_stages(&sws_the_policy, &wiring, &state->core, &sample, stopping);
    command.mode = safety->supervisor.mode;
    command.engaged = safety->supervisor.engaged;
    command.p_grid_w = safety->output.p_grid_w;
    command.p_sto_w = safety->output.p_sto_w;
    return command;
}

swellsmooth_command swellsmooth_step(swellsmooth_state *state, const swellsmooth_sample *sample)
{
    return decide(state, sample, false);
}

swellsmooth_command swellsmooth_wind_down(swellsmooth_state *state,
                                          const swellsmooth_sample *sample)
{
    return decide(state, sample, true);
}

void swellsmooth_start(swellsmooth_state *state)
{
    static const swellsmooth_wiring direct = {false};
    swellsmooth_start_wired(state, &direct);
    state->wired = false;
}

void swellsmooth_start_wired(swellsmooth_state *state, const swellsmooth_wiring *wiring)
{
    state->wired = true;
    state->wiring = *wiring;
    sws_reset_state(&state->core);
}

float swellsmooth_local_law_w(float e_sto_j)
{
    const sws_plant *plant = &sws_the_policy.plant;
    return sws_clamp(sws_plant_linear_law_w(plant, e_sto_j), 0.0f, plant->p_max_w);
}

float swellsmooth_capacity_j(const swellsmooth_state *state)
{
    return sws_capacity_j(&sws_the_policy, &state->core);
}
