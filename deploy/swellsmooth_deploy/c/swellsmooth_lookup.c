/* The inner loops, which are written by hand: a multililower lookup, and a forecaster's products.
 * core/control/policy.py and forecast.py give the equations. */
#include "swellsmooth_lookup.h"

/* The cell that holds `value`, clamped to the axis, and the fraction of it that is covered. */
SWS_INLINE uint32_t locate(const sws_axis *axis, float value, float *fraction)
{
    const float last = (float)(axis->count - 1);
    const float position = sws_clamp((value - axis->min) * axis->nodes_per_unit, 0.0f, last);
    const uint32_t cell = position < last ? (uint32_t)position : axis->count - 2;
    *fraction = position - (float)cell;
    return cell;
}

SWS_INLINE float between(float low, float high, float fraction)
{
    return low + fraction * (high - low);
}

SWS_INLINE float bililower(const uint16_t *corner, uint32_t stride, float y, float z)
{
    const float low = between(corner[0], corner[1], z);
    return between(low, between(corner[stride], corner[stride + 1], z), y);
}

static float aim_w(const sws_table *table, float e_sto_j, float x, float y, float sea, float last_w)
{
    const sws_axis *axes = table->axes;
    const uint32_t row = axes[4].count, plane = axes[3].count * row, block = axes[2].count * plane;
    const uint32_t seas = axes[0].count > 1 ? 2 : 1, lasts = axes[1].count > 1 ? 2 : 1;
    float unit = table->mirrored && x < 0.0f ? -1.0f : 1.0f, at[SWS_AXES], entry = 0.0f;
    uint32_t first = 0;

    at[0] = at[1] = 0.0f;
    if (seas > 1) {
        sea = sws_clamp(sea, table->least_sea, table->most_sea);
        unit *= table->scaled ? sea : 1.0f;
        first = locate(&axes[0], sws_log(sea), &at[0]) * axes[1].count;
    }
    if (lasts > 1)
        first += locate(&axes[1], last_w, &at[1]);
    const uint16_t *origin = table->entries + first * block;
    origin += locate(&axes[2], e_sto_j, &at[2]) * plane;
    origin += locate(&axes[3], x / unit, &at[3]) * row;
    origin += locate(&axes[4], y / unit, &at[4]);

    /* Trililower in each block of the first two axes, which a plain policy does not have. */
    for (uint32_t i = 0; i < seas; i++) {
        for (uint32_t j = 0; j < lasts; j++) {
            const uint16_t *corner = origin + (i * axes[1].count + j) * block;
            const float lower = bililower(corner, row, at[3], at[4]);
            const float upper = bililower(corner + plane, row, at[3], at[4]);
            const float weight = (i ? at[0] : 1.0f - at[0]) * (j ? at[1] : 1.0f - at[1]);
            entry += weight * between(lower, upper, at[2]);
        }
    }
    return table->offset_w + table->scale_w * entry;
}

float sws_policy_aim_w(const sws_policy *self, float e_sto_j, float x, float y, float sea_rad_s,
                       float last_w)
{
    (void)self;
    return aim_w(sws_tables[0], e_sto_j, x, y, sea_rad_s, last_w);
}

float sws_preview_aim_w(const sws_preview *self, float e_sto_j, float x, float y, float sea_rad_s,
                        float last_w)
{
    (void)self;
    return aim_w(sws_tables[1], e_sto_j, x, y, sea_rad_s, last_w);
}

static void start_block(sws_history *history)
{
    history->steps = history->own_count = history->preview_count = 0;
    history->own_sum = history->preview_sum = 0.0f;
}

/* The blocks are left to sws_forecaster_reset(), which knows how many there are. */
void sws_reset_history(sws_history *state)
{
    state->outputs[0] = state->outputs[1] = state->outputs[2] = state->outputs[3] = 0.0f;
    state->before[0] = state->before[1] = 0.0f;
    state->sound_blocks = 0;
    start_block(state);
}

void sws_forecaster_reset(const sws_forecaster *self, sws_history *history)
{
    for (int32_t i = 0; i < self->own_blocks + self->preview_blocks; i++)
        history->blocks[i] = self->level;
}

/* A new block goes in front. One that had no value repeats the block before it. */
static void push(float *blocks, int32_t length, float total, int32_t count)
{
    float carried = count ? total / (float)count : length ? blocks[0] : 0.0f;
    for (int32_t i = 0; i < length; i++) {
        const float older = blocks[i];
        blocks[i] = carried;
        carried = older;
    }
}

/* `length` is at least one. This loop is most of a step with a preview. */
static float dot(const float *weights, const float *blocks, int32_t length)
{
    float sum = 0.0f;
    do
        sum += *weights++ * *blocks++;
    while (--length);
    return sum;
}

/* outputs = readout . (blocks, squares, level), where a square is that of a swing . blocks. */
static void read_out(const sws_forecaster *self, const float *blocks, float level, float *outputs)
{
    const int32_t width = self->own_blocks + self->preview_blocks;
    const int32_t terms = width + self->swing_count + 1;
    const float most = sws_min(self->ceiling * level, self->most);

    for (int32_t i = 0; i < self->output_count; i++) {
        const float *row = self->readout + i * terms;
        outputs[i] = dot(row, blocks, width) + row[terms - 1] * level;
    }
    for (int32_t k = 0; k < self->swing_count; k++) {
        const float swing = dot(self->swings + k * width, blocks, width);
        const float square = sws_min(most, swing * swing);
        for (int32_t i = 0; i < self->output_count; i++)
            outputs[i] += self->readout[i * terms + width + k] * square;
    }
    outputs[0] /= level;
    outputs[1] /= level;
}

void sws_forecaster_update(const sws_forecaster *self, sws_history *history, float own,
                           float preview, float level)
{
    if (!sws_isnan(own)) {
        history->own_sum += own;
        history->own_count++;
    }
    if (!sws_isnan(preview)) {
        history->preview_sum += preview;
        history->preview_count++;
    }
    if (++history->steps < self->block_steps)
        return;
    float *previews = history->blocks + self->own_blocks;
    push(history->blocks, self->own_blocks, history->own_sum, history->own_count);
    push(previews, self->preview_blocks, history->preview_sum, history->preview_count);
    const bool sound = history->own_count && history->preview_count;
    history->sound_blocks = sound ? sws_min_int(history->sound_blocks + 1, self->memory_blocks) : 0;
    history->before[0] = history->outputs[0];
    history->before[1] = history->outputs[1];
    read_out(self, history->blocks, level, history->outputs);
    start_block(history);
}

float sws_forecaster_position(const sws_forecaster *self, const sws_history *history, int32_t axis)
{
    const float share = (float)history->steps / (float)self->block_steps;
    return history->before[axis] + share * (history->outputs[axis] - history->before[axis]);
}
