/* How far a path strays from what lies around each instant: vsfaststab/stabilizer/shake.py. Paths are complex.
 *
 * tests/stabilizer/path_reference.py has these in NumPy. */

#include "lanes.h"

/* The ends are carried on by point reflection, or else mirrored. Only a mirrored series may be shorter than its reach. */
static double carried_on(const double *values, int stride, int count, int n, int is_mirrored) {
    const int last = count - 1;
    if (n >= 0 && n <= last)
        return values[n * stride];
    const int within = (n < 0 ? -n : n) % (2 * last), mirror = within <= last ? within : 2 * last - within;
    return is_mirrored ? values[mirror * stride] : 2 * values[(n < 0 ? 0 : last) * stride] - values[mirror * stride];
}

/* Puts a value into its place in an ascending list whose entry `hole` is free. */
static void settle(double *sorted, int count, int hole, double value) {
    for (; hole > 0 && sorted[hole - 1] > value; hole--)
        sorted[hole] = sorted[hole - 1];
    for (; hole < count - 1 && sorted[hole + 1] < value; hole++)
        sorted[hole] = sorted[hole + 1];
    sorted[hole] = value;
}

/* Each point less the median of those within `radius`, on each axis. `sorted` is room for as many as those. */
void EXPORTED(off_median)(const double *path, int count, int radius, int is_mirrored, double *sorted, double *offsets) {
    const int width = 2 * radius + 1;
    for (int axis = 0; axis < 2; axis++, path++, offsets++) {
        for (int n = 0; n < width; n++)
            settle(sorted, n + 1, n, carried_on(path, 2, count, n - radius, is_mirrored));
        for (int n = 0; n < count; n++) {
            if (n) {
                const double leaving = carried_on(path, 2, count, n - 1 - radius, is_mirrored);
                int hole = 0;
                while (hole < width - 1 && sorted[hole] < leaving)
                    hole++;
                settle(sorted, width, hole, carried_on(path, 2, count, n + radius, is_mirrored));
            }
            offsets[2 * n] = path[2 * n] - sorted[radius];
        }
    }
}

static double pace_at(const double *axis, const double *times, int count, int n, int radius) {
    return (carried_on(axis, 2, count, n + radius, 0) - carried_on(axis, 2, count, n - radius, 0))
           / (carried_on(times, 1, count, n + radius, 0) - carried_on(times, 1, count, n - radius, 0));
}

/* The mean velocity within `radius` of each instant. */
void EXPORTED(pace)(const double *path, const double *times, int count, int radius, double *paces) {
    for (int n = 0; n < 2 * count; n++)
        paces[n] = pace_at(path + n % 2, times, count, n / 2, radius);
}

static double off_mean(const double *values, int stride, int count, int n, int radius, const double *window) {
    double mean = 0;
    for (int offset = -radius; offset <= radius; offset++)
        mean += window[offset + radius] * carried_on(values, stride, count, n + offset, 0);
    return values[n * stride] - mean;
}

/* The path less its mean under a window, twice over. Uneven times leave nothing of an even pace. */
void EXPORTED(tremble)(const double *path, const double *times, int count, int radius, const double *window, double *room, double *fast) {
    for (int axis = 0; axis < 2; axis++, path++, fast++) {
        for (int n = 0; n < count; n++)
            room[n] = off_mean(path, 2, count, n, radius, window)
                      - pace_at(path, times, count, n, radius) * off_mean(times, 1, count, n, radius, window);
        for (int n = 0; n < count; n++)
            fast[2 * n] = off_mean(room, 1, count, n, radius, window);
    }
}
