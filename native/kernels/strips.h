/* Resamples a strip, one vector wide and many rows high, where the warp is gentle.
 *
 * Nearly everywhere the warp differs from a whole-sample shift by under two samples throughout a strip. All its rows
 * then read at the same offsets, so the source is turned into floats once, and the loop over the rows has no branch. */

#include "sampling.h"

#define TILE_ROWS 32 /* at most, which bounds the sums kept for a tile */
#define MAX_TAPS 6

/* A value that is linear in the row. */
typedef struct {
    Floats first, step;
} Ramp;

typedef struct {
    Ramp x, y;
} Place;

INLINE Floats at(Ramp ramp, int row) { return ramp.first + ramp.step * (float)row; }

/* A row of the source as each tap sees it. Loads that straddle cache lines would cost more than these copies. */
typedef Floats Line[MAX_TAPS + 1];

/* The reads along one axis. */
typedef struct {
    Ramp phase; /* from 0 to 1, or to 2 if `is_wide` */
    int start, is_wide;
} Span;

/* `offset` is the position less the lane's or the row's own number. False if it varies too much, or is wild. */
INLINE int find_span(Ramp offset, int rows, int taps, Span *span) {
    const Floats last = at(offset, rows - 1);
    const float low = -highest(-least(offset.first, last)), high = highest(most(offset.first, last));
    if (!(low >= taps / 2 - 1 && high < 1e6f) || above(offset.first + last, 0) != (1u << LANES) - 1)
        return 0;
    const int whole = (int)low;
    *span = (Span){{offset.first - (float)whole, offset.step}, whole - (taps / 2 - 1), (int)high > whole};
    return (int)high <= whole + 1;
}

INLINE void phase_weights(Floats phase, Floats *weights, int taps, int is_wide) {
    const Ints is_late = phase >= 1;
    tap_weights(is_wide ? choose(is_late, phase - 1, phase) : phase, weights, taps);
    if (is_wide)
        delay(weights, is_late, taps);
}

INLINE void read_line(const char *from, Line line, int type, int taps) {
    __builtin_prefetch(from + 128); /* strips are walked downwards, which the processor does not expect */
#pragma GCC unroll 7
    for (int i = 0; i < taps; i++)
        line[i] = load(from + i * sample_size(type), type);
}

INLINE void filter_strip(const Plane *plane, Span x, Span y, int rows, Floats *values, int type, int taps, int is_wide, int is_tall) {
    const int stride = plane->stride, columns = taps + is_wide, last = taps + is_tall - 1;
    const char *from = plane->data + y.start * stride + x.start * sample_size(type);
    Line lines[TILE_ROWS + MAX_TAPS];
    for (int j = 0; j < last; j++, from += stride)
        read_line(from, lines[j], type, columns);
    for (int row = 0; row < rows; row++, from += stride) {
        Floats across[MAX_TAPS + 1], down[MAX_TAPS + 1], sum = all(0);
        read_line(from, lines[row + last], type, columns);
        phase_weights(at(x.phase, row), across, taps, is_wide), phase_weights(at(y.phase, row), down, taps, is_tall);
#pragma GCC unroll 7
        for (int j = 0; j <= last; j++) {
            Floats line = across[0] * lines[row + j][0];
#pragma GCC unroll 7
            for (int i = 1; i < columns; i++)
                line += across[i] * lines[row + j][i];
            sum += down[j] * line;
        }
        values[row] = sum;
    }
}

/* As `interpolate` for each of `rows` from `first`. False, with nothing done, near an edge or under a strong warp. */
INLINE int resample_strip(const Plane *plane, const Place *place, int first, int rows, Floats *values, int type, int taps) {
    const Ramp across = {at(place->x, first) - to_floats(lane_numbers()), place->x.step};
    const Ramp down = {at(place->y, first), place->y.step - 1};
    Span x, y;
    if (!find_span(across, rows, taps, &x) || !find_span(down, rows, taps, &y))
        return 0;
    if (x.start + LANES + taps - 1 + x.is_wide > plane->width || y.start + rows + taps - 1 + y.is_wide > plane->height)
        return 0;
    switch (2 * x.is_wide + y.is_wide) {
    case 0: filter_strip(plane, x, y, rows, values + first, type, taps, 0, 0); break;
    case 1: filter_strip(plane, x, y, rows, values + first, type, taps, 0, 1); break;
    case 2: filter_strip(plane, x, y, rows, values + first, type, taps, 1, 0); break;
    default: filter_strip(plane, x, y, rows, values + first, type, taps, 1, 1);
    }
    return 1;
}
