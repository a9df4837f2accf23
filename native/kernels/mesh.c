/* Where a frame's mesh lies in its source: vsfaststab/stabilizer/transform.py and outpaint/fusion.py.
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

typedef struct {
    int rows, columns, reach;
    float margin, deepest;
    const float *depth;
    const int *order;
    unsigned char *is_near; /* zeros */
    int *nodes;
    int count;
} Band;

/* Lists, in `order`, the nodes short of `deepest` that lie within `reach` nodes of the margin. */
void EXPORTED(list_band)(Band *job) {
    for (int row = 0; row < job->rows; row++)
        for (int column = 0; column < job->columns; column++) {
            if (!(job->depth[row * job->columns + column] < -job->margin))
                continue;
            const int left = column > job->reach ? column - job->reach : 0;
            const int right = column + job->reach < job->columns ? column + job->reach + 1 : job->columns;
            for (int near = row > job->reach ? row - job->reach : 0; near <= row + job->reach && near < job->rows; near++)
                memset(job->is_near + near * job->columns + left, 1, right - left);
        }
    for (const int *node = job->order; node < job->order + job->rows * job->columns; node++)
        if (job->is_near[*node] && job->depth[*node] < job->deepest)
            job->nodes[job->count++] = *node;
}
