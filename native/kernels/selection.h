/* Chooses the neighbours that fill a margin: vsfaststab/outpaint/selection.py. */

#include "overlap.h"

#define UNNEEDED 1e-6f /* the cost to beat at a node inside the frame, which none does */

typedef struct {
    Prices prices;
    float least_cost, doubt_cost, time_cost, blur_cost, mismatch_cost, usual_mismatch, ring_price, side_blend;
    float min_savings[2];
    int blends_sides;
} Selecting;

typedef struct {
    Selecting rules;
    float *shown; /* a row for each neighbour: its cost at its depth; and two spare rows */
} Selection;

static Selection selection_of(Plan *plan, const Selecting *rules) {
    plan->chosen = take(&plan->room, plan->link_count, sizeof(int));
    return (Selection){*rules, take(&plan->room, plan->link_count + 2, plan->nodes * sizeof(float))};
}

static void show_costs(const Plan *plan, const Selection *job, int neighbour) {
    for (int node = 0; node < plan->nodes; node += LANES) {
        Floats cost = get(row_of(plan, neighbour, COST) + node), depth = depth_at(plan, row_of(plan, neighbour, X), node);
        set(job->shown + (int64_t)neighbour * plan->nodes + node, at_depth(&job->rules.prices, cost, depth));
    }
}

static void expect_costs(const Plan *plan, const Selection *job, int neighbour) {
    const Neighbour *near = plan->neighbours + neighbour;
    const float blur = plan->links[plan->own].sharpness - plan->links[near->link].sharpness;
    const float whole = job->rules.least_cost + job->rules.time_cost * near->time + job->rules.blur_cost * (blur > 0 ? blur : 0);
    for (float *cost = row_of(plan, neighbour, COST), *end = cost + plan->nodes; cost < end; cost += LANES)
        set(cost, job->rules.doubt_cost * get(cost) + whole);
    show_costs(plan, job, neighbour);
}

static void charge_mismatch(const Plan *plan, const Selection *job, int neighbour) {
    const float usual = 1 + job->rules.mismatch_cost * job->rules.usual_mismatch * job->rules.usual_mismatch;
    for (int node = 0; node < plan->nodes; node += LANES) {
        float *cost = row_of(plan, neighbour, COST) + node;
        Floats mismatch = get(row_of(plan, neighbour, SEAM_MISMATCH) + node) + job->rules.ring_price * get(row_of(plan, neighbour, RETREAT) + node);
        set(cost, get(cost) * (1 + job->rules.mismatch_cost * mismatch * mismatch) / usual);
    }
    show_costs(plan, job, neighbour);
}

/* The cost that a neighbour must beat: a side is wanted as far as it would show beside the other. */
static void set_bar(const Plan *plan, const Selection *job, float *bar) {
    for (int node = 0; node < plan->nodes; node += LANES) {
        Floats depth = depth_at(plan, plan->points, node), cost = at_depth(&job->rules.prices, all(job->rules.prices.own), depth);
        for (int n = 0; n < plan->count; n++)
            cost = least(cost, (1 + job->rules.side_blend) * get(job->shown + (int64_t)n * plan->nodes + node));
        set(bar + node, choose(depth < 0, cost, all(UNNEEDED)));
    }
}

static void lower(const Plan *plan, const Selection *job, int neighbour, float *per_best) {
    for (int node = 0; node < plan->nodes; node += LANES)
        set(per_best + node, most(get(per_best + node), 1 / get(job->shown + (int64_t)neighbour * plan->nodes + node)));
}

INLINE int is_on(const Plan *plan, const Selection *job, int neighbour, int side) {
    return !job->rules.blends_sides || plan->neighbours[neighbour].is_future == side;
}

/* In turn, takes the neighbour that saves the greatest share of the best cost so far, summed over the nodes. */
static void pick(Plan *plan, const Selection *job, int side, const float *bar, float *per_best, float enough) {
    char is_open[plan->count];
    for (int node = 0; node < plan->nodes; node += LANES)
        set(per_best + node, 1 / get(bar + node));
    for (int n = 0; n < plan->count; n++)
        is_open[n] = is_on(plan, job, n, side);
    for (const int *n = plan->chosen; n < plan->chosen + plan->chosen_count; n++)
        if (is_open[*n])
            lower(plan, job, *n, per_best), is_open[*n] = 0;
    for (;;) {
        int winner = -1;
        float record = enough;
        for (int n = 0; n < plan->count; n++) {
            Floats savings = all(0);
            for (int node = 0; is_open[n] && node < plan->nodes; node += LANES)
                savings += most(1 - get(job->shown + (int64_t)n * plan->nodes + node) * get(per_best + node), all(0));
            const float saved = total(savings);
            is_open[n] = saved > enough; /* savings only shrink */
            if (saved > record)
                winner = n, record = saved;
        }
        if (winner < 0)
            return;
        lower(plan, job, winner, per_best), is_open[winner] = 0;
        plan->chosen[plan->chosen_count++] = winner;
    }
}

static void select_neighbours(Plan *plan, const Overlap *overlap, const Selection *job) {
    float *bar = job->shown + (int64_t)plan->count * plan->nodes, *per_best = bar + plan->nodes;
    plan->chosen_count = 0;
    for (int n = 0; n < plan->count; n++)
        expect_costs(plan, job, n);
    for (int round = 0; plan->count && round <= job->rules.blends_sides; round++) {
        const int known = plan->chosen_count;
        set_bar(plan, job, bar);
        for (int side = 0; side <= job->rules.blends_sides; side++)
            pick(plan, job, side, bar, per_best, job->rules.min_savings[round]);
        if (plan->chosen_count && !known)
            cut_patches(plan, overlap), find_traits(plan, overlap), find_influence(plan, overlap);
        for (const int *n = plan->chosen + known; n < plan->chosen + plan->chosen_count; n++)
            align(plan, overlap, *n), charge_mismatch(plan, job, *n);
    }
}
