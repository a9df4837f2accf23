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
    Floats floor; /* of its cost in any row */
} Offer;

INLINE Offer read_offer(const Job *job, const Tile *tile, const Layer *layer) {
    return (Offer){layer, read_place(job, tile, layer), read_mesh(job, tile, layer->blend, 0), all(0)};
}

/* The signed pixels that bring a position beyond either end of an axis back into the fold. */
INLINE Floats folding(const Job *job, Floats position, int length, float step) {
    Floats from_middle = position - (length - 1) * 0.5f;
    Floats beyond = clamp((magnitude(from_middle) - length * 0.5f) * step, 0, 1e4f), folds = beyond / (2 * job->frame.fold);
    Floats way = beyond + job->frame.fold * (1 - magnitude(2 * (folds - to_floats(truncated(folds))) - 1));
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

INLINE Floats at_depth(const Job *job, const Layer *layer, Floats cost, Floats inside) {
    if (layer->side == OWN) /* or it would win back what the seam gave up */
        inside = least(inside, all(0));
    Floats rim = clamp(1 - inside * (1 / job->frame.feather), 0, 1);
    return cost * (1 + job->frame.edge_share * rim * rim) - job->frame.invented * least(inside, all(0));
}

INLINE Floats cost_at(const Job *job, const Offer *offer, int row) {
    const Layer *layer = offer->layer;
    Floats cost = at_depth(job, layer, at(offer->cost, row), depth(job, &layer->plane, offer->place, row));
    if (job->frame.clearance.data && layer->side != OWN) {
        Floats x = at(offer->place.x, row), y = at(offer->place.y, row);
        carry_on(job, layer, &x, &y);
        cost += HIDDEN * clamp(1 - clearance(job, x, y), 0, 1);
    }
    return cost;
}

INLINE Floats weight_of(Floats cost, Floats cheapest, float blend) {
    Floats weight = most(1 - (cost - cheapest) / (cheapest * blend), all(0));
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
    if (above(beyond * weight, 0))
        carry_on(job, layer, &x, &y);
    Floats value = layer->side == OWN ? own_sample(job, x, y) : variant(job)->sample(&layer->plane, x, y);
    value = value * layer->gain + layer->offset + at(brightness, row) * job->brightness_scale;
    const Floats share = job->frame.backdrop_share * least(beyond * (1 / job->frame.backdrop_depth), all(1));
    value += share * (job->zero + job->span * at(backdrop, row) - value);
    mix->weight += weight, mix->value += weight * value, mix->invented += choose(beyond > 0, weight, all(0));
}

/* Lists the layers that may show in the lanes where `is_needed`, going by bounds on their costs down the tile. */
static int shortlist(const Job *job, const Tile *tile, Ints is_needed, Offer *offers) {
    const int last = tile->rows - 1;
    Floats ceilings[SIDES] = {all(1e30f), all(1e30f), all(1e30f)}; /* no row's cheapest layer on a side costs more */
    for (int n = 0; n < job->frame.layer_count; n++) {
        const Layer *layer = job->layers + n;
        const Offer offer = offers[n] = read_offer(job, tile, layer);
        const Floats top = at(offer.cost, 0), bottom = at(offer.cost, last);
        const Floats shallowest = least(within(job, &layer->plane, offer.place, 0), within(job, &layer->plane, offer.place, last));
        offers[n].floor = at_depth(job, layer, least(top, bottom), deepest(job, tile, &layer->plane, offer.place));
        if (!job->frame.clearance.data)
            ceilings[layer->side] = least(at_depth(job, layer, most(top, bottom), shallowest), ceilings[layer->side]);
    }
    const Floats overall = (1 + job->frame.side_blend) * least(least(ceilings[PAST], ceilings[FUTURE]), ceilings[OWN]);
    int count = 0;
    for (int n = 0; n < job->frame.layer_count; n++) {
        const Floats bar = (1 + job->frame.blend) * least(ceilings[offers[n].layer->side], overall);
        if (above(choose(is_needed, bar - offers[n].floor, all(0)), 0))
            offers[count++] = offers[n];
    }
    return count;
}

/* Sets each side's cheapest cost and its share, in the rows that have a bit in `rows`. */
static void weigh_sides(const Job *job, const Tile *tile, uint32_t rows, const Offer *offers, int count, Mix mixes[][SIDES]) {
    for (const Offer *offer = offers; offer < offers + count; offer++)
        for (int row = 0; row < tile->rows; row++)
            if (rows >> row & 1) {
                Floats *cheapest = &mixes[row][offer->layer->side].cheapest;
                *cheapest = least(cost_at(job, offer, row), *cheapest);
            }
    for (int row = 0; row < tile->rows; row++) {
        Mix *mix = mixes[row];
        if (!(rows >> row & 1))
            continue;
        Floats cheapest = least(least(mix[PAST].cheapest, mix[FUTURE].cheapest), mix[OWN].cheapest);
        for (int side = 0; side < SIDES; side++)
            mix[side].share = weight_of(mix[side].cheapest, cheapest, side == OWN ? job->frame.blend : job->frame.side_blend);
    }
}

static void count_holes(Job *job, const Tile *tile, int row, Floats inside, Floats invented) {
    unsigned outside = showing(job, tile, row) & above(-inside, 0), unseen = outside & above(invented, 0.5f);
    job->frame.outside_count += __builtin_popcount(outside);
    job->frame.hole_count += __builtin_popcount(unseen);
    for (int lane = 0; job->frame.holes && unseen && lane < tile->count; lane++)
        job->frame.holes[(ptrdiff_t)(tile->y + row) * job->output.width + tile->x + lane] = unseen >> lane & 1;
}

static void fill_tile(Job *job, const Tile *tile, Place own, Ramp inset, Ramp feather) {
    const Plane *plane = &job->layers->plane;
    Mix mixes[TILE_ROWS][SIDES];
    Floats lost[TILE_ROWS];
    Offer offers[job->frame.layer_count];
    Ints is_needed = {0};
    uint32_t rows = 0;
    for (int row = 0; row < tile->rows; row++) {
        lost[row] = 1 - clamp((depth(job, plane, own, row) - at(inset, row)) / at(feather, row), 0, 1);
        if (!above(lost[row], 0))
            continue;
        rows |= 1u << row, is_needed |= lost[row] > 0;
        for (int side = 0; side < SIDES; side++)
            mixes[row][side] = (Mix){all(1e30f), all(0), all(0), all(0), all(0)};
    }
    const int count = rows ? shortlist(job, tile, is_needed, offers) : 0;
    weigh_sides(job, tile, rows, offers, count, mixes);
    const Ramp backdrop = read_mesh(job, tile, job->backdrop, 0);
    for (const Offer *offer = offers; offer < offers + count; offer++) {
        const Ramp brightness = read_mesh(job, tile, offer->layer->blend, 1);
        for (int row = 0; row < tile->rows; row++) {
            Mix *mix = &mixes[row][offer->layer->side];
            if (!(rows >> row & 1) || !above(mix->share * lost[row], 0))
                continue;
            Floats weight = weight_of(cost_at(job, offer, row), mix->cheapest, job->frame.blend);
            weight = choose(mix->share * lost[row] > 0, weight, all(0));
            if (above(weight, 0))
                mix_in(job, offer, row, weight, brightness, backdrop, mix);
        }
    }
    for (int row = 0; row < tile->rows; row++) {
        Floats value = above(1 - lost[row], 0) ? own_sample(job, at(own.x, row), at(own.y, row)) : all(0);
        if (rows >> row & 1) {
            Floats shares = all(0), fill = all(0), invented = all(0);
            for (const Mix *mix = mixes[row]; mix < mixes[row] + SIDES; mix++) {
                Floats share = mix->share / most(mix->weight, all(1e-12f));
                shares += mix->share, fill += share * mix->value, invented += share * mix->invented;
            }
            value = choose(lost[row] > 0, value + lost[row] * (fill / shares - value), value);
            count_holes(job, tile, row, depth(job, plane, own, row), invented / shares);
        }
        put_under(job, tile, row, value);
    }
}
