/* The twins of core/control/forecast.py's two classes. Nothing here is promised to stay. */
#ifndef SWELLSMOOTH_FORECAST_H
#define SWELLSMOOTH_FORECAST_H

#include <stdint.h>

#define SWS_MAX_BLOCKS 120 /* MAX_OWN_BLOCKS and MAX_PREVIEW_BLOCKS together. */
#define SWS_MAX_OUTPUTS 4

/* The rows of `swings` and `readout` lie end to end. */
typedef struct {
    int32_t block_steps, own_blocks, preview_blocks, memory_blocks, swing_count, output_count;
    float level, ceiling, most;
    const float *swings, *readout;
} sws_forecaster;

/* The blocks that have ended, the one in progress, and the outputs that they gave. */
typedef struct {
    float blocks[SWS_MAX_BLOCKS], outputs[SWS_MAX_OUTPUTS], before[2];
    int32_t sound_blocks, steps, own_count, preview_count;
    float own_sum, preview_sum;
} sws_history;

#endif
