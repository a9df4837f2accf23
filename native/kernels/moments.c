/* Sums up each cell of two aligned pictures for the flow network. Compiled once for each instruction set. */

#include "sampling.h"

#define LEVELS 255.f
/* A squared slope, of half a grey level a pixel: under this, two pictures cannot be said to disagree. */
#define FLAT (0.25f / (LEVELS * LEVELS))

enum { XX, XY, YY, XT, YT, TT, CHANGE, DETAIL, DISCORD, AGREEMENT, MOMENTS, X = MOMENTS, Y, SUMS };

/* One row of LANES pixels. A pixel counts as far as both pictures have the same slope there, so that a snowflake or
   noise that only one of them shows has no say. */
INLINE void add_row(const float *first, const float *second, int stride, Floats *sums) {
#define SLOPE(picture, step) (load((char *)(picture + step), FLOAT) - load((char *)(picture - step), FLOAT)) * 0.25f
    Floats ax = SLOPE(first, 1), ay = SLOPE(first, stride), bx = SLOPE(second, 1), by = SLOPE(second, stride);
    Floats x = ax + bx, y = ay + by, t = load((char *)second, FLOAT) - load((char *)first, FLOAT);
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
INLINE void write_cell(float *sums, int pixels, float *output, int plane) {
    float weight = sums[AGREEMENT] + 1e-3f, x = sums[X] / weight, y = sums[Y] / weight, t = sums[CHANGE] / weight;
    sums[XX] -= x * sums[X], sums[XY] -= x * sums[Y], sums[YY] -= y * sums[Y];
    sums[XT] -= t * sums[X], sums[YT] -= t * sums[Y], sums[TT] -= t * sums[CHANGE];
    for (int n = 0; n < MOMENTS; n++)
        output[n * plane] = sums[n] / pixels * (n == AGREEMENT ? 1 : n == CHANGE ? LEVELS : LEVELS * LEVELS);
}

/* The pictures run from 0 to 1, with a border of one pixel, and of 16 on the right. `cell` is 4 or 8 pixels.
   `output` has MOMENTS planes, in grey levels. */
void EXPORTED(moments)(const float *first, const float *second, int rows, int columns, int cell, float *output) {
    const int stride = columns * cell + 17, strip = LANES > cell ? LANES : cell;
    for (int row = 0; row < rows; row++)
        for (int left = 0; left < columns * cell; left += strip) {
            Floats sums[SUMS] = {0};
            for (int y = row * cell + 1; y <= (row + 1) * cell; y++)
                for (int x = left + 1; x <= left + strip; x += LANES)
                    add_row(first + y * stride + x, second + y * stride + x, stride, sums);
            float lanes[SUMS][LANES];
            memcpy(lanes, sums, sizeof lanes);
            for (int lane = 0; lane < LANES && left + lane < columns * cell; lane += cell) {
                float totals[SUMS] = {0};
                for (int offset = 0; offset < cell && offset < LANES; offset++)
                    for (int n = 0; n < SUMS; n++)
                        totals[n] += lanes[n][lane + offset];
                write_cell(totals, cell * cell, output + row * columns + (left + lane) / cell, rows * columns);
            }
        }
}
