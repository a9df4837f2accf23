/* Compares a frame with a neighbour on their overlap, and lines the two up: vsfaststab/outpaint/alignment.py. */

#include "patches.h"

/* A difference of brightness counts as a whole mismatch at this many times the contrast, plus this share of white:
 * less than one of detail, since the seam can even it out. */
#define BRIGHTNESS_CONTRASTS 3
#define BRIGHTNESS_FLOOR 0.03f
#define RINGS 3
#define FAINT 0.004f /* of the strongest probe's influence on a node; a fainter one has none, which spares most of the work */

enum { XX, XY, YY, XT, YT, STEP_SUMS };
enum { AGREEING, AGREEING_BRIGHTER, OUTER_BRIGHTER, SEEN, MISMATCH = SEEN + RINGS, SUMS = MISMATCH + RINGS };

typedef struct {
    int steps;
    float shallowest, damping, spread, alike, seam_fade, exposure_prior, seam_prior, ring_prior, unseen_prior;
    float unseen_mismatch, retreat[2], agreeing[2];
} Aligning;

typedef struct {
    Aligning rules;
    Patch *patches;   /* one for each probe */
    float *votes;     /* SUMS for each probe */
    float *traits;    /* four rows over the band, which differ by 1 where a probe has an eighth of its influence */
    int *heard;       /* for each vector of nodes, the probes that count there and then -1 */
    float *influence; /* a vector for each of those probes */
} Overlap;

static Overlap overlap_of(Plan *plan, const Aligning *rules) {
    Overlap overlap = {*rules};
    overlap.patches = take(&plan->room, plan->probe_count, sizeof(Patch));
    overlap.votes = take(&plan->room, plan->probe_count, SUMS * sizeof(float));
    overlap.traits = take(&plan->room, 4, plan->nodes * sizeof(float));
    overlap.heard = take(&plan->room, plan->probe_count + 1, plan->nodes / LANES * sizeof(int));
    overlap.influence = take(&plan->room, plan->probe_count + 1, plan->nodes * sizeof(float));
    return overlap;
}

/* Each patch is moved from its node to the middle of its ring, so that the outer ones touch the frame's edge. */
static void cut_patches(const Plan *plan, const Overlap *overlap) {
    const View frame = view_of(plan, &(Neighbour){.link = plan->own, .from_frame.linear_x = 1, .gain = 1});
    for (int probe = 0; probe < plan->probe_count; probe++) {
        Patch *patch = overlap->patches + probe;
        const float x = plan->points[plan->probes[probe]], y = plan->points[plan->nodes + plan->probes[probe]];
        const Floats depths = depth_of(plan, x + (Floats){0, 1, 0}, y + (Floats){0, 0, 1});
        patch->ring = clamp(depths / CELL, 0, RINGS - 1)[0];
        const float inwards = (patch->ring + 0.5f) * CELL - depths[0];
        patch->offset_x = (depths[1] - depths[0]) * inwards, patch->offset_y = (depths[2] - depths[0]) * inwards;
        cut_patch(&frame, x + patch->offset_x, y + patch->offset_y, patch);
    }
}

/* The nodes' places, and how they move in a frame's time apart from the pose. There is at least one neighbour. */
static void find_traits(const Plan *plan, const Overlap *overlap) {
    int nearest = 0;
    for (int n = 1; n < plan->count; n++)
        nearest = plan->neighbours[n].time < plan->neighbours[nearest].time ? n : nearest;
    const Neighbour *near = plan->neighbours + nearest;
    for (int node = 0, nodes = plan->nodes; node < nodes; node += LANES) {
        Floats x = get(plan->points + node), y = get(plan->points + nodes + node);
        Pairs posed = moved(&near->from_frame, x, y);
        float *traits = overlap->traits + node, scale = 1 / (near->time * overlap->rules.alike);
        set(traits, x / overlap->rules.spread), set(traits + nodes, y / overlap->rules.spread);
        set(traits + 2 * nodes, (get(row_of(plan, nearest, X) + node) - posed.x) * scale);
        set(traits + 3 * nodes, (get(row_of(plan, nearest, Y) + node) - posed.y) * scale);
    }
}

static void find_influence(const Plan *plan, const Overlap *overlap) {
    const int nodes = plan->nodes, count = plan->probe_count, *probes = plan->probes;
    const float *traits = overlap->traits;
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
    Floats found[SUMS] = {0};
    const float *votes = overlap->votes;
    for (int probe; (probe = *turn->heard++) >= 0; turn->influence += LANES)
#pragma GCC unroll 9
        for (int which = 0; which < used; which++)
            found[which] += get(turn->influence) * votes[probe * SUMS + which];
#pragma GCC unroll 9
    for (int which = 0; which < used; which++)
        sums[which] = found[which];
}

/* How a vector's worth of patches differ from a view, a lane each. */
typedef struct {
    Floats brighter, mismatch, scale, pull_x, pull_y;
} Differences;

INLINE Differences compare_patches(const Plan *plan, const Overlap *overlap, const View *view, const float *points, const int *probes) {
    Floats differences[LANES][PARTS], sums[LANES], pulls[2][LANES];
    float scales[LANES], means[LANES];
    for (int lane = 0; lane < LANES; lane++) {
        const Patch *patch = overlap->patches + probes[lane];
        const int node = plan->probes[probes[lane]];
        const float x = points[node] + view->linear_x * patch->offset_x - view->linear_y * patch->offset_y;
        const float y = points[plan->nodes + node] + view->linear_y * patch->offset_x + view->linear_x * patch->offset_y;
        Floats seen[PARTS], sum = all(0), pull_x = all(0), pull_y = all(0);
        read_light(view, x, y, seen);
#pragma GCC unroll 4
        for (int part = 0; part < PARTS; part++) {
            const Floats difference = differences[lane][part] = get(patch->light + part * LANES) - seen[part];
            sum += difference; /* which the slopes ignore, since their own mean is 0 */
            pull_x += difference * get(patch->along_x + part * LANES), pull_y += difference * get(patch->along_y + part * LANES);
        }
        sums[lane] = sum, pulls[0][lane] = pull_x, pulls[1][lane] = pull_y, scales[lane] = patch->scale;
    }
    set(means, run_sums(sums, LANES) / PATCH);
    for (int lane = 0; lane < LANES; lane++) {
        sums[lane] = all(0);
        for (int part = 0; part < PARTS; part++)
            sums[lane] += magnitude(differences[lane][part] - means[lane]);
    }
    const Floats mismatch = run_sums(sums, LANES) / (PATCH * get(scales));
    return (Differences){get(means), mismatch, get(scales), run_sums(pulls[0], LANES), run_sums(pulls[1], LANES)};
}

/* Each probe that the view has `seen` votes on the step to take, or else on how well its patch matches. */
static void cast_votes(const Plan *plan, const Overlap *overlap, const View *view, const float *points, const int *seen, int count, int is_step) {
    for (const int *probes = seen; probes < seen + count; probes += LANES) {
        const Differences found = compare_patches(plan, overlap, view, points, probes);
        const Floats weight = 1 / (PATCH * found.scale * found.scale * (1 + found.mismatch * found.mismatch));
        const Floats mismatch = found.mismatch + magnitude(found.brighter) / (BRIGHTNESS_CONTRASTS * found.scale + BRIGHTNESS_FLOOR);
        const Floats agreeing = 1 / (1 + 16 * mismatch * mismatch * mismatch * mismatch);
        for (int lane = 0; lane < LANES; lane++) {
            const Patch *patch = overlap->patches + probes[lane];
            float *vote = memset(overlap->votes + probes[lane] * SUMS, 0, SUMS * sizeof *vote);
            if (is_step) {
                vote[XX] = patch->xx * weight[lane], vote[XY] = patch->xy * weight[lane], vote[YY] = patch->yy * weight[lane];
                vote[XT] = found.pull_x[lane] * weight[lane], vote[YT] = found.pull_y[lane] * weight[lane];
            } else {
                vote[AGREEING] = agreeing[lane], vote[AGREEING_BRIGHTER] = agreeing[lane] * found.brighter[lane];
                vote[OUTER_BRIGHTER] = patch->ring ? 0 : found.brighter[lane];
                vote[SEEN + patch->ring] = 1, vote[MISMATCH + patch->ring] = mismatch[lane];
            }
        }
    }
}

/* Lists the probes that lie inside a neighbour. The last repeats, to fill a vector. */
static int list_seen(const Plan *plan, const Overlap *overlap, const float *points, int *seen) {
    int count = 0;
    for (int probe = 0; probe < plan->probe_count; probe++) {
        const Patch *patch = overlap->patches + probe;
        const float *node = points + plan->probes[probe];
        seen[count] = probe;
        count += depth_of(plan, all(node[0] + patch->offset_x), all(node[plan->nodes] + patch->offset_y))[0] > overlap->rules.shallowest;
    }
    for (int n = count; n % LANES; n++)
        seen[n] = seen[n - 1];
    return count;
}

/* The paper's Algorithm 2: the kept region grows out as far as the pictures agree. Writes the rows of a vector of nodes. */
INLINE void place_seam(const Plan *plan, const Overlap *overlap, const Floats *sums, int neighbour, int node) {
    Floats seen = all(overlap->rules.unseen_prior), overall = seen * overlap->rules.unseen_mismatch, rings[RINGS];
    for (int ring = 0; ring < RINGS; ring++)
        seen += sums[SEEN + ring], overall += sums[MISMATCH + ring];
    for (int ring = 0; ring < RINGS; ring++)
        rings[ring] = (sums[MISMATCH + ring] + overlap->rules.ring_prior * overall / seen) / (sums[SEEN + ring] + overlap->rules.ring_prior);
    Floats given_up = all(1), retreat = all(0), at_seam = rings[0];
    for (int ring = 1; ring < RINGS; ring++) {
        Floats best = rings[ring];
        for (int inner = ring + 1; inner < RINGS; inner++)
            best = least(best, rings[inner]);
        given_up *= smoothstep(rings[ring - 1] - best, overlap->rules.retreat[0], overlap->rules.retreat[1]);
        given_up *= 1 - smoothstep(best, overlap->rules.agreeing[0], overlap->rules.agreeing[1]);
        retreat += given_up, at_seam += given_up * (rings[ring] - rings[ring - 1]);
    }
    /* Where the patches agree, the difference is one of exposure and holds throughout the margin. Whatever else is
     * left at a seam on the edge is spread a little way out, so that no step shows. */
    Floats brightness = sums[AGREEING_BRIGHTER] / (sums[AGREEING] + overlap->rules.exposure_prior);
    Floats step = (sums[OUTER_BRIGHTER] - sums[SEEN] * brightness) / (sums[SEEN] + overlap->rules.seam_prior);
    Floats near_seam = exponential(least(depth_at(plan, plan->points, node), all(0)) / overlap->rules.seam_fade);
    set(row_of(plan, neighbour, BRIGHTNESS) + node, brightness + near_seam * most(1 - retreat, all(0)) * step);
    set(row_of(plan, neighbour, RETREAT) + node, retreat), set(row_of(plan, neighbour, SEAM_MISMATCH) + node, at_seam);
}

/* Moves the band in one neighbour by Lucas-Kanade steps, then says how the two compare at each node. */
static void align(const Plan *plan, const Overlap *overlap, int neighbour) {
    const int nodes = plan->nodes;
    const View shown = view_of(plan, plan->neighbours + neighbour), *view = &shown;
    float *points = row_of(plan, neighbour, X);
    int seen[plan->probe_count + LANES];
    const int count = list_seen(plan, overlap, points, seen);
    memset(overlap->votes, 0, plan->probe_count * SUMS * sizeof *overlap->votes);
    Floats sums[SUMS];
    for (int step = 0; step < overlap->rules.steps; step++) {
        cast_votes(plan, overlap, view, points, seen, count, 1);
        Turn turn = {overlap->heard, overlap->influence};
        for (float *x = points, *y = points + nodes; x < points + nodes; x += LANES, y += LANES) {
            count_votes(overlap, &turn, sums, STEP_SUMS);
            Floats xx = sums[XX] + overlap->rules.damping, xy = sums[XY], yy = sums[YY] + overlap->rules.damping;
            Floats scale = 1 / (xx * yy - xy * xy);
            Floats step_x = (yy * sums[XT] - xy * sums[YT]) * scale, step_y = (xx * sums[YT] - xy * sums[XT]) * scale;
            set(x, get(x) + view->linear_x * step_x - view->linear_y * step_y);
            set(y, get(y) + view->linear_y * step_x + view->linear_x * step_y);
        }
    }
    cast_votes(plan, overlap, view, points, seen, count, 0);
    Turn turn = {overlap->heard, overlap->influence};
    for (int node = 0; node < nodes; node += LANES) {
        count_votes(overlap, &turn, sums, SUMS);
        place_seam(plan, overlap, sums, neighbour, node);
    }
}
