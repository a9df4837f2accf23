/* Carries the flow that was measured in each frame along with the scene, out beyond the frame's edge.
 *
 * vsfaststab/outpaint/carry.py has the method, and tests/outpaint/reference.py has this in NumPy. A state is four
 * planes of cells. Compiled once for each instruction set. */

#include "fields.h"

enum { X, Y, FRESHNESS, UNREST, STATE, WEIGHT = 2, MEASURED };

typedef struct {
    float linear_x, linear_y, shift_x, shift_y; /* from this frame to the one that the state comes from */
    float lead;                                 /* times its own flow, by which a spot lies elsewhere there */
} Hop;

typedef struct {
    int rows, columns, count, reach; /* the reach is in pairs of cells */
    float fade, spread, alike, alike_share, half_trusted, calming;
    const Hop *hops;
    const float *measured; /* count times MEASURED planes */
    float *states;         /* a first one of zeros, and one for each hop */
    float *quads;          /* room for a state, cell by cell */
    struct Witness {
        float weight, x, y, change_x, change_y; /* of four cells: their carried flow, and how the measured one differs */
    } *witnesses;
} Job;

static void advect(const Job *job, const Hop *hop, float *before, float *state) {
    const int cells = job->rows * job->columns;
    const float middle_x = (job->columns - 1) * 0.5f, middle_y = (job->rows - 1) * 0.5f;
    for (int cell = 0; cell < cells; cell++)
        for (int plane = 0; plane < STATE; plane++)
            job->quads[STATE * cell + plane] = before[plane * cells + cell];
    for (int row = 0; row < job->rows; row++)
        for (int column = 0; column < job->columns; column += LANES) {
            Floats values[STATE] = {0};
            for (int round = 0; round < 3; round++) {
                Floats x = to_floats(lane_numbers() + column) - middle_x + values[X] * (hop->lead / CELL);
                Floats y = row - middle_y + values[Y] * (hop->lead / CELL);
                Floats there_x = hop->linear_x * x - hop->linear_y * y + (hop->shift_x / CELL + middle_x);
                Floats there_y = hop->linear_y * x + hop->linear_x * y + (hop->shift_y / CELL + middle_y);
                quads_between(job->quads, job->columns, corner_at(there_x, there_y, job->rows, job->columns), values);
            }
            values[FRESHNESS] = most(values[FRESHNESS] - job->fade, all(0));
            for (int plane = 0; plane < STATE; plane++)
                put_floats(state + plane * cells + row * job->columns + column, values[plane], job->columns - column);
        }
}

static void call_witnesses(const Job *job, const float *state, const float *measured) {
    const int cells = job->rows * job->columns;
    struct Witness *witness = job->witnesses;
    for (int row = 0; row < job->rows; row += 2)
        for (int column = 0; column < job->columns; column += 2) {
            float total = 0, sums[4] = {0};
            for (int corner = 0; corner < 4; corner++) {
                int cell = (row + corner / 2) * job->columns + column + corner % 2;
                float weight = measured[WEIGHT * cells + cell];
                total += weight;
                for (int axis = 0; axis < 2; axis++) {
                    sums[axis] += weight * state[axis * cells + cell];
                    sums[2 + axis] += weight * (measured[axis * cells + cell] - state[axis * cells + cell]);
                }
            }
            float per = 1 / (total + 1e-9f);
            *witness++ = (struct Witness){total / 4, sums[0] * per, sums[1] * per, sums[2] * per, sums[3] * per};
        }
}

/* The flow that the witnesses around some cells suggest for them. */
static void hear_witnesses(const Job *job, int row, int column, Floats freshness, Floats *x, Floats *y) {
    const int rows = job->rows / 2, columns = job->columns / 2;
    const float per_spread = CELL * CELL / (job->spread * job->spread), per_reach = 0.25f / (job->reach * job->reach);
    Floats known = least(freshness * 4, all(1)), own = to_floats(lane_numbers() + column) - 0.5f;
    Floats per_alike = known / (job->alike * job->alike + job->alike_share * job->alike_share * (*x * *x + *y * *y));
    Floats total = all(1e-6f), sum_x = all(0), sum_y = all(0);
    const int top = row / 2 - job->reach, left = column / 2 - job->reach, right = (column + LANES) / 2 + job->reach;
    for (int j = top < 0 ? 0 : top; j <= row / 2 + job->reach && j < rows; j++)
        for (int i = left < 0 ? 0 : left; i < right && i < columns; i++) {
            const struct Witness *witness = job->witnesses + j * columns + i;
            if (!witness->weight)
                continue;
            Floats across = own - 2.f * i, apart = across * across + (row - 0.5f - 2 * j) * (row - 0.5f - 2 * j);
            Floats other_x = witness->x - *x, other_y = witness->y - *y, far = 1 + apart * per_spread;
            Floats unlike = (1 + (other_x * other_x + other_y * other_y) * per_alike) * far;
            Floats weight = witness->weight * most(1 - apart * per_reach, all(0)) / (unlike * unlike * far);
            total += weight;
            sum_x += weight * (witness->change_x + (1 - known) * other_x);
            sum_y += weight * (witness->change_y + (1 - known) * other_y);
        }
    *x += sum_x / total, *y += sum_y / total;
}

void EXPORTED(carry)(const Job *job) {
    const int cells = job->rows * job->columns;
    for (int hop = 0; hop < job->count; hop++) {
        float *state = job->states + (hop + 1L) * STATE * cells;
        const float *measured = job->measured + (int64_t)hop * MEASURED * cells;
        advect(job, job->hops + hop, state - STATE * cells, state);
        call_witnesses(job, state, measured);
        for (int row = 0; row < job->rows; row++)
            for (int column = 0; column < job->columns; column += LANES) {
                const int cell = row * job->columns + column, count = job->columns - column;
                Floats old[STATE], seen[MEASURED];
                for (int plane = 0; plane < STATE; plane++)
                    old[plane] = get_floats(state + plane * cells + cell, count);
                for (int plane = 0; plane < MEASURED; plane++)
                    seen[plane] = get_floats(measured + plane * cells + cell, count);
                Floats trust = least(seen[WEIGHT] / job->half_trusted * 0.5f, all(1)), x = old[X], y = old[Y];
                if (above(1 - trust, 0))
                    hear_witnesses(job, row, column, old[FRESHNESS], &x, &y);
                x += trust * (seen[X] - x), y += trust * (seen[Y] - y);
                Floats change = (magnitude(x - old[X]) + magnitude(y - old[Y])) * old[FRESHNESS];
                Floats new[STATE] = {x, y, old[FRESHNESS] + trust * (1 - old[FRESHNESS]),
                                     old[UNREST] + job->calming * (change - old[UNREST])};
                for (int plane = 0; plane < STATE; plane++)
                    put_floats(state + plane * cells + cell, new[plane], count);
            }
    }
}
