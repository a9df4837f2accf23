/* Where a frame's mesh lies in its source: vsfaststab/stabilizer/transform.py and outpaint/band.py.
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
    const float *depth, *points;
    const int *order;
    int *nodes, *probes; /* room for every node and a vector more, */
    float *places;       /* and for two floats each: a row of the band's x, then one of its y */
    int count, probe_count;
} Band;

/* Lists, in `order`, the nodes short of `deepest` that lie within `reach` nodes of the margin. The last repeats, up to a
 * multiple of 16. Those inside the frame are the probes, or else the deepest is. */
void EXPORTED(list_band)(Band *job) {
    const int rows = job->rows, columns = job->columns, reach = job->reach;
    const float *depth = job->depth;
    unsigned char *is_near = memset(job->places, 0, rows * columns);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++) {
            if (!(depth[row * columns + column] < -job->margin))
                continue;
            const int left = more(column - reach, 0), right = fewer(column + reach + 1, columns);
            for (int near = more(row - reach, 0); near <= row + reach && near < rows; near++)
                memset(is_near + near * columns + left, 1, right - left);
        }
    int count = 0, deepest = 0, *nodes = job->nodes;
    for (const int *node = job->order; node < job->order + rows * columns; node++)
        nodes[count] = *node, count += is_near[*node] & (depth[*node] < job->deepest);
    for (; count % 16; count++)
        nodes[count] = nodes[count - 1];
    for (int n = 0; n < count; n++) {
        job->places[n] = job->points[2 * nodes[n]], job->places[count + n] = job->points[2 * nodes[n] + 1];
        job->probes[job->probe_count] = n, job->probe_count += depth[nodes[n]] > 0;
        deepest = depth[nodes[n]] > depth[nodes[deepest]] ? n : deepest;
    }
    if (!job->probe_count)
        job->probes[job->probe_count++] = deepest;
    job->count = count;
}
