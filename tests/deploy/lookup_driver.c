/* Runs the look-up stage alone, on rows of floats from standard input. */
#include <stdio.h>

#include "swellsmooth_step.h"

int main(void)
{
    enum { SPEED, ACCEL, E_STO, P_PROD, PREVIEW, LAST, COLUMNS };
    const sws_policy *policy = &sws_the_policy;
    float in[COLUMNS], out[2];
    sws_forecast_state state;

    sws_reset_forecast_state(&state);
    while (fread(in, sizeof in, 1, stdin) == 1) {
        out[0] = (float)sws_update_forecast(policy, &state, in[SPEED], in[P_PROD], in[PREVIEW]);
        out[1] = sws_look_up(policy, &state, in[E_STO], in[SPEED], in[ACCEL], in[P_PROD], in[LAST]);
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
