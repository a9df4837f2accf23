/* Blurs and quantiles of packed fields of floats. */

#include <math.h>

#include "fields.h"

#define PIVOT_STRIDE 61 /* values between pivots: along a slope, neighbours would each narrow the range by little */

/* Beyond its ends an axis is mirrored about the last node, or else that node repeats. */
INLINE int node_for(int index, int length, int is_mirrored) {
    const int folded = !is_mirrored ? index : index < 0 ? -index : index < length ? index : 2 * (length - 1) - index;
    return folded < 0 ? 0 : folded < length ? folded : length - 1;
}

/* A Gaussian of `reach` nodes each way. */
static inline void blur_field(const float *from, float *to, int rows, int columns, float sigma, int reach, int is_mirrored) {
    float taps[2 * reach + 1], line[columns + 2 * reach + LANES], sum = 0;
    for (int n = -reach; n <= reach; n++)
        sum += taps[n + reach] = expf(-0.5f * n * n / (sigma * sigma));
    memset(line, 0, sizeof line);
    for (int row = 0; row < rows; row++) {
        for (int column = 0; column < columns; column += LANES) {
            Floats value = all(0);
            for (int n = -reach; n <= reach; n++)
                value += taps[n + reach]
                         * get_floats(from + node_for(row + n, rows, is_mirrored) * columns + column, columns - column);
            set(line + reach + column, value);
        }
        for (int n = 1; n <= reach; n++) {
            line[reach - n] = line[reach + node_for(-n, columns, is_mirrored)];
            line[reach + columns - 1 + n] = line[reach + node_for(columns - 1 + n, columns, is_mirrored)];
        }
        for (int column = 0; column < columns; column += LANES) {
            Floats value = all(0);
            for (int n = 0; n <= 2 * reach; n++)
                value += taps[n] * get(line + column + n);
            put_floats(to + row * columns + column, value / (sum * sum), columns - column);
        }
    }
}

/* The weight of the values up to `bar`. With no `weights`, each counts 1. */
INLINE float weight_up_to(const float *values, const float *weights, int count, float bar) {
    Floats sum = all(0);
    int n = 0;
    for (Ints counts = {0}; !weights && n + LANES <= count; n += LANES)
        counts -= get(values + n) <= bar, sum = to_floats(counts);
    for (; n < count; n += LANES) {
        const Ints is_in = (get_floats(values + n, count - n) <= bar) & (lane_numbers() < count - n);
        sum += choose(is_in, weights ? get_floats(weights + n, count - n) : all(1), all(0));
    }
    return total(sum);
}

/* The least value up to which the weights reach `wanted`. Summing in vectors beats the branches of a selection. */
static inline float quantile(const float *values, const float *weights, int count, float wanted) {
    float low = -INFINITY, high = INFINITY;
    for (int first = 0; first < PIVOT_STRIDE; first++)
        for (int n = first; n < count; n += PIVOT_STRIDE)
            if ((values[n] > low) & (values[n] < high))
                *(weight_up_to(values, weights, count, values[n]) >= wanted ? &high : &low) = values[n];
    return high;
}
