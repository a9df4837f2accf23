/* Carries the flow that was measured in each frame along with the scene, out beyond the frame's edge.
 *
 * vsfaststab/outpaint/carry.py has the method, and tests/outpaint/reference.py has this in NumPy. A state is four
 * planes of cells. Compiled once for each instruction set. */

#include "fields.h"

#define ROUNDS 3 /* of finding where a spot lay */
#define REACH 6  /* witnesses, as in carry.py */

enum { X, Y, FRESHNESS, UNREST, STATE, WEIGHT = 2, MEASURED };
/* A witness is two by two cells: X and Y of their carried flow, how the measured one differs, and their weight. */
enum { CHANGE = 2, SAY = 4, TESTIMONY };

typedef struct {
    float linear_x, linear_y, shift_x, shift_y; /* from this frame to the one that the state comes from */
    float lead;                                 /* times its own flow, by which a spot lies elsewhere there */
} Hop;

typedef struct {
    int rows, columns, count, way;
    float fade, spread, alike, alike_share, half_trusted, calming;
    const Hop *hops;
    const float *measured; /* MEASURED planes for the first hop; */
    float *states;         /* and its state. Those of the others follow or precede it, by `way` */
    float *quads;          /* room for a state, cell by cell */
    float *witnesses;      /* room for TESTIMONY planes of them */
} Job;

/* Each spot takes the state from where it lay before, which depends on the flow that it had there. */
static void advect(const Job *job, Hop hop, const float *before, float *state) {
    const int rows = job->rows, columns = job->columns, cells = rows * columns;
    const Similarity back = {hop.linear_x, hop.linear_y, hop.shift_x / CELL, hop.shift_y / CELL};
    const float lead = hop.lead / CELL, fade = job->fade;
    float *const quads = job->quads;
    for (int cell = 0; cell < cells; cell++)
        *(Quad *)(quads + STATE * cell) = (Quad){before[cell], before[cells + cell], before[2 * cells + cell], before[3 * cells + cell]};
    /* A round goes over all cells before the next, whose reads would otherwise wait for it. */
    for (int round = 0; round < ROUNDS; round++)
        for (int cell = 0, left = cells; left > 0; cell += LANES, left -= LANES) {
            Pairs place = lattice_at(cell, rows, columns);
            Floats values[STATE];
            if (round)
                place.x += lead * get_floats(state + X * cells + cell, left), place.y += lead * get_floats(state + Y * cells + cell, left);
            place = moved(&back, place.x, place.y);
            quads_between(quads, columns, corner_around(place.x, place.y, rows, columns), values);
            put_floats(state + X * cells + cell, values[X], left), put_floats(state + Y * cells + cell, values[Y], left);
            if (round == ROUNDS - 1) {
                put_floats(state + FRESHNESS * cells + cell, most(values[FRESHNESS] - fade, all(0)), left);
                put_floats(state + UNREST * cells + cell, values[UNREST], left);
            }
        }
}

/* Of each two by two cells, from a vector's worth of those in a row. */
INLINE Floats sum_of_four(Floats upper[2], Floats lower[2]) { return pair_sums(upper[0] + lower[0], upper[1] + lower[1]); }

static void call_witnesses(const Job *job, const float *state, const float *measured) {
    const int columns = job->columns, cells = job->rows * columns, count = cells / 4;
    for (int row = 0; row < job->rows; row += 2)
        for (int column = 0; column < columns; column += 2 * LANES) {
            Floats terms[TESTIMONY][2][2];
            for (int down = 0; down < 2; down++)
                for (int half = 0; half < 2; half++) {
                    const int cell = (row + down) * columns + column + half * LANES, left = columns - column - half * LANES;
                    const Floats weight = terms[SAY][down][half] = get_floats(measured + WEIGHT * cells + cell, left);
                    for (int axis = X; axis <= Y; axis++) {
                        const Floats own = get_floats(state + axis * cells + cell, left);
                        terms[axis][down][half] = weight * own;
                        terms[CHANGE + axis][down][half] = weight * (get_floats(measured + axis * cells + cell, left) - own);
                    }
                }
            const Floats per = 1 / (sum_of_four(terms[SAY][0], terms[SAY][1]) + 1e-9f);
            for (int n = 0; n < TESTIMONY; n++) {
                const Floats value = sum_of_four(terms[n][0], terms[n][1]) * (n == SAY ? all(0.25f) : per);
                put_floats(job->witnesses + n * count + row * columns / 4 + column / 2, value, (columns - column) / 2);
            }
        }
}

/* How near a vector of cells is to each witness in a row of those around it. */
typedef struct {
    Floats nearness[2 * REACH + LANES / 2];
    int first, stop; /* of those with any, from REACH witnesses before the vector's first cell */
} Earshot;

/* By the distance in rows, which is a half more than the index. */
static void find_earshots(const Job *job, Earshot *earshots) {
    const float per_spread = CELL * CELL / (job->spread * job->spread), per_reach = 0.25f / (REACH * REACH);
    for (int down = 0; down < 2 * REACH; down++) {
        Earshot *earshot = earshots + down;
        earshot->first = earshot->stop = 0;
        for (int i = 0; i < 2 * REACH + LANES / 2; i++) {
            const Floats across = to_floats(lane_numbers() - 2 * (i - REACH)) - 0.5f;
            const Floats apart = across * across + (down + 0.5f) * (down + 0.5f), far = 1 + apart * per_spread;
            earshot->nearness[i] = most(1 - apart * per_reach, all(0)) / (far * far * far);
            if (above(earshot->nearness[i], 0))
                earshot->first = earshot->stop ? earshot->first : i, earshot->stop = i + 1;
        }
    }
}

/* Rows and columns of witnesses, up to the stops. */
typedef struct {
    int top, left, bottom, right;
} Box;

/* Around those that have a say. None does beyond the frame. */
static Box find_speakers(const Job *job) {
    const int rows = job->rows / 2, columns = job->columns / 2;
    const float *say = job->witnesses + SAY * rows * columns;
    Box box = {rows, columns, 0, 0};
    for (int j = 0; j < rows; j++)
        for (int i = 0; i < columns; i++)
            if (*say++ > 0)
                box = (Box){fewer(box.top, j), fewer(box.left, i), j + 1, more(box.right, i + 1)};
    return box;
}

/* The flow that the witnesses around some cells suggest for them. */
static Pairs hear_witnesses(const Job *job, const Earshot *earshots, Box box, int row, int column, Floats freshness, Floats x, Floats y) {
    const int columns = job->columns / 2, count = job->rows / 2 * columns, start = column / 2 - REACH;
    const Floats known = least(freshness * 4, all(1));
    const Floats per_alike = known / (job->alike * job->alike + job->alike_share * job->alike_share * (x * x + y * y));
    Floats total = all(1e-6f), change_x = all(0), change_y = all(0), apart_x = all(0), apart_y = all(0);
    for (int j = more(box.top, row / 2 - REACH); j < fewer(box.bottom, row / 2 + REACH + 1); j++) {
        const int down = row > 2 * j ? row - 2 * j - 1 : 2 * j - row;
        if (down >= 2 * REACH)
            continue;
        const Earshot *earshot = earshots + down;
        const int first = more(box.left, start + earshot->first), stop = fewer(box.right, start + earshot->stop);
        const float *witness = job->witnesses + j * columns + first;
        for (int i = first; i < stop; i++, witness++) {
            const Floats other_x = witness[X * count] - x, other_y = witness[Y * count] - y;
            const Floats unlike = 1 + (other_x * other_x + other_y * other_y) * per_alike;
            const Floats weight = witness[SAY * count] * earshot->nearness[i - start] / (unlike * unlike);
            total += weight, apart_x += weight * other_x, apart_y += weight * other_y;
            change_x += weight * witness[(CHANGE + X) * count], change_y += weight * witness[(CHANGE + Y) * count];
        }
    }
    return (Pairs){x + (change_x + (1 - known) * apart_x) / total, y + (change_y + (1 - known) * apart_y) / total};
}

void EXPORTED(carry)(const Job *job) {
    const int cells = job->rows * job->columns;
    Earshot earshots[2 * REACH];
    find_earshots(job, earshots);
    for (int hop = 0; hop < job->count; hop++) {
        float *state = job->states + (int64_t)hop * job->way * STATE * cells;
        const float *measured = job->measured + (int64_t)hop * job->way * MEASURED * cells;
        if (hop)
            advect(job, job->hops[hop], state - job->way * STATE * cells, state);
        else
            memset(state, 0, STATE * cells * sizeof *state);
        call_witnesses(job, state, measured);
        const Box speakers = find_speakers(job);
        for (int row = 0; row < job->rows; row++)
            for (int column = 0; column < job->columns; column += LANES) {
                const int cell = row * job->columns + column, count = job->columns - column;
                Floats old[STATE], seen[MEASURED];
                for (int plane = 0; plane < STATE; plane++)
                    old[plane] = get_floats(state + plane * cells + cell, count);
                for (int plane = 0; plane < MEASURED; plane++)
                    seen[plane] = get_floats(measured + plane * cells + cell, count);
                Floats trust = least(seen[WEIGHT] / job->half_trusted * 0.5f, all(1)), x = old[X], y = old[Y];
                if (above(1 - trust, 0)) {
                    const Pairs heard = hear_witnesses(job, earshots, speakers, row, column, old[FRESHNESS], x, y);
                    x = heard.x, y = heard.y;
                }
                x += trust * (seen[X] - x), y += trust * (seen[Y] - y);
                Floats change = (magnitude(x - old[X]) + magnitude(y - old[Y])) * old[FRESHNESS];
                Floats new[STATE] = {x, y, old[FRESHNESS] + trust * (1 - old[FRESHNESS]),
                                     old[UNREST] + job->calming * (change - old[UNREST])};
                for (int plane = 0; plane < STATE; plane++)
                    put_floats(state + plane * cells + cell, new[plane], count);
            }
    }
}

/* A flow, as it was measured. */
typedef struct {
    const float *flow, *confidence;
    Similarity pose;
    float duration;
} Measure;

/* Writes its MEASURED planes, with a border of zeros. */
void EXPORTED(widen)(const Measure *measures, int count, int rows, int columns, int border, float *planes) {
    const int stride = columns + 2 * border, cells = stride * (rows + 2 * border);
    for (const Measure *each = measures; each < measures + count; each++, planes += MEASURED * cells) {
        const Similarity move = {each->pose.linear_x - 1, each->pose.linear_y, each->pose.shift_x, each->pose.shift_y};
        memset(planes, 0, MEASURED * cells * sizeof *planes);
        for (int row = 0; row < rows; row++)
            for (int column = 0, left = columns; left > 0; column += LANES, left -= LANES) {
                const Floats x = to_floats(lane_numbers() + column) - (columns - 1) * 0.5f, y = all(row - (rows - 1) * 0.5f);
                const Pairs flow = get_pairs(each->flow + 2 * (row * columns + column), left), posed = moved(&move, x * CELL, y * CELL);
                const Floats confidence = get_floats(each->confidence + row * columns + column, left);
                float *to = planes + (row + border) * stride + column + border;
                put_floats(to + X * cells, (flow.x - posed.x) / each->duration, left);
                put_floats(to + Y * cells, (flow.y - posed.y) / each->duration, left);
                put_floats(to + WEIGHT * cells, confidence * confidence, left);
            }
    }
}
