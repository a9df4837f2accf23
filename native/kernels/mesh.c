/* Where a frame's mesh lies in its source: vsfaststab/stabilizer/transform.py.
 *
 * Compiled once for each instruction set. */

#include "fields.h"

typedef struct {
    int count;
    float centre_x, centre_y, half_x, half_y;
    const float *nodes, *points;
    float *depth;                  /* of each point inside the picture */
    float least_depth, most_moved; /* the second is a square */
} Gauge;

void EXPORTED(gauge)(Gauge *job) {
    Floats beyond = all(-1e30f), distance = all(0);
    for (int n = 0, left = job->count; left > 0; n += LANES, left -= LANES) {
        const Pairs node = get_pairs(job->nodes + 2 * n, left), point = get_pairs(job->points + 2 * n, left);
        const Floats depth = least(job->half_x - magnitude(point.x - job->centre_x), job->half_y - magnitude(point.y - job->centre_y));
        put_floats(job->depth + n, depth, left);
        beyond = choose(lane_numbers() < left, most(-depth, beyond), beyond);
        distance = most((point.x - node.x) * (point.x - node.x) + (point.y - node.y) * (point.y - node.y), distance);
    }
    job->least_depth = -highest(beyond), job->most_moved = highest(distance);
}
