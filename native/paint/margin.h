/* Paints a tile of the margin. Each sample comes from the layers that cost least there.
 *
 * 1. A layer costs what its mesh says, up to an `edge_share` more in its last `feather` pixels, and `outside_cost` more
 *    for each pixel beyond its edge.
 * 2. Layers within a share `blend` of the cheapest on their side are mixed, and so are sides within `side_blend`.
 *    A side that differs from the cheapest one by the `disagreement` is mixed only within `crisp_blend`.
 * 3. Beyond its edge a layer is extrapolated: what lies `edge_inset` pixels inside is carried on along its lines.
 *    Its outermost `fold` pixels, mirrored to and fro, may change that by up to the `grain`.
 *    Over `backdrop_depth` pixels, a `backdrop_share` of that gives way to the backdrop. */

#include "costs.h"

#define KEPT_COSTS 8 /* layers whose costs down a tile are kept; those of any more are worked out twice */

/* Of a cost that is this many times the cheapest. */
INLINE Floats weight_of(Floats ratio, float per_blend) {
    const Floats weight = most(1 + per_blend - ratio * per_blend, all(0));
    return weight * weight;
}

/* Sums down a tile, under weights. */
typedef struct {
    Column weight, extrapolated, values[MAX_PLANES];
} Mix;

INLINE void clear(Rows rows, Mix *mix) {
    for (int row = rows.first; row < rows.stop; row++)
        mix->weight[row] = mix->extrapolated[row] = mix->values[0][row] = mix->values[1][row] = mix->values[2][row] =
            all(0);
}

INLINE Floats layer_sample(const Job *job, const Candidate *candidate, Floats x, Floats y) {
    return candidate->side == OWN ? own_sample(job, x, y)
                                  : variant(job)->sample(&job->layers[candidate->layer].plane, x, y);
}

/* The values of a layer that is extrapolated beyond its edge or under an overlay, matched in exposure. */
static void mix_extrapolated(const Job *job, const Tile *tile, const Candidate *candidate, Rows rows,
                             const Column weights, const Column depths, Mix *mix) {
    const Ramp brightness = read_mesh(job, tile, job->layers[candidate->layer].blend, 1);
    Ramp backdrops[MAX_PLANES];
    for (int plane = 0; plane < job->planes; plane++)
        backdrops[plane] = read_mesh(job, tile, job[plane].backdrop, 0);
    for (int row = rows.first; row < rows.stop; row++) {
        Floats x = at(candidate->place.x, row), y = at(candidate->place.y, row), beyond = most(-depths[row], all(0));
        const Floats share =
            job->frame.margin.backdrop_share * least(beyond * (1 / job->frame.margin.backdrop_depth), all(1));
        Floats folded_x = x, folded_y = y;
        const int is_beyond = above(beyond * weights[row], 0) != 0;
        if (is_beyond) {
            move_inwards(job, job->layers + candidate->layer, CARRIED_ON, &x, &y);
            move_inwards(job, job->layers + candidate->layer, FOLDED, &folded_x, &folded_y);
        }
        mix->extrapolated[row] += choose(beyond > 0, weights[row], all(0));
        for (int plane = 0; plane < job->planes; plane++) {
            const Job *each = job + plane;
            const Layer *layer = each->layers + candidate->layer;
            Floats value = layer_sample(each, candidate, x, y) * layer->gain;
            if (is_beyond) {
                const Floats folded = layer_sample(each, candidate, folded_x, folded_y) * layer->gain;
                const float grain = job->frame.margin.grain * each->span;
                value += clamp(folded - value, -grain, grain);
            }
            value += layer->offset + at(brightness, row) * each->brightness_scale;
            value += share * (each->zero + each->span * at(backdrops[plane], row) - value);
            mix->values[plane][row] += weights[row] * value;
        }
    }
}

/* Whether a layer shows anything but its own picture. If so, `depths` are set. */
INLINE int is_extrapolated(const Job *job, const Candidate *candidate, Rows rows, const Column weights, Column depths) {
    if (!job->frame.clearance.data && !above(-candidate->shallowest, 0))
        return 0;
    Floats beyond = all(0);
    find_depths(job, &candidate->place, rows, depths);
    for (int row = rows.first; row < rows.stop; row++)
        beyond = most(-depths[row] * weights[row], beyond);
    return above(beyond, 0) != 0;
}

/* Adds a layer to its side's mix. `per_cheapest` is so large as to leave no weight where the side does not show. */
static void mix_in(const Job *job, const Tile *tile, const Candidate *candidate, Rows rows, const Column costs,
                   const Column per_cheapest, Mix *mix) {
    const float per_blend = 1 / job->frame.margin.blend;
    Column weights, depths, values[MAX_PLANES];
    uint32_t shows = 0;
    for (int row = rows.first; row < rows.stop; row++) {
        mix->weight[row] += weights[row] = weight_of(costs[row] * per_cheapest[row], per_blend);
        shows |= bit_for(row, weights[row]);
    }
    if (!shows)
        return;
    rows = rows_of(shows);
    if (is_extrapolated(job, candidate, rows, weights, depths)) {
        mix_extrapolated(job, tile, candidate, rows, weights, depths, mix);
        return;
    }
    const Ramp brightness = read_mesh(job, tile, job->layers[candidate->layer].blend, 1);
    sample_rows(job, tile, candidate->layer, &candidate->place, rows, values);
    for (int plane = 0; plane < job->planes; plane++) {
        const Layer *layer = job[plane].layers + candidate->layer;
        const float gain = layer->gain, scale = job[plane].brightness_scale;
        const Ramp offset = {layer->offset + brightness.first * scale, brightness.step * scale};
        for (int row = rows.first; row < rows.stop; row++)
            mix->values[plane][row] += weights[row] * (values[plane][row] * gain + at(offset, row));
    }
}

/* One side's part in a tile. */
typedef struct {
    Mix mix;
    Column ratio, share; /* of its cost to the cheapest side's; and its weight where it agrees with that side */
} SideMix;

/* Sets one row of a plane's values. For the first plane, it also sets the share that is extrapolated. */
INLINE void join_sides(const Job *job, const SideMix *sides, int count, int plane, int row, Mix *mix) {
    const MarginSettings *settings = &job->frame.margin;
    const float per_step = 1 / (settings->disagreement[1] - settings->disagreement[0]);
    Floats values[SIDES], per_weights[SIDES], cheapest = all(0), least_ratio = all(NO_LAYER);
    for (int n = 0; n < count; n++) {
        per_weights[n] = 1 / most(sides[n].mix.weight[row], all(1e-12f));
        values[n] = sides[n].mix.values[plane][row] * per_weights[n];
        cheapest = choose(sides[n].ratio[row] < least_ratio, values[n], cheapest);
        least_ratio = least(sides[n].ratio[row], least_ratio);
    }
    Floats total = all(0), sum = all(0), extrapolated = all(0);
    for (int n = 0; n < count; n++) {
        const Floats difference = magnitude(values[n] - cheapest) * (1 / job[plane].span);
        const Floats disagrees = clamp((difference - settings->disagreement[0]) * per_step, 0, 1);
        const Floats crisp = weight_of(sides[n].ratio[row], 1 / settings->crisp_blend);
        const Floats share = sides[n].share[row] + disagrees * (crisp - sides[n].share[row]);
        total += share, sum += share * values[n];
        extrapolated += share * sides[n].mix.extrapolated[row] * per_weights[n];
    }
    mix->values[plane][row] = sum / total;
    if (plane == 0)
        mix->extrapolated[row] = extrapolated / total;
}

/* Mixes the layers wherever some of the frame's own picture is `lost`. The result has no weights: it is a mean. */
static void mix_sides(const Job *job, const Tile *tile, Rows rows, const Column lost, Mix *mix) {
    Candidate candidates[job->layer_count];
    const Candidate *listed[job->layer_count];
    Column costs[KEPT_COSTS + 1], cheapest[SIDES], per_overall, per_cheapest;
    Ints is_needed = {0};
    for (int row = rows.first; row < rows.stop; row++) {
        is_needed |= lost[row] > 0;
        cheapest[PAST][row] = cheapest[FUTURE][row] = cheapest[OWN][row] = all(NO_LAYER);
    }
    const int count = shortlist(job, tile, is_needed, candidates, listed);
    int has_layer[SIDES] = {0};
    for (int n = 0; n < count; n++) {
        find_costs(job, listed[n], rows, costs[n < KEPT_COSTS ? n : KEPT_COSTS], cheapest[listed[n]->side]);
        has_layer[listed[n]->side] = 1;
    }
    for (int row = rows.first; row < rows.stop; row++)
        per_overall[row] = 1 / least(least(cheapest[PAST][row], cheapest[FUTURE][row]), cheapest[OWN][row]);
    SideMix sides[SIDES], *next = sides;
    for (int side = 0; side < SIDES; side++) {
        if (!has_layer[side])
            continue;
        const float per_blend = 1 / (side == OWN ? job->frame.margin.blend : job->frame.margin.side_blend);
        for (int row = rows.first; row < rows.stop; row++) {
            next->ratio[row] = cheapest[side][row] * per_overall[row];
            next->share[row] = weight_of(next->ratio[row], per_blend);
            per_cheapest[row] = choose(next->share[row] * lost[row] > 0, 1 / cheapest[side][row], all(1e9f));
        }
        clear(rows, &next->mix);
        for (int n = 0; n < count; n++)
            if (listed[n]->side == side) {
                if (n >= KEPT_COSTS)
                    find_costs(job, listed[n], rows, costs[KEPT_COSTS], cheapest[side]);
                mix_in(job, tile, listed[n], rows, costs[n < KEPT_COSTS ? n : KEPT_COSTS], per_cheapest, &next->mix);
            }
        next++;
    }
    for (int plane = 0; plane < job->planes; plane++)
        for (int row = rows.first; row < rows.stop; row++)
            join_sides(job, sides, next - sides, plane, row, mix);
}

static void count_holes(Job *job, const Tile *tile, Rows rows, const Column depths, const Mix *mix) {
    int outside_count = 0, hole_count = 0;
    for (int row = rows.first; row < rows.stop; row++) {
        const unsigned outside = showing(job, tile, row) & above(-depths[row], 0);
        const unsigned unseen = outside & above(mix->extrapolated[row], 0.5f);
        outside_count += __builtin_popcount(outside), hole_count += __builtin_popcount(unseen);
        for (int lane = 0; job->frame.holes && unseen && lane < tile->count; lane++)
            job->frame.holes[(ptrdiff_t)(tile->y + row) * job->output.width + tile->x + lane] = unseen >> lane & 1;
    }
    job->counts[0] += outside_count, job->counts[1] += hole_count;
}

static void fill_tile(Job *job, const Tile *tile, const Place *own, Ramp inset, Ramp feather) {
    const Rows every = {0, tile->rows};
    Column depths, lost, values[MAX_PLANES];
    uint32_t filled = 0, kept = 0;
    find_depths(job, own, every, depths);
    for (int row = 0; row < every.stop; row++) {
        lost[row] = 1 - clamp((depths[row] - at(inset, row)) / at(feather, row), 0, 1);
        filled |= bit_for(row, lost[row]), kept |= bit_for(row, 1 - lost[row]);
        values[0][row] = values[1][row] = values[2][row] = all(0);
    }
    if (kept && job->frame.clearance.data)
        for (int plane = 0; plane < job->planes; plane++)
            for (int row = rows_of(kept).first; row < rows_of(kept).stop; row++)
                values[plane][row] = own_sample(job + plane, at(own->x, row), at(own->y, row));
    else if (kept)
        sample_rows(job, tile, 0, own, rows_of(kept), values);
    if (filled) {
        const Rows rows = rows_of(filled);
        Mix mix;
        mix_sides(job, tile, rows, lost, &mix);
        for (int plane = 0; plane < job->planes; plane++)
            for (int row = rows.first; row < rows.stop; row++) {
                const Floats value = values[plane][row], fill = mix.values[plane][row];
                values[plane][row] = choose(lost[row] > 0, value + lost[row] * (fill - value), value);
            }
        if (job->counts)
            count_holes(job, tile, rows, depths, &mix);
    }
    for (int plane = 0; plane < job->planes; plane++)
        if (job->frame.clearance.data)
            for (int row = 0; row < tile->rows; row++)
                put_under(job + plane, tile, row, values[plane][row]);
        else
            put_tile(job + plane, tile, values[plane]);
}
