/* Paints a tile of the margin. Each sample comes from the layers that cost least there.
 *
 * 1. A layer costs what its mesh says, up to an `edge_share` more in its last `feather` pixels, and `invented` more
 *    for each pixel beyond its edge.
 * 2. Layers within a share `blend` of the cheapest on their side are mixed, and so are sides within `side_blend`.
 * 3. Beyond its edge a layer is carried on: its outermost `fold` pixels are mirrored to and fro along its lines.
 *    Over `backdrop_depth` pixels, a `backdrop_share` of that gives way to the backdrop. */

#include "tiles.h"

#define HIDDEN 1e5f    /* added to the cost of a neighbour that would show an overlay */
#define UNOFFERED 1e30f /* the cost of a side that has no layer */
#define KEPT_COSTS 6   /* layers whose costs down a tile are kept; those of any more are worked out twice */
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

typedef Floats Column[TILE_ROWS];

/* Of the rows that have a bit. */
INLINE int first_of(uint32_t rows) { return __builtin_ctz(rows); }
INLINE int count_of(uint32_t rows) { return 32 - __builtin_clz(rows) - first_of(rows); }

/* Adds a layer to its side's mix, in the rows that have a bit. */
static void mix_in(const Job *job, const Tile *tile, const Offer *offer, uint32_t rows, const Column weights, Mix mixes[][SIDES]) {
    const Layer *layer = offer->layer;
    const Ramp brightness = read_mesh(job, tile, layer->blend, 1);
    const int first = first_of(rows), last = first + count_of(rows) - 1;
    const Floats shallowest = least(within(job, &layer->plane, offer->place, first), within(job, &layer->plane, offer->place, last));
    const int is_inside = !job->frame.clearance.data && !above(-shallowest, 0);
    const Ramp backdrop = is_inside ? brightness : read_mesh(job, tile, job->backdrop, 0);
    Column values;
    if (is_inside)
        sample_rows(job, &layer->plane, &offer->place, first, count_of(rows), values);
    for (; rows; rows &= rows - 1) {
        const int row = first_of(rows);
        Mix *mix = &mixes[row][layer->side];
        Floats beyond = all(0);
        if (!is_inside) {
            Floats x = at(offer->place.x, row), y = at(offer->place.y, row);
            beyond = most(-depth(job, &layer->plane, offer->place, row), all(0));
            if (above(beyond * weights[row], 0))
                carry_on(job, layer, &x, &y);
            values[row] = layer->side == OWN ? own_sample(job, x, y) : variant(job)->sample(&layer->plane, x, y);
        }
        Floats value = values[row] * layer->gain + layer->offset + at(brightness, row) * job->brightness_scale;
        if (!is_inside) {
            const Floats share = job->frame.backdrop_share * least(beyond * (1 / job->frame.backdrop_depth), all(1));
            value += share * (job->zero + job->span * at(backdrop, row) - value);
            mix->invented += choose(beyond > 0, weights[row], all(0));
        }
        mix->weight += weights[row], mix->value += weights[row] * value;
    }
}

/* Lists the layers that may show in the lanes where `is_needed`, going by bounds on their costs down the tile. */
static int shortlist(const Job *job, const Tile *tile, Ints is_needed, Offer *offers) {
    const int last = tile->rows - 1;
    Floats ceilings[SIDES] = {all(UNOFFERED), all(UNOFFERED), all(UNOFFERED)}; /* no row's cheapest layer on a side costs more */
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

/* Sets each side's cheapest cost and its share, in the rows that have a bit. */
static void weigh_sides(const Job *job, uint32_t rows, const Offer *offers, int count, Column *costs, Mix mixes[][SIDES]) {
    for (int n = 0; n < count; n++) {
        const Offer offer = offers[n];
        for (uint32_t left = rows; left; left &= left - 1) {
            const int row = first_of(left);
            Floats cost = cost_at(job, &offer, row), *cheapest = &mixes[row][offer.layer->side].cheapest;
            *cheapest = least(cost, *cheapest);
            if (n < KEPT_COSTS)
                costs[n][row] = cost;
        }
    }
    for (; rows; rows &= rows - 1) {
        Mix *mix = mixes[first_of(rows)];
        Floats cheapest = least(least(mix[PAST].cheapest, mix[FUTURE].cheapest), mix[OWN].cheapest);
        for (int side = 0; side < SIDES; side++)
            if (above(UNOFFERED - mix[side].cheapest, 0))
                mix[side].share = weight_of(mix[side].cheapest, cheapest, side == OWN ? job->frame.blend : job->frame.side_blend);
    }
}

static void count_holes(Job *job, const Tile *tile, int row, Floats inside, Ints is_invented) {
    unsigned outside = showing(job, tile, row) & above(-inside, 0), unseen = outside & above(to_floats(-is_invented), 0);
    job->frame.outside_count += __builtin_popcount(outside);
    job->frame.hole_count += __builtin_popcount(unseen);
    for (int lane = 0; job->frame.holes && unseen && lane < tile->count; lane++)
        job->frame.holes[(ptrdiff_t)(tile->y + row) * job->output.width + tile->x + lane] = unseen >> lane & 1;
}

/* Mixes the layers wherever some of the frame's own picture is `lost`. */
static void mix_layers(const Job *job, const Tile *tile, uint32_t rows, const Column lost, Mix mixes[][SIDES]) {
    Offer offers[job->frame.layer_count];
    Column costs[KEPT_COSTS], weights;
    Ints is_needed = {0};
    for (uint32_t left = rows; left; left &= left - 1) {
        is_needed |= lost[first_of(left)] > 0;
        for (int side = 0; side < SIDES; side++)
            mixes[first_of(left)][side] = (Mix){all(UNOFFERED), all(0), all(0), all(0), all(0)};
    }
    const int count = shortlist(job, tile, is_needed, offers);
    weigh_sides(job, rows, offers, count, costs, mixes);
    for (int n = 0; n < count; n++) {
        uint32_t shows = 0;
        for (uint32_t left = rows; left; left &= left - 1) {
            const int row = first_of(left);
            const Mix *mix = &mixes[row][offers[n].layer->side];
            const Floats cost = n < KEPT_COSTS ? costs[n][row] : cost_at(job, offers + n, row);
            weights[row] = choose(mix->share * lost[row] > 0, weight_of(cost, mix->cheapest, job->frame.blend), all(0));
            shows |= (uint32_t)(above(weights[row], 0) != 0) << row;
        }
        if (shows)
            mix_in(job, tile, offers + n, shows, weights, mixes);
    }
}

static void fill_tile(Job *job, const Tile *tile, Place own, Ramp inset, Ramp feather) {
    const Plane *plane = &job->layers->plane;
    Mix mixes[TILE_ROWS][SIDES];
    Column lost, values;
    uint32_t filled = 0, kept = 0;
    for (int row = 0; row < tile->rows; row++) {
        lost[row] = 1 - clamp((depth(job, plane, own, row) - at(inset, row)) / at(feather, row), 0, 1), values[row] = all(0);
        filled |= (uint32_t)(above(lost[row], 0) != 0) << row, kept |= (uint32_t)(above(1 - lost[row], 0) != 0) << row;
    }
    if (filled)
        mix_layers(job, tile, filled, lost, mixes);
    if (job->frame.clearance.data)
        for (; kept; kept &= kept - 1)
            values[first_of(kept)] = own_sample(job, at(own.x, first_of(kept)), at(own.y, first_of(kept)));
    else if (kept)
        sample_rows(job, plane, &own, first_of(kept), count_of(kept), values);
    for (; filled; filled &= filled - 1) {
        const int row = first_of(filled);
        Floats shares = all(0), fill = all(0), invented = all(0);
        for (const Mix *mix = mixes[row]; mix < mixes[row] + SIDES; mix++)
            if (above(mix->share, 0)) {
                Floats share = mix->share / most(mix->weight, all(1e-12f));
                shares += mix->share, fill += share * mix->value, invented += share * mix->invented;
            }
        values[row] = choose(lost[row] > 0, values[row] + lost[row] * (fill / shares - values[row]), values[row]);
        if (job->counts_holes)
            count_holes(job, tile, row, depth(job, plane, own, row), invented > 0.5f * shares);
    }
    if (job->frame.clearance.data)
        for (int row = 0; row < tile->rows; row++)
            put_under(job, tile, row, values[row]);
    else
        put_tile(job, tile, values);
}
