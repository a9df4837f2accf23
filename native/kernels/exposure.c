/* The change of exposure from one frame to the next: vsfaststab/outpaint/exposure.py.
 *
 * tests/outpaint/reference.py has this in NumPy. Compiled once for each instruction set. */

#include "statistics.h"

typedef struct {
    int rows, columns, planes, min_cells; /* of the colours; the flow has twice the rows and columns */
    float confident, shadow, max_gain;
    const float *flow, *confidence, *colours[2];
    float *room;            /* for 2 * planes + 2 fields of the colours' size */
    float gain, offsets[3]; /* left as they are if too few cells are sure */
} Job;

INLINE float pooled(const float *field, int columns, int channels, int row, int column) {
    const float *top = field + 2 * (row * 2 * columns + column) * channels, *bottom = top + 2 * columns * channels;
    return (top[0] + bottom[0] + (top[channels] + bottom[channels])) / 4;
}

static float interquartile_mean(const float *values, int count) {
    const int quarter = count / 4;
    const float low = quantile(values, NULL, count, quarter + 1), high = quantile(values, NULL, count, count - quarter);
    Floats sum = all(0);
    for (int n = 0; n < count; n += LANES)
        sum += choose(lane_numbers() < count - n, clamp(get_floats(values + n, count - n), low, high), all(0));
    return (total(sum) - quarter * (low + high)) / (count - 2 * quarter);
}

/* Lists the colours of the sure cells, plane by plane, in the earlier frame and then in the later. */
static int list_colours(const Job *job) {
    const int cells = job->rows * job->columns;
    int count = 0;
    for (int row = 0; row < job->rows; row++)
        for (int column = 0; column < job->columns; column++)
            if (pooled(job->confidence, job->columns, 1, row, column) > job->confident) {
                const float x = pooled(job->flow, job->columns, 2, row, column) / (2 * COARSE);
                const float y = pooled(job->flow + 1, job->columns, 2, row, column) / (2 * COARSE);
                job->room[count] = column - x, job->room[job->planes * cells + count] = column + x;
                job->room[(2 * job->planes) * cells + count] = row - y, job->room[(2 * job->planes + 1) * cells + count++] = row + y;
            }
    for (int side = 0; side < 2; side++)
        for (int n = 0; n < count; n += LANES) {
            float *listed = job->room + side * job->planes * cells + n;
            const Floats x = get_floats(listed, count - n);
            const Floats y = get_floats(job->room + (2 * job->planes + side) * cells + n, count - n);
            const Corner corner = corner_at(x, y, job->rows, job->columns);
            for (int plane = 0; plane < job->planes; plane++)
                put_floats(listed + plane * cells,
                           channel_between(job->colours[side] + plane, job->columns, job->planes, corner), count - n);
        }
    return count;
}

void EXPORTED(match_exposure)(Job *job) {
    const int cells = job->rows * job->columns, count = list_colours(job);
    if (count < job->min_cells)
        return;
    const float *before = job->room, *after = before + job->planes * cells;
    float *values = job->room + 2 * job->planes * cells;
    for (int n = 0; n < count; n++)
        values[n] = (fabsf(after[n]) + job->shadow) / (fabsf(before[n]) + job->shadow);
    job->gain = clamp(all(interquartile_mean(values, count)), 1 / job->max_gain, job->max_gain)[0];
    for (int plane = 0; plane < job->planes; plane++) {
        for (int n = 0; n < count; n++)
            values[n] = after[plane * cells + n] - job->gain * before[plane * cells + n];
        job->offsets[plane] = interquartile_mean(values, count);
    }
}
