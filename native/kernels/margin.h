/* Paints a tile of the margin. Each sample comes from the layers that cost least there.
 *
 * 1. A layer costs what its mesh says, up to an `edge_share` more in its last `feather` pixels, and `invented` more
 *    for each pixel beyond its edge.
 * 2. Layers within a share `blend` of the cheapest on their side are mixed, and so are sides within `side_blend`.
 * 3. Beyond its edge a layer is carried on: its outermost `fold` pixels are mirrored to and fro along its lines.
 *    Over `backdrop_depth` pixels, a `backdrop_share` of that gives way to the backdrop. */

#include "tiles.h"

#define HIDDEN 1e5f    /* added to the cost of a neighbour that would show an overlay */
#define SLANT_REACH 24 /* pixels for which a line is followed; further out, lines of different slants would cross */

/* A layer down a tile. */
typedef struct {
    const Layer *layer;
    Place place;
    Ramp cost;
} Offer;

INLINE Offer read_offer(const Job *job, const Tile *tile, const Layer *layer) {
    return (Offer){layer, read_place(job, tile, layer), read_mesh(job, tile, layer->blend)};
}

/* The signed pixels that bring a position beyond either end of an axis back into the fold. */
INLINE Floats folding(const Job *job, Floats position, int length, float step) {
    Floats from_middle = position - (length - 1) * 0.5f;
    Floats beyond = clamp((magnitude(from_middle) - length * 0.5f) * step, 0, 1e4f), folds = beyond / (2 * job->fold);
    Floats way = beyond + job->fold * (1 - magnitude(2 * (folds - to_floats(truncated(folds))) - 1));
    return choose(from_middle > 0, -way, way);
}

/* Moves a place beyond a layer's edge to the one that is shown for it. */
static void carry_on(const Job *job, const Layer *layer, Floats *x, Floats *y) {
    Floats *const places[] = {x, y};
    const int lengths[] = {layer->plane.width, layer->plane.height};
    const float steps[] = {job->step_x, job->step_y};
    for (int axis = 0; axis < 2; axis++) {
        Floats way = folding(job, *places[axis], lengths[axis], steps[axis]);
        if (!above(magnitude(way), 0))
            continue;
        *places[axis] += way / steps[axis];
        Floats slant = read_field(job, &layer->slants[axis], CELL, *x, *y);
        *places[!axis] += clamp(way, -SLANT_REACH, SLANT_REACH) * slant / steps[!axis];
    }
}

INLINE Floats cost_at(const Job *job, const Offer *offer, int row) {
    const Layer *layer = offer->layer;
    Floats inside = depth(job, &layer->plane, offer->place, row);
    if (layer->side == OWN) /* or it would win back what the seam gave up */
        inside = least(inside, all(0));
    Floats rim = clamp(1 - inside / job->feather, 0, 1);
    Floats cost = at(offer->cost, row) * (1 + job->edge_share * rim * rim) - job->invented * least(inside, all(0));
    if (job->clearance.data && layer->side != OWN) {
        Floats x = at(offer->place.x, row), y = at(offer->place.y, row);
        carry_on(job, layer, &x, &y);
        cost += HIDDEN * clamp(1 - clearance(job, x, y), 0, 1);
    }
    return cost;
}

INLINE Floats weight_of(Floats cost, Floats cheapest, float blend) {
    Floats weight = most(1 - (cost / cheapest - 1) / blend, all(0));
    return weight * weight;
}

/* One side's layers in a row of a tile. */
typedef struct {
    Floats cheapest, share, weight, value, invented;
} Mix;

INLINE void mix_in(const Job *job, const Offer *offer, int row, Floats weight, Ramp brightness, Ramp backdrop, Mix *mix) {
    const Layer *layer = offer->layer;
    Floats x = at(offer->place.x, row), y = at(offer->place.y, row);
    Floats beyond = most(-depth(job, &layer->plane, offer->place, row), all(0));
    if (above(beyond, 0))
        carry_on(job, layer, &x, &y);
    Floats value = layer->side == OWN ? own_sample(job, x, y) : variant(job)->sample(&layer->plane, x, y);
    value = value * layer->gain + layer->offset + at(brightness, row) * job->brightness_scale;
    value += job->backdrop_share * least(beyond / job->backdrop_depth, all(1)) * (at(backdrop, row) - value);
    mix->weight += weight, mix->value += weight * value, mix->invented += choose(beyond > 0, weight, all(0));
}

/* Sets each side's cheapest cost and its share, in the rows that have a bit in `rows`. Returns the layers that are
 * cheap enough somewhere to be worth a second look. */
static int weigh_sides(const Job *job, const Tile *tile, uint32_t rows, Mix mixes[][SIDES], Offer *offers) {
    const float worst = (1 + job->blend) * (1 + job->side_blend);
    Floats bar = all(1e30f); /* no row's cheapest layer costs more */
    int count = 0;
    for (const Layer *layer = job->layers; layer < job->layers + job->layer_count; layer++) {
        Offer offer = read_offer(job, tile, layer);
        if (!above(worst * bar - least(at(offer.cost, 0), at(offer.cost, tile->rows - 1)), 0))
            continue;
        Floats low = all(1e30f), high = all(0);
        for (int row = 0; row < tile->rows; row++)
            if (rows >> row & 1) {
                Floats cost = cost_at(job, &offer, row), *cheapest = &mixes[row][layer->side].cheapest;
                *cheapest = least(cost, *cheapest), low = least(cost, low), high = most(cost, high);
            }
        bar = least(high, bar);
        if (above(worst * bar - low, 0))
            offers[count++] = offer;
    }
    for (int row = 0; row < tile->rows; row++) {
        Mix *mix = mixes[row];
        Floats cheapest = least(least(mix[PAST].cheapest, mix[FUTURE].cheapest), mix[OWN].cheapest);
        for (int side = 0; side < SIDES; side++)
            mix[side].share = weight_of(mix[side].cheapest, cheapest, side == OWN ? job->blend : job->side_blend);
    }
    return count;
}

static void count_holes(Job *job, const Tile *tile, int row, Floats inside, Floats invented) {
    unsigned outside = showing(job, tile, row) & above(-inside, 0), unseen = outside & above(invented, 0.5f);
    job->outside_count += __builtin_popcount(outside);
    job->hole_count += __builtin_popcount(unseen);
    for (int lane = 0; job->holes && unseen && lane < tile->count; lane++)
        job->holes[(ptrdiff_t)(tile->y + row) * job->output.width + tile->x + lane] = unseen >> lane & 1;
}

static void fill_tile(Job *job, const Tile *tile, Place own, Ramp inset, Ramp feather) {
    const Plane *plane = &job->layers->plane;
    Mix mixes[TILE_ROWS][SIDES];
    Floats lost[TILE_ROWS];
    Offer offers[job->layer_count];
    uint32_t rows = 0;
    for (int row = 0; row < tile->rows; row++) {
        lost[row] = 1 - clamp((depth(job, plane, own, row) - at(inset, row)) / at(feather, row), 0, 1);
        rows |= (uint32_t)(above(lost[row], 0) != 0) << row;
        for (int side = 0; side < SIDES; side++)
            mixes[row][side] = (Mix){.cheapest = all(1e30f)};
    }
    const int count = rows ? weigh_sides(job, tile, rows, mixes, offers) : 0;
    const Ramp backdrop = read_mesh(job, tile, job->backdrop);
    for (const Offer *offer = offers; offer < offers + count; offer++) {
        const Ramp brightness = read_mesh(job, tile, offer->layer->blend + 1);
        for (int row = 0; row < tile->rows; row++) {
            Mix *mix = &mixes[row][offer->layer->side];
            if (!above(mix->share * lost[row], 0))
                continue;
            Floats weight = weight_of(cost_at(job, offer, row), mix->cheapest, job->blend);
            if (above(weight * mix->share * lost[row], 0))
                mix_in(job, offer, row, weight, brightness, backdrop, mix);
        }
    }
    for (int row = 0; row < tile->rows; row++) {
        Floats shares = all(0), fill = all(0), invented = all(0), value = all(0);
        for (const Mix *mix = mixes[row]; mix < mixes[row] + SIDES; mix++) {
            Floats share = mix->share / most(mix->weight, all(1e-12f));
            shares += mix->share, fill += share * mix->value, invented += share * mix->invented;
        }
        if (above(1 - lost[row], 0))
            value = own_sample(job, at(own.x, row), at(own.y, row));
        put_under(job, tile, row, choose(lost[row] > 0, value + lost[row] * (fill / shares - value), value));
        count_holes(job, tile, row, depth(job, plane, own, row), invented / shares);
    }
}
