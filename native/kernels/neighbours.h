/* Follows the band into the frames around it, through their outpainted flows. */

#include "plan.h"

#define INVERSIONS 2 /* rounds of undoing a flow, of which the second settles on one side of an outline */

/* `pose` is the link's, inverted for a hop into the past. A round goes over all nodes, so that no read waits for one. */
static void hop(const Plan *plan, const Link *link, Similarity pose, int is_future, const float *from, float *to) {
    const int nodes = plan->nodes, rows = link->flow_rows, columns = link->flow_columns, has_doubt = from != plan->points;
    const float *field = link->flow;
    for (int round = 0; round < (is_future ? 1 : INVERSIONS); round++)
        for (int node = 0; node < nodes; node += LANES) {
            Floats x = get(from + node), y = get(from + nodes + node), flow[4];
            Pairs there = round ? (Pairs){get(to + node), get(to + nodes + node)} : moved(&pose, x, y);
            const Pairs read = is_future ? (Pairs){x, y} : there;
            quads_between(field, columns, corner_around(read.x / CELL, read.y / CELL, rows, columns), flow);
            there = is_future ? (Pairs){there.x + flow[X], there.y + flow[Y]} : moved(&pose, x - flow[X], y - flow[Y]);
            set(to + node, there.x), set(to + nodes + node, there.y);
            set(to + COST * nodes + node, has_doubt ? flow[COST] + get(from + COST * nodes + node) : flow[COST]);
        }
}

static void step_on(Neighbour *near, const Link *link, Similarity pose) {
    const Similarity was = near->from_frame;
    near->from_frame = (Similarity){pose.linear_x * was.linear_x - pose.linear_y * was.linear_y,
                                    pose.linear_y * was.linear_x + pose.linear_x * was.linear_y,
                                    pose.linear_x * was.shift_x - pose.linear_y * was.shift_y + pose.shift_x,
                                    pose.linear_y * was.shift_x + pose.linear_x * was.shift_y + pose.shift_y};
    for (int plane = 0; plane < 3; plane++)
        near->offsets[plane] += near->gain * link->offsets[plane] * (near->is_future ? -1 / link->gain : 1);
    near->gain *= near->is_future ? 1 / link->gain : link->gain;
    near->time += link->duration;
}

static void make_room_for_neighbours(Plan *plan) {
    plan->neighbours = take(&plan->room, plan->link_count, sizeof(Neighbour));
    plan->trails = take(&plan->room, plan->link_count * ROWS, plan->nodes * sizeof(float));
}

/* Lists the neighbours: the past from the nearest on, then the future. A cut has no confidence, and ends a side. */
static void follow(Plan *plan, float min_confidence) {
    plan->count = 0;
    for (int is_future = 0; is_future < 2; is_future++) {
        Neighbour near = {.is_future = is_future, .from_frame.linear_x = 1, .gain = 1};
        const float *from = plan->points;
        for (int n = plan->own - !is_future; n >= 0 && n < plan->link_count - 1; n += is_future ? 1 : -1) {
            const Link *link = plan->links + n;
            if (!(link->confidence >= min_confidence))
                break;
            if (!link->flow)
                continue;
            const Similarity pose = is_future ? link->pose : inverse(link->pose);
            step_on(&near, link, pose);
            near.link = n + is_future;
            hop(plan, link, pose, is_future, from, row_of(plan, plan->count, X));
            from = row_of(plan, plan->count, X);
            plan->neighbours[plan->count++] = near;
        }
    }
}
