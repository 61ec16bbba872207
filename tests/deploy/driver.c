/* Steps through the samples on standard input, and writes each command. All are raw floats. */
#include <stdio.h>

#include "swellsmooth.h"

int main(void)
{
    swellsmooth_state state;
    float in[8];
    swellsmooth_start(&state);
    while (fread(in, sizeof in, 1, stdin) == 1) {
        const bool counted = in[4] >= 0;
        const swellsmooth_sample sample = {
            in[0], in[1], in[2], in[3], counted ? (uint32_t)in[4] : 0, counted,
            in[5] > 0, in[6] > 0, in[7] > 0,
        };
        const swellsmooth_command command = swellsmooth_step(&state, &sample);
        const float out[] = {command.mode, command.fault, command.engaged, command.p_grid_w};
        fwrite(out, sizeof out, 1, stdout);
    }
    return 0;
}
