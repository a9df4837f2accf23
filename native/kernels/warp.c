/* The fine warp: vsfaststab/stabilizer/fine_warp.py and bending.py. Fields are pairs at COARSE spacing.
 *
 * tests/stabilizer/reference.py has these in NumPy. Compiled once for each instruction set. */

#include "statistics.h"
#include "term.h"

#define TERMS 8 /* small motions of a homography */

typedef struct {
    const float *pairs;
    int rows, columns; /* 0 where it is not known */
} Field;

INLINE Pairs pairs_between(const float *field, int rows, int columns, Floats x, Floats y) {
    return pairs_at(field, columns, corner_around(x, y, rows, columns));
}

/* Adds each term's field to `sum`, as it lies on this frame and times a complex weight. The table starts at frame `first`. */
void EXPORTED(add_moved)(const Field *table, int first, int length, const Term *terms, int count, int rows, int columns, float *sum) {
    const float *fields[count];
    for (int n = 0; n < count; n++) {
        const int at = terms[n].frame - first;
        fields[n] = at >= 0 && at < length && table[at].rows == rows && table[at].columns == columns ? table[at].pairs : NULL;
    }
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
    Similarity pose;
    const float *warp;
    float *room; /* five times the warp with its border */
    const float *points;
    float *sources;
} Unwarp;

/* The warp at CELL spacing, with a border beyond the frame. */
typedef struct {
    int rows, columns, border;
    float *pairs;
} Fine;

/* The border carries the warp's slope on, by reflection about the nearest node. */
static void add_border(const Unwarp *job, float *padded) {
    for (int row = -job->border; row < job->rows + job->border; row++)
        for (int column = -job->border; column < job->columns + job->border; column++) {
            const int edge = node_for(row, job->rows, 0) * job->columns + node_for(column, job->columns, 0);
            const int mirror = node_for(row, job->rows, 1) * job->columns + node_for(column, job->columns, 1);
            for (int axis = 0; axis < 2; axis++)
                *padded++ = 2 * job->warp[2 * edge + axis] - job->warp[2 * mirror + axis];
        }
}

/* A cubic B-spline at twice the density, through `count` values that lie `stride` apart. */
INLINE float refined(const float *values, int count, int stride, int index) {
    const int n = index / 2;
    const float here = values[n * stride], next = values[(n + (n < count - 1)) * stride];
    return index % 2 ? (here + next) / 2 : (values[(n ? n - 1 : 1) * stride] + 6 * here + next) / 8;
}

static Fine upsample(const Unwarp *job) {
    const int rows = job->rows + 2 * job->border, columns = job->columns + 2 * job->border;
    const Fine fine = {2 * rows - 1, 2 * columns - 1, 2 * job->border - 1, job->room + 2 * rows * columns};
    float line[2 * columns];
    add_border(job, job->room);
    for (int row = 0; row < fine.rows; row++) {
        for (int n = 0; n < 2 * columns; n++)
            line[n] = refined(job->room + n, rows, 2 * columns, row);
        for (int n = 0; n < 2 * fine.columns; n++)
            fine.pairs[2 * row * fine.columns + n] = refined(line + n % 2, columns, 2, n / 2);
    }
    return fine;
}

/* The steepest slope inside the border. */
static float strain(const Fine *fine) {
    Floats steepest = all(0);
    for (int axis = 0; axis < 2; axis++)
        for (int row = fine->border; row < fine->rows - fine->border - axis; row++)
            for (int column = fine->border, left = fine->columns - 2 * fine->border - !axis; left > 0; column += LANES, left -= LANES) {
                const float *at = fine->pairs + 2 * (row * fine->columns + column);
                Pairs here = get_pairs(at, left), next = get_pairs(at + 2 * (axis ? fine->columns : 1), left);
                steepest = most(steepest, (next.x - here.x) * (next.x - here.x) + (next.y - here.y) * (next.y - here.y));
            }
    return sqrtf(highest(steepest)) / CELL;
}

void EXPORTED(unwarp)(const Unwarp *job) {
    const Fine fine = upsample(job);
    const double excess = __builtin_pow(strain(&fine) / job->max_strain, job->strain_knee);
    const float gain = job->strength / __builtin_pow(1 + excess, 1 / job->strain_knee);
    for (int node = 0; node < job->count; node += LANES) {
        const Pairs given = get_pairs(job->points + 2 * node, job->count - node), place = moved(&job->pose, given.x, given.y);
        Pairs source = place;
        for (int round = 0; round < 2; round++) {
            Pairs warp = pairs_between(fine.pairs, fine.rows, fine.columns, source.x / CELL, source.y / CELL);
            source = (Pairs){place.x - gain * warp.x, place.y - gain * warp.y};
        }
        put_pairs(job->sources + 2 * node, source, job->count - node);
    }
}
