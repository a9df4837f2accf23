/* Moves a small picture back along a flow, for the flow network. Compiled once for each instruction set. */

#include "sampling.h"

/* `flow` is one (x, y) for each cell of the picture, and `output` gets brightness from 0 to 1. */
void EXPORTED(backwarp)(const Plane *picture, const float *flow, float *output) {
    const int columns = picture->width / CELL, rows = picture->height / CELL;
    for (int x = 0; x < picture->width; x += LANES) {
        Floats own_x = to_floats(lane_numbers() + x), across = clamp((own_x + 0.5f) / CELL - 0.5f, 0, columns - 1);
        Ints left = clamp_int(truncated(across), columns - 2);
        across -= to_floats(left);
        Floats upper[2] = {0}, lower[2] = {0};
        /* Each pass paints the rows between the centres of two cells. */
        for (int cell = 0; cell <= rows; cell++) {
            for (int axis = 0; axis < 2; axis++) {
                const float *line = flow + 2 * columns * (cell < rows ? cell : rows - 1) + axis;
                Floats a = (Floats)gather(line, left * 8), b = (Floats)gather(line + 2, left * 8);
                upper[axis] = cell ? lower[axis] : a + (b - a) * across;
                lower[axis] = a + (b - a) * across;
            }
            for (int y = cell ? cell * CELL - CELL / 2 : 0; y < cell * CELL + CELL / 2 && y < picture->height; y++) {
                float down = (y + 0.5f) / CELL + 0.5f - cell;
                Floats there_x = own_x + upper[0] + (lower[0] - upper[0]) * down;
                Floats there_y = (float)y + upper[1] + (lower[1] - upper[1]) * down;
                Floats value = interpolate(picture, there_x, there_y, UINT8, 2) * (1.f / 255);
                int count = picture->width - x < LANES ? picture->width - x : LANES;
                store((char *)(output + y * picture->width + x), value, count, FLOAT);
            }
        }
    }
}
