/* Least squares on uniform cubic B-splines, in doubles. */

#include <math.h>

#include "lanes.h"

#define SUPPORT 4 /* splines that are not 0 at any one place */

/* The splines from `first` on, at a position from 0, in knots. */
typedef struct {
    int first;
    double values[SUPPORT];
} Basis;

INLINE Basis basis_at(double position) {
    const int first = (int)position;
    const double t = position - first, s = 1 - t;
    return (Basis){first, {s * s * s / 6, (4 + t * t * (3 * t - 6)) / 6, (4 + s * s * (3 * s - 6)) / 6, t * t * t / 6}};
}

/* `knots` lie `stride` apart. */
INLINE double spline_at(const Basis *basis, const double *knots, int stride) {
    double sum = 0;
    for (int n = 0; n < SUPPORT; n++)
        sum += basis->values[n] * knots[(basis->first + n) * stride];
    return sum;
}

/* Adds weight * row * row' to the lower half of a matrix. The row is 0 outside `first` to `last`. */
INLINE void add_square(double *matrix, int size, const double *row, int first, int last, double weight) {
    for (int i = first; i <= last; i++)
        for (int j = first; j <= i; j++)
            matrix[i * size + j] += weight * row[i - first] * row[j - first];
}

INLINE double dot(const double *a, const double *b, int count) {
    double sums[4] = {0};
    int n = 0;
    for (; n + 4 <= count; n += 4)
#pragma GCC unroll 4
        for (int lane = 0; lane < 4; lane++)
            sums[lane] += a[n + lane] * b[n + lane];
    for (; n < count; n++)
        sums[0] += a[n] * b[n];
    return sums[0] + sums[1] + sums[2] + sums[3];
}

/* Solves positive definite equations for `sides` right-hand sides in a row, all in place. Only the matrix's lower half
 * is read. By LDL', which skips the zeros that a row starts with, so a band costs little. */
static void solve_band(double *matrix, int size, double *values, int sides) {
    int starts[size];
    for (int i = 0; i < size; i++) {
        double *row = matrix + i * size;
        int start = 0;
        while (start < i && !row[start])
            start++;
        starts[i] = start;
        for (int j = start; j < i; j++) {
            const int both = start > starts[j] ? start : starts[j];
            row[j] -= dot(row + both, matrix + j * size + both, j - both);
        }
        for (int j = start; j < i; j++) {
            const double share = row[j] / matrix[j * size + j];
            row[i] -= share * row[j], row[j] = share;
        }
    }
    for (double *side = values; side < values + sides * size; side += size) {
        for (int i = 0; i < size; i++)
            side[i] -= dot(matrix + i * size + starts[i], side + starts[i], i - starts[i]);
        for (int i = 0; i < size; i++)
            side[i] /= matrix[i * size + i];
        for (int i = size - 1; i > 0; i--)
            for (int j = starts[i]; j < i; j++)
                side[j] -= matrix[i * size + j] * side[i];
    }
}

/* Half the time from the instant before to the one after, or at an end the time to the next. */
INLINE double span_at(const double *times, int count, int n) {
    const int before = n - (n > 0), after = n + (n < count - 1);
    return (times[after] - times[before]) / (after - before);
}
