/* The fine warp: vsfaststab/stabilizer/fine_warp.py and bending.py. Fields are pairs at COARSE spacing.
 *
 * tests/stabilizer/reference.py has these in NumPy. Compiled once for each instruction set. */

#include "fields.h"

#define TERMS 8 /* small motions of a homography */

typedef struct {
    Similarity pose; /* from this frame to the field's */
    float weight_x, weight_y;
} Term;

INLINE Pairs pairs_between(const float *field, int rows, int columns, Floats x, Floats y) {
    Corner corner = corner_around(x, y, rows, columns);
    return (Pairs){channel_between(field, columns, 2, corner), channel_between(field + 1, columns, 2, corner)};
}

/* Adds each field that is not NULL to `sum`, as it lies on this frame and times a complex weight. */
void EXPORTED(add_moved)(const float *const *fields, const Term *terms, int count, int rows, int columns, float *sum) {
    for (int node = 0, left = rows * columns; left > 0; node += LANES, left -= LANES) {
        Pairs place = lattice_at(node, rows, columns), total = get_pairs(sum + 2 * node, left);
        for (int n = 0; n < count; n++) {
            if (!fields[n])
                continue;
            Pairs there = moved(&terms[n].pose, place.x * COARSE, place.y * COARSE);
            Pairs value = pairs_between(fields[n], rows, columns, there.x / COARSE, there.y / COARSE);
            total.x += terms[n].weight_x * value.x - terms[n].weight_y * value.y;
            total.y += terms[n].weight_y * value.x + terms[n].weight_x * value.y;
        }
        put_pairs(sum + 2 * node, total, left);
    }
}

/* What a change of perspective leaves of a vector of the warp. Also gives the terms, and then the warp itself. */
INLINE Pairs bend_at(const float *warp, int rows, int columns, int node, const float *fit, Pairs *terms) {
    const Pairs place = lattice_at(node, rows, columns);
    const float scale = 2.f / (rows > columns ? rows : columns);
    const Floats x = place.x * scale, y = place.y * scale, one = all(1), none = all(0);
    const Pairs listed[] = {{one, none}, {x, none}, {y, none}, {none, one}, {none, x}, {none, y}, {x * x, x * y}, {x * y, y * y}};
    Pairs bend = terms[TERMS] = get_pairs(warp + 2 * node, rows * columns - node);
    for (int n = 0; n < TERMS; n++)
        terms[n] = listed[n], bend.x -= fit[n] * listed[n].x, bend.y -= fit[n] * listed[n].y;
    return bend;
}

void EXPORTED(limit_bend)(const float *warp, float *limited, int rows, int columns, float limit, int fits) {
    float fit[TERMS] = {0};
    Pairs terms[TERMS + 1];
    for (int turn = 0; turn < fits; turn++) {
        Floats sums[TERMS][TERMS + 1] = {0};
        for (int node = 0; node < rows * columns; node += LANES) {
            Pairs bend = bend_at(warp, rows, columns, node, fit, terms);
            Floats weight = turn ? 1 / (root(bend.x * bend.x + bend.y * bend.y) + limit / 4) : all(1);
            weight = choose(lane_numbers() + node < rows * columns, weight, all(0));
            for (int row = 0; row < TERMS; row++)
                for (int column = row; column <= TERMS; column++)
                    sums[row][column] += weight * (terms[row].x * terms[column].x + terms[row].y * terms[column].y);
        }
        double system[TERMS][TERMS + 1];
        for (int row = 0; row < TERMS; row++)
            for (int column = 0; column <= TERMS; column++)
                system[row][column] = column < row ? system[column][row] : total(sums[row][column]);
        eliminate(TERMS, TERMS + 1, system[0]);
        for (int n = 0; n < TERMS; n++)
            fit[n] = system[n][TERMS];
    }
    for (int node = 0; node < rows * columns; node += LANES) {
        Pairs bend = bend_at(warp, rows, columns, node, fit, terms);
        Floats squared = (bend.x * bend.x + bend.y * bend.y) / (limit * limit), cut = 1 - 1 / root(root(1 + squared * squared));
        put_pairs(limited + 2 * node, (Pairs){terms[TERMS].x - cut * bend.x, terms[TERMS].y - cut * bend.y}, rows * columns - node);
    }
}

typedef struct {
    int rows, columns, border, count;
    float strength, max_strain, strain_knee;
    const float *fine; /* the warp at CELL spacing, with a border beyond the frame */
    const float *points;
    float *sources;
} Unwarp;

/* The steepest slope inside the border. */
static float strain(const Unwarp *job) {
    Floats steepest = all(0);
    for (int axis = 0; axis < 2; axis++)
        for (int row = job->border; row < job->rows - job->border - axis; row++)
            for (int column = job->border, left = job->columns - 2 * job->border - !axis; left > 0; column += LANES, left -= LANES) {
                const float *at = job->fine + 2 * (row * job->columns + column);
                Pairs here = get_pairs(at, left), next = get_pairs(at + 2 * (axis ? job->columns : 1), left);
                steepest = most(steepest, (next.x - here.x) * (next.x - here.x) + (next.y - here.y) * (next.y - here.y));
            }
    for (int count = LANES; count > 1; count /= 2)
        steepest = most(evens(steepest, steepest), odds(steepest, steepest));
    return root(steepest)[0] / CELL;
}

void EXPORTED(unwarp)(const Unwarp *job) {
    const double excess = __builtin_pow(strain(job) / job->max_strain, job->strain_knee);
    const float gain = job->strength / __builtin_pow(1 + excess, 1 / job->strain_knee);
    for (int node = 0; node < job->count; node += LANES) {
        Pairs place = get_pairs(job->points + 2 * node, job->count - node), source = place;
        for (int round = 0; round < 2; round++) {
            Pairs warp = pairs_between(job->fine, job->rows, job->columns, source.x / CELL, source.y / CELL);
            source = (Pairs){place.x - gain * warp.x, place.y - gain * warp.y};
        }
        put_pairs(job->sources + 2 * node, source, job->count - node);
    }
}
