/* All that the flow network reads of two pictures: the later one is moved back, and each cell of the two is summed up.
 *
 * vsfaststab/motion/moments.py calls this, and tests/motion/reference.py has it in NumPy. Compiled once for each
 * instruction set. */

#include "fields.h"
#include "strips.h"

#define PAD 2   /* rows above and below a picture of floats, as in moments.py; */
#define SIDE 32 /* and columns between its rows, half of which repeat each edge */
#define LEVELS 255.f
/* A squared slope, of half a grey level a pixel: under this, two pictures cannot be said to disagree. */
#define FLAT (0.25f / (LEVELS * LEVELS))

enum { XX, XY, YY, XT, YT, TT, CHANGE, DETAIL, DISCORD, AGREEMENT, MOMENTS, X = MOMENTS, Y, SUMS };

typedef struct {
    Plane first, second;
    const float *flow;   /* (x, y) for each cell */
    float *pictures[4];  /* room for the first and the aligned second, from 0 to 1, and for both at half the size */
    float *moments;      /* MOMENTS planes for each size, in grey levels */
    float *initial_flow; /* the flow as two planes */
    float *visible, *texture;
    float edge_share, half_pinned;
} Job;

typedef struct {
    float *origin;
    int stride, width, height;
} Padded;

static Padded padded(float *room, int width, int height) {
    return (Padded){room + PAD * (width + SIDE) + SIDE / 2, width + SIDE, width, height};
}

static void repeat_edges(Padded picture) {
    for (float *row = picture.origin; row < picture.origin + picture.height * picture.stride; row += picture.stride)
        for (int x = 0; x < SIDE / 2; x += LANES)
            set(row - SIDE / 2 + x, all(row[0])), set(row + picture.width + x, all(row[picture.width - 1]));
    float *top = picture.origin - SIDE / 2, *bottom = top + (picture.height - 1) * picture.stride;
    for (int y = 1; y <= PAD; y++) {
        memcpy(top - y * picture.stride, top, picture.stride * sizeof *top);
        memcpy(bottom + y * picture.stride, bottom, picture.stride * sizeof *top);
    }
}

static void convert(const Plane *picture, Padded output) {
    for (int y = 0; y < output.height; y++)
        for (int x = 0; x < output.width; x += LANES) {
            x = x + LANES <= output.width ? x : output.width - LANES;
            set(output.origin + y * output.stride + x, load(picture->data + y * picture->stride + x, UINT8) * (1 / LEVELS));
        }
    repeat_edges(output);
}

/* The weights of three samples in a row, for a phase from 0 to 2. */
INLINE void tent_weights(Floats phase, Floats *weights) {
    weights[0] = most(1 - phase, all(0)), weights[2] = most(phase - 1, all(0)), weights[1] = 1 - weights[0] - weights[2];
}

/* Bilinear, where all of a strip's places lie within two samples of one shift. `offset` is less each one's own number. */
INLINE int move_strip(const Plane *picture, Place offset, int rows, float *to, int stride) {
    Span x, y;
    if (!find_span(offset.x, rows, 2, &x) || !find_span(offset.y, rows, 2, &y))
        return 0;
    if (x.start + LANES + 2 > picture->width || y.start + rows + 2 > picture->height)
        return 0;
    const char *from = picture->data + y.start * picture->stride + x.start;
    Floats lines[CELL + 2][3];
    for (int line = 0; line < rows + 2; line++, from += picture->stride)
        lines[line][0] = load(from, UINT8), lines[line][1] = load(from + 1, UINT8), lines[line][2] = load(from + 2, UINT8);
    for (int row = 0; row < rows; row++, to += stride) {
        Floats across[3], down[3], sum = all(0);
        tent_weights(at(x.phase, row), across), tent_weights(at(y.phase, row), down);
#pragma GCC unroll 3
        for (int j = 0; j < 3; j++)
            sum += down[j] * (across[0] * lines[row + j][0] + across[1] * lines[row + j][1] + across[2] * lines[row + j][2]);
        set(to, sum * (1 / LEVELS));
    }
    return 1;
}

static void backwarp(const Plane *picture, const float *flow, Padded output) {
    const int columns = picture->width / CELL, rows = picture->height / CELL;
    /* Each pass paints the rows between the centres of two cells. */
    for (int cell = 0; cell <= rows; cell++) {
        const int top = more(cell * CELL - CELL / 2, 0), count = fewer(cell * CELL + CELL / 2, picture->height) - top;
        const float *lines[] = {flow + 2 * columns * more(cell - 1, 0), flow + 2 * columns * fewer(cell, rows - 1)};
        for (int x = 0; x < picture->width; x += LANES) {
            Floats across = clamp((to_floats(lane_numbers() + x) + 0.5f) / CELL - 0.5f, 0, columns - 1);
            const Ints left = clamp_int(truncated(across), columns - 2), lanes = 2 * (left - left[0]);
            across -= to_floats(left);
            Ramp ramps[2];
            for (int axis = 0; axis < 2; axis++) {
                Floats ends[2];
                for (int end = 0; end < 2; end++) {
                    const float *from = lines[end] + 2 * left[0];
                    const int known = 2 * (columns - left[0]);
                    const Floats a = (Floats)permuted((Words)get_floats(from, known), lanes + axis);
                    const Floats b = (Floats)permuted((Words)get_floats(from + 2, known - 2), lanes + axis);
                    ends[end] = a + (b - a) * across;
                }
                const Floats step = (ends[1] - ends[0]) / CELL;
                ramps[axis] = (Ramp){ends[0] + step * (top - (cell - 0.5f) * CELL + 0.5f) + (float)(axis ? top : x), step};
            }
            float *to = output.origin + top * output.stride + x;
            if (move_strip(picture, (Place){ramps[0], ramps[1]}, count, to, output.stride))
                continue;
            for (int row = 0; row < count; row++, to += output.stride) {
                const Floats there_x = at(ramps[0], row) + to_floats(lane_numbers()), there_y = at(ramps[1], row) + (float)row;
                set(to, interpolate(picture, there_x, there_y, UINT8, 2) * (1 / LEVELS));
            }
        }
    }
    repeat_edges(output);
}

/* A step down a Gaussian pyramid. */
static void halve(Padded picture, Padded half) {
    const int stride = picture.stride;
    float line[stride + 2 * LANES];
    memset(line + stride, 0, 2 * LANES * sizeof *line);
    for (int y = 0; y < half.height; y++) {
        const float *from = picture.origin + 2 * y * stride - SIDE / 2;
        for (int x = 0; x < stride; x += LANES, from += LANES)
            set(line + x, 6 * get(from) + 4 * (get(from - stride) + get(from + stride)) + get(from - 2 * stride) + get(from + 2 * stride));
        for (int x = 0; x < half.width; x += LANES) {
            from = line + SIDE / 2 + 2 * x;
            Pairs before = get_pairs(from - 2, LANES), here = get_pairs(from, LANES), after = get_pairs(from + 2, LANES);
            set(half.origin + y * half.stride + x, (6 * here.x + 4 * (before.y + here.y) + before.x + after.x) * (1.f / 256));
        }
    }
    repeat_edges(half);
}

/* One row of LANES pixels. A pixel counts as far as both pictures have the same slope there, so that a snowflake or
   noise that only one of them shows has no say. */
INLINE void add_row(const float *first, const float *second, int stride, Floats *sums) {
#define SLOPE(picture, step) (get(picture + step) - get(picture - step)) * 0.25f
    Floats ax = SLOPE(first, 1), ay = SLOPE(first, stride), bx = SLOPE(second, 1), by = SLOPE(second, stride);
    Floats x = ax + bx, y = ay + by, t = get(second) - get(first);
    Floats detail = x * x + y * y, discord = (ax - bx) * (ax - bx) + (ay - by) * (ay - by);
    Floats weight = most(1 - discord / (detail + FLAT), all(0));
    weight *= weight;
    Floats wx = weight * x, wy = weight * y, wt = weight * t;
    sums[XX] += wx * x, sums[XY] += wx * y, sums[YY] += wy * y;
    sums[XT] += wx * t, sums[YT] += wy * t, sums[TT] += wt * t;
    sums[CHANGE] += wt, sums[DETAIL] += detail, sums[DISCORD] += discord, sums[AGREEMENT] += weight;
    sums[X] += wx, sums[Y] += wy;
}

/* Taking the means out makes a Lucas-Kanade step blind to a change of exposure. */
INLINE void write_cells(Floats *sums, int pixels, float *output, int plane, int count) {
    Floats weight = sums[AGREEMENT] + 1e-3f, x = sums[X] / weight, y = sums[Y] / weight, t = sums[CHANGE] / weight;
    sums[XX] -= x * sums[X], sums[XY] -= x * sums[Y], sums[YY] -= y * sums[Y];
    sums[XT] -= t * sums[X], sums[YT] -= t * sums[Y], sums[TT] -= t * sums[CHANGE];
    for (int n = 0; n < MOMENTS; n++)
        put_floats(output + n * plane, sums[n] * ((n == AGREEMENT ? 1 : n == CHANGE ? LEVELS : LEVELS * LEVELS) / pixels), count);
}

INLINE void sum_cells(Padded first, Padded second, int cell, float *output) {
    const int rows = first.height / cell, columns = first.width / cell;
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column += LANES) {
            Floats strips[SUMS][CELL], cells[SUMS];
            for (int strip = 0, x = column * cell; strip < cell; strip++, x += LANES) {
                Floats sums[SUMS] = {0};
                for (int y = row * cell; x < first.width && y < (row + 1) * cell; y++)
                    add_row(first.origin + y * first.stride + x, second.origin + y * first.stride + x, first.stride, sums);
#pragma GCC unroll 12
                for (int n = 0; n < SUMS; n++)
                    strips[n][strip] = sums[n];
            }
            for (int n = 0; n < SUMS; n++)
                cells[n] = run_sums(strips[n], cell);
            write_cells(cells, cell * cell, output + row * columns + column, rows * columns, columns - column);
        }
}

static void describe_cells(const Job *job, int rows, int columns) {
    const int cells = rows * columns;
    for (int cell = 0, left = cells; left > 0; cell += LANES, left -= LANES) {
        Pairs flow = get_pairs(job->flow + 2 * cell, left), place = lattice_at(cell, rows, columns);
        put_floats(job->initial_flow + cell, flow.x, left), put_floats(job->initial_flow + cells + cell, flow.y, left);
        Floats depth = least(columns * 0.5f - magnitude(place.x + flow.x / CELL), rows * 0.5f - magnitude(place.y + flow.y / CELL));
        put_floats(job->visible + cell, clamp(depth + 0.5f, 0, 1), left);
#define HALVED(moment) get_floats(job->moments + (MOMENTS + moment) * cells + cell, left)
        Floats energy = HALVED(XX) + HALVED(YY), weakest = (HALVED(XX) * HALVED(YY) - HALVED(XY) * HALVED(XY)) / (energy + 1e-3f);
        Floats pinning = most(weakest + job->edge_share * energy, all(0));
        put_floats(job->texture + cell, pinning / (pinning + job->half_pinned + HALVED(DISCORD)), left);
    }
}

/* The pictures' sides are two or more whole cells. */
static void summarise(const Job *job) {
    const int width = job->first.width, height = job->first.height;
    Padded pictures[4];
    for (int n = 0; n < 4; n++)
        pictures[n] = padded(job->pictures[n], width >> n / 2, height >> n / 2);
    convert(&job->first, pictures[0]), halve(pictures[0], pictures[2]);
    backwarp(&job->second, job->flow, pictures[1]), halve(pictures[1], pictures[3]);
    sum_cells(pictures[0], pictures[1], CELL, job->moments);
    sum_cells(pictures[2], pictures[3], CELL / 2, job->moments + MOMENTS * (width / CELL) * (height / CELL));
    describe_cells(job, height / CELL, width / CELL);
}

void EXPORTED(summarise)(const Job *jobs, int count) {
    for (int n = 0; n < count; n++)
        summarise(jobs + n);
}
