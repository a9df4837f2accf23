/* The nodes on which a fill is planned: vsfaststab/outpaint/band.py. */

#include "plan.h"

typedef struct {
    int reach;
    float margin, deepest;
} Banding;

static void make_room_for_band(Plan *plan) {
    const int most = plan->rows * plan->columns + 16;
    plan->band = take(&plan->room, most, sizeof(int)), plan->probes = take(&plan->room, most, sizeof(int));
    plan->points = take(&plan->room, 2 * most, sizeof(float));
}

/* Lists the nodes short of `deepest` that lie within `reach` nodes of the margin. The last repeats, up to a multiple of
 * 16. Those inside the frame are the probes, or else the deepest is. */
static void list_band(Plan *plan, const Banding *rules) {
    const int rows = plan->rows, columns = plan->columns, reach = rules->reach;
    const float *depth = plan->source_depth, *points = plan->source_points;
    unsigned char *is_near = memset(plan->points, 0, rows * columns);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++) {
            if (!(depth[row * columns + column] < -rules->margin))
                continue;
            const int left = more(column - reach, 0), right = fewer(column + reach + 1, columns);
            for (int near = more(row - reach, 0); near <= row + reach && near < rows; near++)
                memset(is_near + near * columns + left, 1, right - left);
        }
    int count = 0, probes = 0, deepest = 0, *nodes = plan->band;
    for (const int *node = plan->order; node < plan->order + rows * columns; node++)
        nodes[count] = *node, count += is_near[*node] & (depth[*node] < rules->deepest);
    for (; count % 16; count++)
        nodes[count] = nodes[count - 1];
    for (int n = 0; n < count; n++) {
        plan->points[n] = points[2 * nodes[n]], plan->points[count + n] = points[2 * nodes[n] + 1];
        plan->probes[probes] = n, probes += depth[nodes[n]] > 0;
        deepest = depth[nodes[n]] > depth[nodes[deepest]] ? n : deepest;
    }
    if (!probes)
        plan->probes[probes++] = deepest;
    plan->nodes = count, plan->probe_count = probes;
}
