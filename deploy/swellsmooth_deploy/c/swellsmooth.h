/* swellsmooth: the control step for a microcontroller.
 *
 * Build every swellsmooth_*.c as C99. They need no library and no heap, compute in single
 * precision, and have no loop whose length depends on the input. Do not use -ffast-math: the
 * checks rely on NaN. All units are SI.
 *
 *     swellsmooth_state state;
 *     swellsmooth_start(&state);
 *
 *     // Every swellsmooth_step_s seconds:
 *     swellsmooth_command command = swellsmooth_step(&state, &sample);
 *     if (command.engaged)
 *         hold_grid_power(command.p_grid_w);
 *     else
 *         hold_grid_power(swellsmooth_local_law_w(sample.e_sto_j));
 *
 * This is not a certified safety function. The converter must enforce its own limits.
 */
#ifndef SWELLSMOOTH_H
#define SWELLSMOOTH_H

#include <stdbool.h>
#include <stdint.h>

/* An initialiser may stop short of a structure's later members: zero means that they are absent. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#endif

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    SWELLSMOOTH_RELEASED = 0, /* The policy cannot be trusted with the bank: run the local law. */
    SWELLSMOOTH_POLICY = 1,   /* The table's value, through the guard. */
    SWELLSMOOTH_FALLBACK = 2, /* The linear law, through the guard. */
    SWELLSMOOTH_STARTING = 3  /* No valid sample yet, or not ready: run the local law. */
} swellsmooth_mode;

/* The manual's page of faults explains each. Of several, the gravest is named. */
typedef enum {
    SWELLSMOOTH_NO_FAULT = 0,
    SWELLSMOOTH_LINK_LOST = 1,
    SWELLSMOOTH_CONVERTER_FAULT = 2,
    SWELLSMOOTH_NOT_READY = 3,
    SWELLSMOOTH_SAMPLES_FROZEN = 4,
    SWELLSMOOTH_E_STO_BAD = 5,
    SWELLSMOOTH_SPEED_BAD = 6,
    SWELLSMOOTH_ACCEL_BAD = 7,
    SWELLSMOOTH_P_PROD_BAD = 8,
    SWELLSMOOTH_PREVIEW_BAD = 9,
    SWELLSMOOTH_PREVIEW_STUCK = 10,
    SWELLSMOOTH_PREVIEW_USELESS = 11,
    SWELLSMOOTH_LOCAL_CONTROL = 12,
    SWELLSMOOTH_SETPOINT_OVERWRITTEN = 13,
    SWELLSMOOTH_NOT_FOLLOWING = 14,
    SWELLSMOOTH_E_STO_JUMP = 15,
    SWELLSMOOTH_E_STO_STUCK = 16,
    SWELLSMOOTH_E_STO_NOISY = 17,
    SWELLSMOOTH_E_STO_REVERSED = 18,
    SWELLSMOOTH_E_STO_SCALE = 19,
    SWELLSMOOTH_SPEED_JUMP = 20,
    SWELLSMOOTH_SPEED_STUCK = 21,
    SWELLSMOOTH_SPEED_NOISY = 22,
    SWELLSMOOTH_ACCEL_STUCK = 23,
    SWELLSMOOTH_ACCEL_MISMATCH = 24,
    SWELLSMOOTH_P_PROD_JUMP = 25,
    SWELLSMOOTH_P_PROD_STUCK = 26,
    SWELLSMOOTH_P_PROD_REVERSED = 27,
    SWELLSMOOTH_P_PROD_MISMATCH = 28,
    SWELLSMOOTH_LIMIT_BAD = 29
} swellsmooth_fault;

/* One reading. Give NaN for a value that is missing, and never zero. */
typedef struct {
    float speed_rad_s;  /* A policy from power alone ignores it, and the acceleration. */
    float accel_rad_s2; /* The backward difference of speed. */
    float e_sto_j;
    float p_prod_w;
    uint32_t counter; /* Changes with each fresh reading. */
    bool has_counter; /* Without one, frozen readings take some seconds to show. */
    bool ready;       /* The converter can follow a setpoint. */
    bool tripped;     /* The converter reports a fault. */
    bool link_ok;     /* This reading arrived. */

    /* Read only by a policy with a preview. */
    bool has_preview;
    float preview; /* In the unit of the record that it was learned from. */

    /* Read only after swellsmooth_start_wired(); the numbers only if the wiring has them. */
    bool local;       /* The converter says that it does not follow our setpoint. */
    bool overwritten; /* Its setpoint is not the one that we sent. */
    float p_sto_w;    /* The bank's power as measured. Positive charges it. */
    float charge_limit_w, discharge_limit_w, export_limit_w; /* Sizes, as reported now. */
} swellsmooth_sample;

/* What the site has. All zero: a converter that holds P_grid, and the first four signals. */
typedef struct {
    bool bank_power;       /* The converter takes the bank's power, and not P_grid. */
    float delay_s, lag_s;  /* From a command to the start of its response, and its time constant. */
    bool terminal_voltage; /* e_sto_j is worked out from a voltage that the ESR distorts. */
    bool no_accel;         /* It is then filtered from the speed. */
    bool no_p_prod;        /* It is then taken from the speed, by the PTO law. */
    bool has_p_sto, has_charge_limit, has_discharge_limit, has_export_limit;
} swellsmooth_wiring;

typedef struct {
    swellsmooth_mode mode;
    swellsmooth_fault fault;
    bool engaged;   /* The mode is policy or fallback, so p_grid_w is a setpoint. */
    float p_grid_w; /* Always finite, and from 0 to the rated power. */
    float p_sto_w;  /* With bank_power, the setpoint in every mode. A release ramps it to zero. */
} swellsmooth_command;

#include "swellsmooth_state.h"

/* All that is remembered between steps. Its members are private. */
typedef struct {
    bool wired;
    swellsmooth_wiring wiring;
    sws_state core;
} swellsmooth_state;

/* The period that the policy was solved for, and the digest that `swellsmooth inspect` shows. */
extern const float swellsmooth_step_s;
extern const char swellsmooth_policy_sha256[];

/* Call one of these before the first step, and again after a pause in the steps. */
void swellsmooth_start(swellsmooth_state *state);
void swellsmooth_start_wired(swellsmooth_state *state, const swellsmooth_wiring *wiring);

/* Decide one tick. It touches nothing but `state`. */
swellsmooth_command swellsmooth_step(swellsmooth_state *state, const swellsmooth_sample *sample);

/* To end a run with bank_power, call this in place of the step until p_sto_w is zero. */
swellsmooth_command swellsmooth_wind_down(swellsmooth_state *state,
                                          const swellsmooth_sample *sample);

/* The linear law: the P_grid to hold while not engaged. From 0 to the rated power; 0 for NaN. */
float swellsmooth_local_law_w(float e_sto_j);

/* The bank's health: the usable energy that the balance implies. NaN until waves have shown it. */
float swellsmooth_capacity_j(const swellsmooth_state *state);

#ifdef __cplusplus
}
#endif

#endif
