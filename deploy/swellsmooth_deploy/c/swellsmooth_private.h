/* What swellsmooth's own files share. Nothing here is promised to stay. */
#ifndef SWELLSMOOTH_PRIVATE_H
#define SWELLSMOOTH_PRIVATE_H

#include "swellsmooth.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "swellsmooth needs NaN to behave: build it without -ffast-math and -ffinite-math-only"
#endif

typedef struct {
    float min, max;
} sws_range;

/* Evenly spaced nodes. A policy that does not depend on a quantity has one node on its axis. */
typedef struct {
    float min, nodes_per_unit;
    uint32_t count;
} sws_axis;

typedef struct {
    float p_max_w, p_sto_max_w, e_rated_j, damping_nm_s_rad, torque_max_nm;
} sws_plant;

typedef struct {
    float capacitance_f, esr_ohm, v_min_v, current_max_a, leakage_a, efficiency;
} sws_bank;

typedef struct {
    float initial_rad_s, prior_s, memory_s, least_rad_s, recent_s, band;
    sws_range covered_rad_s;
} sws_sea;

typedef struct {
    sws_plant plant;
    const sws_bank *bank; /* Null if the bank is lossless. */
    const sws_sea *sea;   /* Null unless the policy is adaptive. */
    sws_range valid_speed_rad_s, valid_accel_rad_s2, valid_e_sto_j, valid_p_prod_w;
    sws_axis log_sea, p_grid_last, e_sto, speed, accel; /* The last runs fastest in the table. */
    float scale_w, offset_w;
    const uint16_t *table;
} sws_policy_data;

extern const sws_policy_data sws_policy;

/* swellsmooth_lookup.c */
void sws_update_sea(swellsmooth_state *state, float speed_rad_s);
float sws_lookup_w(const swellsmooth_state *state, const swellsmooth_sample *sample);

/* swellsmooth_guard.c */
float sws_guard_w(float wanted_w, float e_sto_j, float p_prod_w);
float sws_guard_blind_w(float wanted_w, float e_sto_j, int steps);

/* swellsmooth_maths.c */
float sws_sqrt(float x);
float sws_log(float x);

static inline float sws_min(float a, float b) { return a < b ? a : b; }
static inline float sws_max(float a, float b) { return a > b ? a : b; }

/* NaN gives `low`. */
static inline float sws_clamp(float value, float low, float high)
{
    return value > high ? high : value > low ? value : low;
}

#endif
