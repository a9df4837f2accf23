/* Shrinks a plane through a separable filter, to floats. Compiled once for each instruction set. */

#include "fields.h"

#define MAX_FLOAT 1e4f /* as in vsfaststab/motion/shrinking.py */

/* Samples are summed in runs, and each output is a weighted sum of some runs. Outputs lie under two runs apart. */
typedef struct {
    int count, taps, run, stride; /* the tables go on to `stride` outputs, a multiple of 16 */
    const int *starts;            /* in runs */
    const float *weights;         /* a row for each tap */
} Filter;

INLINE Floats finite_sample(const char *from, int type) {
    Floats value = load(from, type);
    return type < HALF ? value : choose(value == value, clamp(value, -MAX_FLOAT, MAX_FLOAT), all(0));
}

/* Sums a row of the output's worth of runs down `parts` vectors of the plane. */
INLINE void sum_down(const Plane *plane, int type, const Filter *down, int row, int x, int parts, float *line) {
    const int size = sample_size(type), is_narrow = parts == 1 && plane->width < LANES;
    const char *from = plane->data + (long)down->starts[row] * down->run * plane->stride + x * size;
    Floats sums[4] = {0}, spare = all(0);
    for (int tap = 0; tap < down->taps; tap++)
        for (int n = 0; n < down->run; n++, from += plane->stride)
#pragma GCC unroll 4
            for (int part = 0; part < parts; part++) {
                const char *samples = is_narrow ? memcpy(&spare, from, plane->width * size) : from + part * LANES * size;
                sums[part] += down->weights[tap * down->stride + row] * finite_sample(samples, type);
            }
#pragma GCC unroll 4
    for (int part = 0; part < parts; part++)
        set(line + x + part * LANES, sums[part]);
}

INLINE void filter_down(const Plane *plane, int type, const Filter *down, int row, float *line) {
    int x = 0;
    for (; x + 4 * LANES <= plane->width; x += 4 * LANES)
        sum_down(plane, type, down, row, x, 4, line);
    for (; x < plane->width; x += LANES)
        sum_down(plane, type, down, row, !x || x + LANES <= plane->width ? x : plane->width - LANES, 1, line);
}

static void filter_across(float *line, int width, const Filter *across, float *output) {
    for (int run = 1; run < across->run; run *= 2, width /= 2)
        for (int x = 0; x < width / 2; x += LANES)
            set(line + x, pair_sums(get(line + 2 * x), get(line + 2 * x + LANES)));
    for (int x = 0; x < across->count; x += LANES) {
        const float *from = line + across->starts[x];
        const Ints lanes = (Ints)get((const float *)across->starts + x) - across->starts[x];
        Floats sum = all(0);
        for (int tap = 0; tap < across->taps; tap++) {
            Words near = permuted((Words)get(from + tap), lanes), far = permuted((Words)get(from + tap + LANES), lanes);
            sum += choose(lanes < LANES, (Floats)near, (Floats)far) * get(across->weights + tap * across->stride + x);
        }
        put_floats(output + x, sum, across->count - x);
    }
}

/* `line` holds zeros for a row of the plane and 32 more. */
void EXPORTED(shrink)(const Plane *plane, int type, const Filter *across, const Filter *down, float *line, float *output) {
    for (int row = 0; row < down->count; row++) {
        switch (type) {
        case UINT8: filter_down(plane, UINT8, down, row, line); break;
        case UINT16: filter_down(plane, UINT16, down, row, line); break;
        case HALF: filter_down(plane, HALF, down, row, line); break;
        default: filter_down(plane, FLOAT, down, row, line);
        }
        filter_across(line, plane->width, across, output + row * across->count);
    }
}
