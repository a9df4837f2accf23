/* Which edges stay put through some glimpses: vsfaststab/overlays/glimpse.py. Compiled once for each instruction set. */

#include "sampling.h"

typedef struct {
    int count, height, width, may_miss;
    float min_power, least_share, firm_share, change;
    const unsigned char *const *pictures; /* with a border of one pixel; the width is a multiple of 16 */
    unsigned char *fixed, *firm, *changing;
} Job;

INLINE void sobel(const unsigned char *at, int stride, Floats *x, Floats *y) {
    Ints falling = load_bytes(at + stride + 1) - load_bytes(at - stride - 1);
    Ints rising = load_bytes(at - stride + 1) - load_bytes(at + stride - 1);
    *x = to_floats(falling + rising + 2 * (load_bytes(at + 1) - load_bytes(at - 1)));
    *y = to_floats(falling - rising + 2 * (load_bytes(at + stride) - load_bytes(at - stride)));
}

void EXPORTED(stillness)(const Job *job) {
    const int stride = job->width + 2;
    Floats across[job->count], down[job->count];
    for (int row = 0; row < job->height; row++)
        for (int column = 0; column < job->width; column += LANES) {
            Floats x = all(0), y = all(0);
            Ints darkest = all_ints(255), brightest = all_ints(0), missed = all_ints(0), firm = all_ints(-1);
            for (int n = 0; n < job->count; n++) {
                const unsigned char *at = job->pictures[n] + (row + 1) * stride + column + 1;
                sobel(at, stride, across + n, down + n);
                x += across[n], y += down[n];
                darkest = least_int(darkest, load_bytes(at)), brightest = most_int(brightest, load_bytes(at));
            }
            x /= (float)job->count, y /= (float)job->count;
            const Floats power = x * x + y * y;
            const int has_edge = above(power, job->min_power) != 0;
            for (int n = 0; has_edge && n < job->count; n++) {
                Floats along = across[n] * x + down[n] * y;
                missed -= along < job->least_share * power, firm &= along > job->firm_share * power;
            }
            const Ints is_edge = (power > job->min_power) & 1, fixed = is_edge & (missed <= job->may_miss);
            const int at = row * job->width + column;
            store_bytes(job->fixed + at, (Words)fixed), store_bytes(job->firm + at, (Words)(is_edge & firm));
            store_bytes(job->changing + at, (Words)((to_floats(brightest - darkest) > job->change) & ~fixed & 1));
        }
}
