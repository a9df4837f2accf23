/* The inner loops of margin fusion: comparing a frame with its neighbours on the overlap, and lining them up.
 *
 * vsfaststab/outpaint/alignment.py calls these, and tests/outpaint/reference.py has them in NumPy. Node counts are
 * multiples of 16, and a set of points is all its x followed by all its y. Compiled once for each instruction set. */

#include "sampling.h"

#define PATCH 16 /* 4x4 samples, two pixels apart */
#define PARTS (PATCH / LANES)
#define NOISE 0.012f /* of white, added to a patch's contrast so that grain in a flat one is no mismatch */
/* A difference of brightness counts as a whole mismatch at this many times the contrast, plus this share of white:
 * less than one of detail, since the seam can even it out. */
#define BRIGHTNESS_CONTRASTS 3
#define BRIGHTNESS_FLOOR 0.03f
#define RINGS 3
#define FAINT 0.004f /* of the strongest probe's influence on a node; a fainter one has none, which spares most of the work */

enum { XX, XY, YY, XT, YT, STEP_SUMS };
enum { AGREEING, AGREEING_BRIGHTER, OUTER_BRIGHTER, SEEN, MISMATCH = SEEN + RINGS, SUMS = MISMATCH + RINGS };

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

typedef struct {
    int nodes, count, steps; /* the count is of probes, which are some of the nodes */
    float damping;
    const int *probes, *rings;
    const float (*offsets)[2]; /* of each patch from its node */
    Patch *patches;
    float *votes;     /* SUMS for each probe */
    int *heard;       /* for each vector of nodes, the probes that count there and then -1 */
    float *influence; /* a vector for each of those probes */
} Overlap;

static void cut_patch(const View *frame, float x, float y, Patch *patch) {
    float behind[2][PATCH], mean = read_patch(frame, x, y, NULL, patch->light);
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

/* Cuts the patches, and works out the influence from `traits`: four for each node, which differ by 1 at an eighth. */
void EXPORTED(prepare)(const Overlap *overlap, const View *frame, const float *points, const float *traits) {
    const int nodes = overlap->nodes, count = overlap->count, *probes = overlap->probes;
    for (int probe = 0; probe < count; probe++) {
        const float *offset = overlap->offsets[probe], *node = points + probes[probe];
        cut_patch(frame, node[0] + offset[0], node[nodes] + offset[1], overlap->patches + probe);
    }
    int *heard = overlap->heard;
    float *kept = overlap->influence;
    for (int node = 0; node < nodes; node += LANES, *heard++ = -1) {
        Floats strongest = all(0), sum = all(0);
        float *const first = kept;
        for (int probe = 0; probe < count; probe++) {
            Floats apart = all(1);
            for (const float *trait = traits; trait < traits + 4 * nodes; trait += nodes)
                apart += (get(trait + node) - trait[probes[probe]]) * (get(trait + node) - trait[probes[probe]]);
            /* Heavy tails, so that the far side of a wide margin still hears from the nearest probes. */
            Floats weight = 1 / least(apart * apart * apart, all(1e30f));
            strongest = most(weight, strongest);
            set(first + probe * LANES, weight);
        }
        for (int probe = 0; probe < count; probe++) {
            Floats weight = most(get(first + probe * LANES) - FAINT * strongest, all(0));
            if (above(weight, 0))
                set(kept, weight), kept += LANES, sum += weight, *heard++ = probe;
        }
        for (float *weights = first; weights < kept; weights += LANES)
            set(weights, get(weights) / sum);
    }
}

/* Where the nodes' turn has come to in `heard` and `influence`. */
typedef struct {
    const int *heard;
    const float *influence;
} Turn;

INLINE void count_votes(const Overlap *overlap, Turn *turn, Floats *sums, int used) {
    for (int which = 0; which < used; which++)
        sums[which] = all(0);
    for (int probe; (probe = *turn->heard++) >= 0; turn->influence += LANES)
#pragma GCC unroll 9
        for (int which = 0; which < used; which++)
            sums[which] += get(turn->influence) * overlap->votes[probe * SUMS + which];
}

/* Each probe that the view sees votes on the step to take, or else on how well its patch matches. */
static void cast_votes(const Overlap *overlap, const View *view, const float *points, const char *is_seen, int is_step) {
    for (int probe = 0; probe < overlap->count; probe++) {
        const Patch *patch = overlap->patches + probe;
        const int node = overlap->probes[probe], ring = overlap->rings[probe];
        float *vote = memset(overlap->votes + probe * SUMS, 0, SUMS * sizeof *vote), difference[PATCH];
        if (!is_seen[probe])
            continue;
        const float *offset = overlap->offsets[probe];
        float x = points[node] + view->linear_x * offset[0] - view->linear_y * offset[1];
        float y = points[overlap->nodes + node] + view->linear_y * offset[0] + view->linear_x * offset[1];
        float brighter = read_patch(view, x, y, patch->light, difference);
        float mismatch = dot(difference, NULL) / (PATCH * patch->scale);
        if (is_step) {
            float weight = 1 / (PATCH * patch->scale * patch->scale * (1 + mismatch * mismatch));
            vote[XX] = patch->xx * weight, vote[XY] = patch->xy * weight, vote[YY] = patch->yy * weight;
            vote[XT] = dot(patch->along_x, difference) * weight, vote[YT] = dot(patch->along_y, difference) * weight;
        } else {
            mismatch += __builtin_fabsf(brighter) / (BRIGHTNESS_CONTRASTS * patch->scale + BRIGHTNESS_FLOOR);
            vote[AGREEING] = 1 / (1 + 16 * mismatch * mismatch * mismatch * mismatch);
            vote[AGREEING_BRIGHTER] = vote[AGREEING] * brighter, vote[OUTER_BRIGHTER] = ring ? 0 : brighter;
            vote[SEEN + ring] = 1, vote[MISMATCH + ring] = mismatch;
        }
    }
}

/* Moves `points` in one neighbour by Lucas-Kanade steps, then writes SUMS of how the probes compare at each node. */
void EXPORTED(align)(const Overlap *overlap, const View *view, float *points, const char *is_seen, float *results) {
    const int nodes = overlap->nodes;
    Floats sums[SUMS];
    for (int step = 0; step < overlap->steps; step++) {
        cast_votes(overlap, view, points, is_seen, 1);
        Turn turn = {overlap->heard, overlap->influence};
        for (float *x = points, *y = points + nodes; x < points + nodes; x += LANES, y += LANES) {
            count_votes(overlap, &turn, sums, STEP_SUMS);
            Floats xx = sums[XX] + overlap->damping, xy = sums[XY], yy = sums[YY] + overlap->damping;
            Floats scale = 1 / (xx * yy - xy * xy);
            Floats step_x = (yy * sums[XT] - xy * sums[YT]) * scale, step_y = (xx * sums[YT] - xy * sums[XT]) * scale;
            set(x, get(x) + view->linear_x * step_x - view->linear_y * step_y);
            set(y, get(y) + view->linear_y * step_x + view->linear_x * step_y);
        }
    }
    cast_votes(overlap, view, points, is_seen, 0);
    Turn turn = {overlap->heard, overlap->influence};
    for (int node = 0; node < nodes; node += LANES) {
        count_votes(overlap, &turn, sums, SUMS);
        for (int which = 0; which < SUMS; which++)
            set(results + which * nodes + node, sums[which]);
    }
}
