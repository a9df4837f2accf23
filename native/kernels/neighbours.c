/* The inner loops of choosing a margin's neighbours: following nodes into them, and picking the best.
 *
 * vsfaststab/outpaint/neighbours.py and selection.py call these, and tests/outpaint/reference.py has them in NumPy.
 * Node counts are multiples of 16. Compiled once for each instruction set. */

#include "sampling.h"

#define INVERSIONS 2 /* rounds of undoing a flow, of which the second settles on one side of an outline */

enum { X, Y, DOUBT, PLANES };

typedef struct {
    float linear_x, linear_y, shift_x, shift_y; /* the pose, inverted for a hop into the past */
    const float *planes;                        /* PLANES of cells around the origin */
} Hop;

INLINE void moved(const Hop *hop, Floats x, Floats y, Floats *to) {
    to[X] = hop->linear_x * x - hop->linear_y * y + hop->shift_x;
    to[Y] = hop->linear_y * x + hop->linear_x * y + hop->shift_y;
}

INLINE void read_flow(const Hop *hop, int rows, int columns, const Floats *place, Floats *flow) {
    Corner corner = corner_at(place[X] / CELL + (columns - 1) * 0.5f, place[Y] / CELL + (rows - 1) * 0.5f, rows, columns);
    for (int plane = 0; plane < PLANES; plane++)
        flow[plane] = between_nodes(hop->planes + plane * rows * columns, columns, corner);
}

/* Takes trail[0] through each hop into trail[1], trail[2]... Each is PLANES of nodes, and the doubt adds up. */
void EXPORTED(follow)(float *trail, int nodes, const Hop *hops, int count, int rows, int columns, int is_future) {
    for (const Hop *hop = hops; hop < hops + count; hop++, trail += PLANES * nodes)
        for (int node = 0; node < nodes; node += LANES) {
            Floats from[2] = {get(trail + node), get(trail + nodes + node)}, to[2], flow[PLANES];
            moved(hop, from[X], from[Y], to);
            if (is_future) {
                read_flow(hop, rows, columns, from, flow);
                to[X] += flow[X], to[Y] += flow[Y];
            } else {
                for (int round = 0; round < INVERSIONS; round++) {
                    read_flow(hop, rows, columns, to, flow);
                    moved(hop, from[X] - flow[X], from[Y] - flow[Y], to);
                }
            }
            float *next = trail + PLANES * nodes + node;
            set(next, to[X]), set(next + nodes, to[Y]);
            set(next + DOUBT * nodes, get(trail + DOUBT * nodes + node) + flow[DOUBT]);
        }
}

/* Takes rows of `costs` one by one, each time the one that saves the greatest share of `best`, summed over the nodes,
 * until none saves `enough`. Lowers `best` as it goes, and marks the rows in `is_taken`. */
void EXPORTED(pick)(const float *costs, int count, int nodes, float *best, float enough, char *is_taken) {
    for (;;) {
        int winner = -1;
        float record = enough;
        for (int row = 0; row < count; row++) {
            Floats saved = all(0);
            for (int node = 0; node < nodes; node += LANES)
                saved += most(1 - get(costs + (long)row * nodes + node) / get(best + node), all(0));
            if (total(saved) > record)
                winner = row, record = total(saved);
        }
        if (winner < 0)
            return;
        is_taken[winner] = 1;
        for (int node = 0; node < nodes; node += LANES)
            set(best + node, least(get(costs + (long)winner * nodes + node), get(best + node)));
    }
}
