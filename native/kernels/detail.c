/* Where a small picture has contrast, and which way its lines run: vsfaststab/motion/detail.py.
 *
 * tests/motion/reference.py has this in NumPy. Compiled once for each instruction set. */

#include "statistics.h"

#define SIDE (CELL / 2) /* of a cell, and the reach of the mean around a pixel, at half the picture's size */
#define SPARE 80        /* floats after each row of the half: its borders, and what the last cells' vectors read */
#define LINE_REACH 2    /* cells */

enum { CONTRAST, XX, XY, YY, SUMS };

typedef struct {
    Plane picture;
    int steps[2];
    float line_sigma, across_share, grain, level;
    const unsigned char *usable;
    float *half;       /* zeros, SIDE more rows than it has above and below, each with SPARE */
    float *cells;      /* a plane of means for each of SUMS, and room for three more */
    float *found;      /* planes of the contrast, and of both slants */
    float energies[4]; /* for each step, the mean squared difference across and down */
} Job;

static void halve(const Plane *picture, float *half, int stride) {
    const int width = picture->width / 2, height = picture->height / 2;
    for (int y = 0; y < height; y++) {
        float *row = half + y * stride;
        for (int x = 0; x < width; x += LANES) {
            x = x + LANES <= width ? x : width - LANES;
            const char *from = picture->data + 2 * y * picture->stride + 2 * x;
            const Ints upper = load_shorts(from), lower = load_shorts(from + picture->stride);
            set(row + x, to_floats((upper & 0xff) + (upper >> 8) + (lower & 0xff) + (lower >> 8)) / 4);
        }
        for (int x = 0; x < SIDE; x++)
            row[-1 - x] = row[0], row[width + x] = row[width - 1];
    }
    for (int y = 1; y <= SIDE; y++) {
        memcpy(half - SIDE - y * stride, half - SIDE, stride * sizeof *half);
        memcpy(half - SIDE + (height - 1 + y) * stride, half - SIDE + (height - 1) * stride, stride * sizeof *half);
    }
}

static void sum_row_of_cells(const float *top, int stride, int columns, float *cells, int plane) {
    float boxes[SIDE][stride]; /* each pixel's sum down the window */
    for (int y = 0; y < SIDE; y++)
        for (int x = 0; x < stride; x += LANES) {
            x = x + LANES <= stride ? x : stride - LANES;
            Floats sum = all(0);
#pragma GCC unroll 9
            for (int down = -SIDE; down <= SIDE; down++)
                sum += get(top + (y + down) * stride + x - SIDE);
            set(boxes[y] + x, sum);
        }
    for (int column = 0; column < columns; column += LANES) {
        Floats sums[SUMS][SIDE] = {0};
        for (int strip = 0, x = column * SIDE; strip < SIDE; strip++, x += LANES)
            for (int y = 0; y < SIDE; y++) {
                const float *at = top + y * stride + x;
                Floats box = all(0);
#pragma GCC unroll 9
                for (int n = 0; n <= 2 * SIDE; n++)
                    box += get(boxes[y] + x + n);
                const Floats falling = get(at + stride + 1) - get(at - stride - 1);
                const Floats rising = get(at - stride + 1) - get(at + stride - 1);
                const Floats across = (falling + rising + 2 * (get(at + 1) - get(at - 1))) / 8;
                const Floats down = (falling - rising + 2 * (get(at + stride) - get(at - stride))) / 8;
                sums[CONTRAST][strip] += magnitude(get(at) - box * (1.f / ((2 * SIDE + 1) * (2 * SIDE + 1))));
                sums[XX][strip] += across * across, sums[XY][strip] += across * down, sums[YY][strip] += down * down;
            }
        for (int n = 0; n < SUMS; n++)
            put_floats(cells + n * plane + column, run_sums(sums[n], SIDE) / (SIDE * SIDE), columns - column);
    }
}

/* The squares of the differences of twice LANES bytes, added in twos. Those before number `first` are left out. */
INLINE Words squared_changes(const char *from, const char *to, int first) {
    typedef uint8_t Bytes __attribute__((vector_size(2 * LANES), aligned(1)));
    typedef uint16_t Shorts __attribute__((vector_size(4 * LANES)));
    const Shorts change = __builtin_convertvector(*(const Bytes *)to, Shorts) - __builtin_convertvector(*(const Bytes *)from, Shorts);
    const Words squares = (Words)(change * change);
    if (!first)
        return (squares & 0xffff) + (squares >> 16);
    return (squares & 0xffff & (Words)(2 * lane_numbers() >= first)) + (squares >> 16 & (Words)(2 * lane_numbers() + 1 >= first));
}

static float energy(const Plane *picture, int across, int down) {
    const int width = picture->width - across, height = picture->height - down;
    Floats sums = all(0);
    for (int y = 0; y < height; y++) {
        const char *row = picture->data + y * picture->stride, *other = row + down * picture->stride + across;
        const int last = width - 2 * LANES;
        Words line = {0};
        int x = 0;
        for (; x < last; x += 2 * LANES)
            line += squared_changes(row + x, other + x, 0);
        sums += to_floats((Ints)(line + squared_changes(row + last, other + last, x - last)));
    }
    return total(sums) / (width * height);
}

static void find_slants(const Job *job, int rows, int columns) {
    const int cells = rows * columns;
    float *blurred = job->cells + (SUMS - XX) * cells;
    for (int n = XX; n <= YY; n++)
        blur_field(job->cells + n * cells, blurred + n * cells, rows, columns, job->line_sigma, LINE_REACH, 1);
    for (int cell = 0, left = cells; left > 0; cell += LANES, left -= LANES) {
        const Floats xx = get_floats(blurred + XX * cells + cell, left), yy = get_floats(blurred + YY * cells + cell, left);
        const Floats xy = get_floats(blurred + XY * cells + cell, left);
        put_floats(job->found + cells + cell, -xy / (yy + job->across_share * xx + job->grain), left);
        put_floats(job->found + 2 * cells + cell, -xy / (xx + job->across_share * yy + job->grain), left);
    }
    for (int cell = 0; cell < cells; cell++)
        job->found[cell] = job->usable[cell] * job->level * job->cells[CONTRAST * cells + cell];
}

/* The picture's sides are five or more whole cells. */
void EXPORTED(detail)(Job *job) {
    const int rows = job->picture.height / CELL, columns = job->picture.width / CELL, stride = columns * SIDE + SPARE;
    float *half = job->half + SIDE * stride + SIDE;
    halve(&job->picture, half, stride);
    for (int row = 0; row < rows; row++)
        sum_row_of_cells(half + row * SIDE * stride, stride, columns, job->cells + row * columns, rows * columns);
    find_slants(job, rows, columns);
    for (int n = 0; n < 4; n++)
        job->energies[n] = energy(&job->picture, n % 2 ? 0 : job->steps[n / 2], n % 2 ? job->steps[n / 2] : 0);
}
