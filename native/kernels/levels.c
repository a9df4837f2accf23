/* The grey levels of the small picture: vsfaststab/motion/levels.py. Compiled once for each instruction set. */

#include "statistics.h"

#define SPOT_STEP 7 /* pixels between the spots that are read, as in levels.py */
#define GRAIN_STEP 2 /* pixels over which a difference is taken for grain */

typedef struct {
    Plane grey; /* floats */
    float *room; /* for two values at each spot */
    int extremes;
    float low, high, difference;
} Range;

/* The values that one spot in `extremes` lies beyond at each end, and the median difference beside a spot. */
void EXPORTED(usual_range)(Range *job) {
    const int rows = (job->grey.height + SPOT_STEP / 2) / SPOT_STEP, columns = (job->grey.width + SPOT_STEP / 2) / SPOT_STEP;
    const int count = rows * columns, tail = count / job->extremes;
    float *spots = job->room, *differences = spots + count;
    for (int row = 0, n = 0; row < rows; row++) {
        const float *spot = (const float *)row_at(&job->grey, row * SPOT_STEP + SPOT_STEP / 2) + SPOT_STEP / 2;
        for (int column = 0; column < columns; column++, n++, spot += SPOT_STEP)
            spots[n] = *spot, differences[n] = fabsf(*spot - spot[-GRAIN_STEP]);
    }
    job->low = quantile(spots, NULL, count, tail + 1), job->high = quantile(spots, NULL, count, count - tail);
    job->difference = quantile(differences, NULL, count, count / 2 + 1);
}

/* Writes gain * grey + offset as bytes, and into `range` how far those of every fourth row and column differ. */
void EXPORTED(quantise)(const Plane *grey, float gain, float offset, char *pixels, float *range) {
    const int width = grey->width;
    Floats darkest = all(255), brightest = all(0);
    for (int y = 0; y < grey->height; y++, pixels += width) {
        const float *row = (const float *)row_at(grey, y);
        for (int x = 0; x < width; x += LANES) {
            const Floats value = clamp(get_floats(row + x, width - x) * gain + offset, 0, 255);
            store(pixels + x, value, fewer(width - x, LANES), UINT8);
            if (y % 4 == 2) {
                const Ints is_read = ((lane_numbers() & 3) == 2) & (lane_numbers() < width - x);
                darkest = choose(is_read, least(value, darkest), darkest), brightest = choose(is_read, most(value, brightest), brightest);
            }
        }
    }
    *range = (int)(highest(brightest) + 0.5f) - (int)(0.5f - highest(-darkest));
}
