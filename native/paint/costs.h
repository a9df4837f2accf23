/* Each layer's cost down a tile of the margin, and where it is read beyond its edge: steps 1 and 3 of margin.h. */

#include "tiles.h"

#define NO_LAYER 1e30f /* the cost of a side that has no layer */

/* A layer down a tile. */
typedef struct {
    Place place;
    Ramp cost;
    Floats floor, shallowest; /* of its cost and its depth in any row */
    int layer, side;
} Candidate;

typedef enum { CARRIED_ON, FOLDED } Extrapolation;

/* The signed pixels that bring a position beyond either end of an axis back inside. */
INLINE Floats way_inwards(const Job *job, Extrapolation kind, Floats position, int length, float step) {
    const MarginSettings *settings = &job->frame.margin;
    Floats from_middle = position - (length - 1) * 0.5f;
    Floats beyond = clamp((magnitude(from_middle) - length * 0.5f) * step, 0, 1e4f);
    Floats folds = beyond / (2 * settings->fold);
    Floats way =
        beyond + (kind == CARRIED_ON ? least(beyond, all(settings->edge_inset))
                                     : settings->fold * (1 - magnitude(2 * (folds - to_floats(truncated(folds))) - 1)));
    return choose(from_middle > 0, -way, way);
}

/* Moves a place beyond a layer's edge to the one that is shown for it. */
static void move_inwards(const Job *job, const Layer *layer, Extrapolation kind, Floats *x, Floats *y) {
    Floats *const places[] = {x, y};
    const int lengths[] = {layer->plane.width, layer->plane.height};
    const float steps[] = {job->step_x, job->step_y};
    for (int axis = 0; axis < 2; axis++) {
        Floats way = way_inwards(job, kind, *places[axis], lengths[axis], steps[axis]);
        if (!above(magnitude(way), 0))
            continue;
        *places[axis] += way / steps[axis];
        Floats slope = read_field(job, &layer->orientation[axis], CELL, *x, *y);
        *places[!axis] +=
            clamp(way, -job->frame.margin.line_reach, job->frame.margin.line_reach) * slope / steps[!axis];
    }
}

/* The constants of step 1, where no store can be thought to change them. */
typedef struct {
    float per_feather, edge_share, outside_cost, max_depth;
} DepthRule;

/* The frame itself is never deep, or it would win back what the seam gave up. */
INLINE DepthRule depth_rule(const Job *job, int side) {
    return (DepthRule){1 / job->frame.margin.depth_costs.feather, job->frame.margin.depth_costs.edge_share,
                       job->frame.margin.depth_costs.outside_cost,
                       side == OWN ? 0 : job->frame.margin.depth_costs.feather};
}

INLINE Floats at_depth(DepthRule rule, Floats cost, Floats depth) {
    const Floats at_edge = 1 - clamp(depth, 0, rule.max_depth) * rule.per_feather;
    return cost * (1 + rule.edge_share * at_edge * at_edge) - rule.outside_cost * least(depth, all(0));
}

/* Lists the layers that may show in the lanes where `is_needed`, going by bounds on their costs down the tile. */
static int shortlist(const Job *job, const Tile *tile, Ints is_needed, Candidate *candidates,
                     const Candidate **listed) {
    Floats ceilings[SIDES] = {all(NO_LAYER), all(NO_LAYER),
                              all(NO_LAYER)}; /* no row's cheapest layer on a side costs more */
    for (int n = 0; n < job->layer_count; n++) {
        const Layer *layer = job->layers + n;
        const Place place = read_place(job, tile, layer), inset = inset_of(job, &place);
        const Ramp cost = read_mesh(job, tile, layer->blend, 0);
        const DepthRule rule = depth_rule(job, layer->side);
        const Floats bottom = at(cost, tile->rows - 1),
                     floor = at_depth(rule, least(cost.first, bottom), deepest(tile, &inset));
        candidates[n] = (Candidate){place, cost, floor, shallowest(tile, &inset), n, layer->side};
        if (!job->frame.clearance.data)
            ceilings[layer->side] =
                least(at_depth(rule, most(cost.first, bottom), candidates[n].shallowest), ceilings[layer->side]);
    }
    const Floats overall =
        (1 + job->frame.margin.side_blend) * least(least(ceilings[PAST], ceilings[FUTURE]), ceilings[OWN]);
    int count = 0;
    for (const Candidate *candidate = candidates; candidate < candidates + job->layer_count; candidate++) {
        const Floats bar = (1 + job->frame.margin.blend) * least(ceilings[candidate->side], overall);
        listed[count] = candidate;
        count += above(choose(is_needed, bar - candidate->floor, all(0)), 0) != 0;
    }
    return count;
}

static void find_covered_costs(const Job *job, const Candidate *candidate, Rows rows, Column costs) {
    Column depths;
    find_depths(job, &candidate->place, rows, depths);
    for (int row = rows.first; row < rows.stop; row++) {
        Floats x = at(candidate->place.x, row), y = at(candidate->place.y, row);
        costs[row] = at_depth(depth_rule(job, candidate->side), at(candidate->cost, row), depths[row]);
        if (candidate->side != OWN) {
            move_inwards(job, job->layers + candidate->layer, FOLDED, &x, &y);
            costs[row] += job->frame.margin.overlay_cost * clamp(1 - clearance(job, x, y), 0, 1);
        }
    }
}

/* Sets a layer's costs, and lowers the cheapest of its side to them. */
static void find_costs(const Job *job, const Candidate *candidate, Rows rows, Column costs, Column cheapest) {
    const DepthRule rule = depth_rule(job, candidate->side);
    const Place inset = inset_of(job, &candidate->place);
    const Ramp cost = candidate->cost;
    if (job->frame.clearance.data) {
        find_covered_costs(job, candidate, rows, costs);
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row], cheapest[row]);
    } else if (candidate->side != OWN && !above(rule.max_depth - candidate->shallowest, 0)) {
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row] = at(cost, row), cheapest[row]);
    } else {
        for (int row = rows.first; row < rows.stop; row++)
            cheapest[row] = least(costs[row] = at_depth(rule, at(cost, row), within(&inset, row)), cheapest[row]);
    }
}
