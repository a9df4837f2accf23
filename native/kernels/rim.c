/* What a frame's flow and contrast are along its edge: vsfaststab/stabilizer/rim.py.
 *
 * tests/stabilizer/reference.py has this in NumPy. Compiled once for each instruction set. */

#include "statistics.h"

enum { WEIGHT, X, Y, STRAY, CONTRAST, SUMS };

typedef struct {
    int rows, columns, stretches, reach;
    float sigma, prior_weight;
    Similarity pose;
    const float *flow, *confidence, *texture, *contrast;
    const float *down, *across;     /* for each stretch, the share of each row and of each column */
    const double *points, *normals; /* of the stretches, complex */
    float *room;                    /* SUMS planes */
    float *found;                   /* the outflow of each stretch, then the disorder, then the contrast */
} Job;

static void weigh_cells(const Job *job) {
    const int cells = job->rows * job->columns;
    float *x = job->room + X * cells, *y = job->room + Y * cells;
    float *smooth_x = job->room + STRAY * cells, *smooth_y = job->room + CONTRAST * cells;
    for (int cell = 0, left = cells; left > 0; cell += LANES, left -= LANES) {
        const Pairs place = lattice_at(cell, job->rows, job->columns), flow = get_pairs(job->flow + 2 * cell, left);
        const Pairs there = moved(&job->pose, place.x * CELL, place.y * CELL);
        put_floats(x + cell, flow.x - (there.x - place.x * CELL), left);
        put_floats(y + cell, flow.y - (there.y - place.y * CELL), left);
    }
    blur_field(x, smooth_x, job->rows, job->columns, job->sigma, job->reach, 0);
    blur_field(y, smooth_y, job->rows, job->columns, job->sigma, job->reach, 0);
    for (int cell = 0, left = cells; left > 0; cell += LANES, left -= LANES) {
        const Floats weight = root(get_floats(job->confidence + cell, left)) * get_floats(job->texture + cell, left);
        const Pairs own = {get_floats(x + cell, left), get_floats(y + cell, left)};
        const Pairs stray = {own.x - get_floats(smooth_x + cell, left), own.y - get_floats(smooth_y + cell, left)};
        const Floats values[SUMS] = {weight, weight * own.x, weight * own.y, weight * root(stray.x * stray.x + stray.y * stray.y),
                                     get_floats(job->contrast + cell, left)};
        for (int plane = 0; plane < SUMS; plane++)
            put_floats(job->room + plane * cells + cell, values[plane], left);
    }
}

void EXPORTED(read_rim)(const Job *job) {
    weigh_cells(job);
    for (int stretch = 0; stretch < job->stretches; stretch++) {
        const float *down = job->down + stretch * job->rows;
        Floats sums[SUMS] = {0};
        for (int column = 0, left = job->columns; left > 0; column += LANES, left -= LANES) {
            const Floats across = get_floats(job->across + stretch * job->columns + column, left);
            for (int row = 0; above(across, 0) && row < job->rows; row++)
                for (int plane = 0; down[row] && plane < SUMS; plane++)
                    sums[plane] += down[row] * across
                                   * get_floats(job->room + (plane * job->rows + row) * job->columns + column, left);
        }
        const float weight = total(sums[WEIGHT]) + job->prior_weight;
        const double *point = job->points + 2 * stretch, *normal = job->normals + 2 * stretch;
        const Pairs posed = moved(&job->pose, all(point[0]), all(point[1]));
        const float x = posed.x[0] - point[0] + total(sums[X]) / weight, y = posed.y[0] - point[1] + total(sums[Y]) / weight;
        job->found[stretch] = x * normal[0] + y * normal[1];
        job->found[job->stretches + stretch] = total(sums[STRAY]) / weight;
        job->found[2 * job->stretches + stretch] = total(sums[CONTRAST]);
    }
}
