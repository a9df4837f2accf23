/* What each layer offers down a tile of the margin, and at what cost: steps 1 and 3 of margin.h. */

#include "tiles.h"

#define HIDDEN 1e5f     /* added to the cost of a neighbour that would show an overlay */
#define UNOFFERED 1e30f /* the cost of a side that has no layer */
#define SLANT_REACH 24  /* pixels for which a line is followed; further out, lines of different slants would cross */

/* A layer down a tile. */
typedef struct {
    Place place;
    Ramp cost;
    Floats floor, shallowest; /* of its cost and its depth in any row */
    int layer, side;
} Offer;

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

/* The constants of step 1, where no store can be thought to change them. */
typedef struct {
    float per_feather, edge_share, invented, max_depth;
} Prices;

/* The frame itself is never deep, or it would win back what the seam gave up. */
INLINE Prices prices_of(const Job *job, int side) {
    return (Prices){1 / job->frame.feather, job->frame.edge_share, job->frame.invented, side == OWN ? 0 : job->frame.feather};
}

INLINE Floats at_depth(Prices prices, Floats cost, Floats depth) {
    const Floats rim = 1 - clamp(depth, 0, prices.max_depth) * prices.per_feather;
    return cost * (1 + prices.edge_share * rim * rim) - prices.invented * least(depth, all(0));
}

/* Lists the layers that may show in the lanes where `is_needed`, going by bounds on their costs down the tile. */
static int shortlist(const Job *job, const Tile *tile, Ints is_needed, Offer *offers, const Offer **listed) {
    Floats ceilings[SIDES] = {all(UNOFFERED), all(UNOFFERED), all(UNOFFERED)}; /* no row's cheapest layer on a side costs more */
    for (int n = 0; n < job->frame.layer_count; n++) {
        const Layer *layer = job->layers + n;
        const Place place = read_place(job, tile, layer), inset = inset_of(job, &place);
        const Ramp cost = read_mesh(job, tile, layer->blend, 0);
        const Prices prices = prices_of(job, layer->side);
        const Floats bottom = at(cost, tile->rows - 1), floor = at_depth(prices, least(cost.first, bottom), deepest(tile, &inset));
        offers[n] = (Offer){place, cost, floor, shallowest(tile, &inset), n, layer->side};
        if (!job->frame.clearance.data)
            ceilings[layer->side] = least(at_depth(prices, most(cost.first, bottom), offers[n].shallowest), ceilings[layer->side]);
    }
    const Floats overall = (1 + job->frame.side_blend) * least(least(ceilings[PAST], ceilings[FUTURE]), ceilings[OWN]);
    int count = 0;
    for (const Offer *offer = offers; offer < offers + job->frame.layer_count; offer++) {
        const Floats bar = (1 + job->frame.blend) * least(ceilings[offer->side], overall);
        listed[count] = offer;
        count += above(choose(is_needed, bar - offer->floor, all(0)), 0) != 0;
    }
    return count;
}

static void find_covered_costs(const Job *job, const Offer *offer, Rows rows, Column costs) {
    Column depths;
    find_depths(job, &offer->place, rows, depths);
    for (int row = rows.first; row < rows.stop; row++) {
        Floats x = at(offer->place.x, row), y = at(offer->place.y, row);
        costs[row] = at_depth(prices_of(job, offer->side), at(offer->cost, row), depths[row]);
        if (offer->side != OWN) {
            carry_on(job, job->layers + offer->layer, &x, &y);
            costs[row] += HIDDEN * clamp(1 - clearance(job, x, y), 0, 1);
        }
    }
}

/* Sets a layer's costs, and lowers the cheapest of its side to them. */
static void find_costs(const Job *job, const Offer *offer, Rows rows, Column costs, Column cheapest) {
    const Prices prices = prices_of(job, offer->side);
    const Place inset = inset_of(job, &offer->place);
    const Ramp cost = offer->cost;
    if (job->frame.clearance.data) {
        find_covered_costs(job, offer, rows, costs);
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row], cheapest[row]);
    } else if (offer->side != OWN && !above(prices.max_depth - offer->shallowest, 0)) {
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row] = at(cost, row), cheapest[row]);
    } else {
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row] = at_depth(prices, at(cost, row), within(&inset, row)), cheapest[row]);
    }
}
