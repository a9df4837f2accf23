/* The inner loops of planning a margin: following nodes along flows, and comparing patches on the overlap.
 *
 * vsfaststab/outpaint/alignment.py calls these, and tests/render/reference.py has them in NumPy. Node counts are
 * multiples of 16, and a set of points is all its x followed by all its y. Compiled once for each instruction set. */

#include "sampling.h"

#define PATCH 16 /* 4x4 samples, two pixels apart */
#define PARTS (PATCH / LANES)
#define NOISE 0.012f /* of white, added to a patch's contrast so that grain in a flat one is no mismatch */
/* A difference of brightness counts as a whole mismatch at this many times the contrast, plus this share of white:
 * less than one of detail, since the seam can even it out. */
#define BRIGHTNESS_CONTRASTS 3
#define BRIGHTNESS_FLOOR 0.03f

typedef float Loose __attribute__((vector_size(4 * LANES), aligned(4)));

INLINE Floats get(const float *from) { return *(const Loose *)from; }
INLINE void set(float *to, Floats value) { *(Loose *)to = value; }

INLINE float total(Floats value) {
    float sum = 0;
#pragma GCC unroll 16
    for (int lane = 0; lane < LANES; lane++)
        sum += value[lane];
    return sum;
}

/* Carries trail[0] through each hop into trail[1], trail[2]...: z -> linear * z + shift + field(z).
 * A hop is (linear, shift), and its field is rows x columns pairs, `spacing` apart around the origin. */
void EXPORTED(follow)(float *trail, int nodes, const float *hops, const float *fields, int count, int rows, int columns,
                      float spacing) {
    for (; count--; trail += 2 * nodes, hops += 4, fields += 2 * rows * columns) {
        for (int node = 0; node < nodes; node += LANES) {
            Floats x = get(trail + node), y = get(trail + nodes + node);
            Floats across = clamp(x / spacing + (columns - 1) * 0.5f, 0, columns - 1);
            Floats down = clamp(y / spacing + (rows - 1) * 0.5f, 0, rows - 1);
            Ints left = clamp_int(truncated(across), columns - 2), top = clamp_int(truncated(down), rows - 2);
            Ints offset = (top * columns + left) * 8;
            across -= to_floats(left), down -= to_floats(top);
            Floats moved[2] = {hops[0] * x - hops[1] * y + hops[2], hops[1] * x + hops[0] * y + hops[3]};
            for (int axis = 0; axis < 2; axis++) {
                for (int row = 0; row < 2; row++) {
                    const float *field = fields + 2 * row * columns + axis;
                    Floats a = (Floats)gather(field, offset), b = (Floats)gather(field + 2, offset);
                    moved[axis] += (a + (b - a) * across) * (row ? down : 1 - down);
                }
                set(trail + (2 + axis) * nodes + node, moved[axis]);
            }
        }
    }
}

typedef struct {
    Plane plane;
    float gain, offset;       /* from grey levels to the frame's own brightness */
    float linear_x, linear_y; /* turns and scales an offset in the frame into one in this view */
} View;

typedef struct {
    float light[PATCH], along_x[PATCH], along_y[PATCH], xx, xy, yy, scale;
} Patch;

INLINE Floats light_at(const View *view, Floats x, Floats y, Floats offset_x, Floats offset_y) {
    x += view->linear_x * offset_x - view->linear_y * offset_y + (view->plane.width - 1) * 0.5f;
    y += view->linear_y * offset_x + view->linear_x * offset_y + (view->plane.height - 1) * 0.5f;
    return interpolate(&view->plane, x, y, UINT8, 2) * view->gain + view->offset;
}

/* Reads a patch, takes it from `from` if given, and leaves the result less its mean, which is returned. */
static float read_patch(const View *view, float x, float y, const float *from, float *to) {
    Floats values[PARTS], sum = all(0);
    for (int part = 0; part < PARTS; part++) {
        Ints place = lane_numbers() + part * LANES;
        values[part] = light_at(view, all(x), all(y), to_floats(place & 3) * 2 - 3, to_floats(place >> 2) * 2 - 3);
        sum += values[part] = from ? get(from + part * LANES) - values[part] : values[part];
    }
    float mean = total(sum) / PATCH;
    for (int part = 0; part < PARTS; part++)
        set(to + part * LANES, values[part] - mean);
    return mean;
}

/* The sum of a * b, or with no b, of the sizes of a. */
INLINE float dot(const float *a, const float *b) {
    Floats sum = all(0);
    for (int at = 0; at < PATCH; at += LANES)
        sum += b ? get(a + at) * get(b + at) : magnitude(get(a + at));
    return total(sum);
}

/* Fills a patch for each probe, and `influence` (probes x nodes) with how much each probe counts at each node. */
void EXPORTED(prepare)(const View *frame, const float *points, int nodes, const int *probes, int count, float spread,
                       Patch *patches, float *influence) {
    for (int probe = 0; probe < count; probe++) {
        Patch *patch = patches + probe;
        float x = points[probes[probe]], y = points[nodes + probes[probe]], behind[2][PATCH];
        float mean = read_patch(frame, x, y, NULL, patch->light);
        patch->scale = dot(patch->light, NULL) / PATCH + NOISE;
        read_patch(frame, x + 1, y, NULL, patch->along_x), read_patch(frame, x - 1, y, NULL, behind[0]);
        read_patch(frame, x, y + 1, NULL, patch->along_y), read_patch(frame, x, y - 1, NULL, behind[1]);
        for (int at = 0; at < PATCH; at++) {
            patch->light[at] += mean;
            patch->along_x[at] = (patch->along_x[at] - behind[0][at]) / 2;
            patch->along_y[at] = (patch->along_y[at] - behind[1][at]) / 2;
        }
        patch->xx = dot(patch->along_x, patch->along_x), patch->yy = dot(patch->along_y, patch->along_y);
        patch->xy = dot(patch->along_x, patch->along_y);
    }
    for (int node = 0; node < nodes; node += LANES) {
        Floats sum = all(0);
        float *column = influence + (long)node * count;
        for (int probe = 0; probe < count; probe++) {
            Floats x = get(points + node) - points[probes[probe]], y = get(points + nodes + node) - points[nodes + probes[probe]];
            /* Heavy tails, so that the far side of a wide margin still hears from the nearest probes. */
            Floats weight = 1 / (1 + (x * x + y * y) * (1 / (spread * spread)));
            sum += weight *= weight * weight;
            set(column + probe * LANES, weight + 1e-12f);
        }
        sum = 1 / (sum + count * 1e-12f);
        for (int probe = 0; probe < count; probe++)
            set(column + probe * LANES, get(column + probe * LANES) * sum);
    }
}

#define SUMS 7

INLINE void spread_votes(const float *influence, int node, int count, const float *votes, Floats *sums, int used) {
    for (int which = 0; which < used; which++)
        sums[which] = all(0);
    for (int probe = 0; probe < count; probe++) {
        Floats weight = get(influence + (long)node * count + probe * LANES);
#pragma GCC unroll 7
        for (int which = 0; which < used; which++)
            sums[which] += weight * votes[probe * SUMS + which];
    }
}

/* Moves `points` in one neighbour by a Lucas-Kanade step, then writes SUMS weighted sums of how the probes compare,
 * and the neighbour's brightness, at each node. `votes` is room for SUMS floats a probe. */
void EXPORTED(align)(const View *view, float *points, int nodes, const int *probes, int count, const float *is_seen,
                     const float *is_outer, float damping, const Patch *patches, const float *influence, float *votes,
                     float *results) {
    for (int pass = 0; pass < 2; pass++) {
        for (int probe = 0; probe < count; probe++) {
            const Patch *patch = patches + probe;
            float *vote = memset(votes + probe * SUMS, 0, SUMS * sizeof *votes), difference[PATCH];
            if (!is_seen[probe])
                continue;
            float brighter = read_patch(view, points[probes[probe]], points[nodes + probes[probe]], patch->light, difference);
            float mismatch = dot(difference, NULL) / (PATCH * patch->scale), outer = is_outer[probe];
            if (pass == 0) {
                float weight = 1 / (PATCH * patch->scale * patch->scale * (1 + mismatch * mismatch));
                float x = dot(patch->along_x, difference), y = dot(patch->along_y, difference);
                memcpy(vote, (float[]){patch->xx * weight, patch->xy * weight, patch->yy * weight, x * weight, y * weight},
                       5 * sizeof *vote);
            } else {
                mismatch += __builtin_fabsf(brighter) / (BRIGHTNESS_CONTRASTS * patch->scale + BRIGHTNESS_FLOOR);
                float agrees = 1 / (1 + 16 * mismatch * mismatch * mismatch * mismatch);
                memcpy(vote, (float[]){agrees, agrees * brighter, outer, outer * brighter, outer * mismatch, 1, mismatch},
                       SUMS * sizeof *vote);
            }
        }
        for (int node = 0; node < nodes; node += LANES) {
            Floats sums[SUMS], x = get(points + node), y = get(points + nodes + node), light = all(0);
            if (pass == 0) {
                spread_votes(influence, node, count, votes, sums, 5);
                Floats xx = sums[0] + damping, xy = sums[1], yy = sums[2] + damping, scale = 1 / (xx * yy - xy * xy);
                Floats step_x = (yy * sums[3] - xy * sums[4]) * scale, step_y = (xx * sums[4] - xy * sums[3]) * scale;
                set(points + node, x + view->linear_x * step_x - view->linear_y * step_y);
                set(points + nodes + node, y + view->linear_y * step_x + view->linear_x * step_y);
                continue;
            }
            spread_votes(influence, node, count, votes, sums, SUMS);
            for (int which = 0; which < SUMS; which++)
                set(results + which * nodes + node, sums[which]);
            for (int corner = 0; corner < 4; corner++)
                light += light_at(view, x, y, all(corner % 2 * 4 - 2), all(corner / 2 * 4 - 2));
            set(results + SUMS * nodes + node, light / 4);
        }
    }
}
