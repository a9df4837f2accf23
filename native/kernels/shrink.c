/* Shrinks planes through separable filters, to floats. Compiled once for each instruction set. */

#include "fields.h"
#include "picture.h"

#define MAX_FLOAT 1e4f /* as in vsfaststab/motion/shrinking.py */

/* Samples are summed in runs, and each output is a weighted sum of some runs. Outputs lie under two runs apart. */
typedef struct {
    int count, taps, run, stride; /* the tables go on to `stride` outputs, a multiple of 16 */
    const int *starts;            /* in runs */
    const float *weights;         /* a row for each tap */
} Filter;

INLINE Floats bounded_sample(const char *from, int type) {
    Floats value = load(from, type);
    return type < HALF ? value : clamp(value, -MAX_FLOAT, MAX_FLOAT);
}

/* Sums `run` rows of `parts` vectors of the plane. */
INLINE void sum_down(const Plane *plane, int type, int run, int y, int x, int parts, float *line) {
    const int size = sample_size(type), is_narrow = parts == 1 && plane->width < LANES;
    const char *from = plane->data + (int64_t)y * plane->stride + x * size;
    Floats sums[4] = {0}, spare = all(0);
    for (int n = 0; n < run; n++, from += plane->stride) {
        __builtin_prefetch(from + run * plane->stride);
#pragma GCC unroll 4
        for (int part = 0; part < parts; part++)
            sums[part] += bounded_sample(is_narrow ? memcpy(&spare, from, plane->width * size) : from + part * LANES * size, type);
    }
#pragma GCC unroll 4
    for (int part = 0; part < parts; part++)
        set(line + x + part * LANES, sums[part]);
}

INLINE void sum_rows(const Plane *plane, int type, int run, int y, float *line) {
    int x = 0;
    for (; x + 4 * LANES <= plane->width; x += 4 * LANES)
        sum_down(plane, type, run, y, x, 4, line);
    for (; x < plane->width; x += LANES)
        sum_down(plane, type, run, y, !x || x + LANES <= plane->width ? x : plane->width - LANES, 1, line);
}

/* One row of the sums over runs, both down and across. `line` is spoilt. */
static void sum_runs(const Plane *plane, int type, const Filter *across, const Filter *down, int row, float *line, float *sums) {
    const int run = down->run, y = row * run;
    float *to = across->run > 1 ? line : sums;
    switch (type) {
    case UINT8: sum_rows(plane, UINT8, run, y, to); break;
    case UINT16: sum_rows(plane, UINT16, run, y, to); break;
    case HALF: sum_rows(plane, HALF, run, y, to); break;
    default: sum_rows(plane, FLOAT, run, y, to);
    }
    for (int left = across->run, width = plane->width / 2; left > 1; left /= 2, width /= 2) {
        to = left > 2 ? line : sums;
        for (int x = 0; x < width; x += LANES)
            set(to + x, pair_sums(get(line + 2 * x), get(line + 2 * x + LANES)));
    }
}

static void filter_across(const float *line, const Filter *across, float *output) {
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

typedef struct {
    Filter across, down;
    int length; /* of a line: a row of the plane, and at least 32 more */
} Shrinking;

/* `lines` is room for one more of them than the filter has taps down. */
void EXPORTED(shrink)(const Plane *plane, int type, const Shrinking *shrinking, float *lines, float *output) {
    const Filter *across = &shrinking->across, *down = &shrinking->down;
    const int length = shrinking->length;
    float *const line = memset(lines, 0, (1 + down->taps) * length * sizeof *lines), *const ring = lines + length;
    const int taps = down->taps;
    for (int row = 0, summed = 0; row < down->count; row++) {
        const int start = down->starts[row];
        const float *sums[taps];
        float weights[taps];
        for (summed = summed > start ? summed : start; summed < start + taps; summed++)
            sum_runs(plane, type, across, down, summed, line, ring + summed % taps * length);
        for (int tap = 0; tap < taps; tap++)
            sums[tap] = ring + (start + tap) % taps * length, weights[tap] = down->weights[tap * down->stride + row];
        for (int x = 0; x < plane->width / across->run; x += 2 * LANES) {
            Floats left = all(0), right = all(0);
            for (int tap = 0; tap < taps; tap++)
                left += weights[tap] * get(sums[tap] + x), right += weights[tap] * get(sums[tap] + x + LANES);
            set(line + x, left), set(line + x + LANES, right);
        }
        filter_across(line, across, output + row * across->count);
    }
}

typedef struct {
    const Shrinking *planes[3]; /* light to the small picture, and chroma to its coarse cells */
    const Shrinking *blocks;    /* from the first of those to the second */
    int count;
} FrameShrinking;

/* Writes the grey of the small picture, and its coarse cells' colours in spans from their zero.
 *
 * `room` is for a second picture, then for the cells, then for any of the filters' lines. */
void EXPORTED(shrink_frame)(const Channel *planes, const FrameShrinking *job, float *room, float *grey, float *colours) {
    const int width = job->planes[0]->across.count, height = job->planes[0]->down.count;
    const int pixels = width * height, cell_count = pixels / (COARSE * COARSE);
    float *const cells = room + pixels, *const lines = cells + cell_count;
    for (int n = 0; n < job->count; n++) {
        const int is_light = planes[n].role == LIGHT;
        float *small = !is_light ? cells : n ? room : grey;
        EXPORTED(shrink)(&planes[n].plane, planes[n].type, job->planes[n], lines, small);
        if (is_light)
            EXPORTED(shrink)(&(Plane){(char *)small, width * sizeof *small, width, height}, FLOAT, job->blocks, lines, cells);
        for (int cell = 0; cell < cell_count; cell++)
            colours[cell * job->count + n] = (cells[cell] - planes[n].zero) / planes[n].span;
        /* Green counts twice. */
        for (int at = 0; n && is_light && at < pixels; at += LANES)
            set(grey + at, n == 1 ? get(grey + at) + 2 * get(small + at) : (get(grey + at) + get(small + at)) / 4);
    }
}
