/* Dense inverse search (Kroeger et al., 2016), without its variational step: a first guess at the flow.
 *
 * 1. From the top of a pyramid down, overlapping patches start from the coarser level's flow.
 * 2. In a sweep forwards and one backwards, a patch takes a neighbour's flow if that fits it better, and descends.
 * 3. Each pixel gets the mean flow of its patches, weighted by how well each matches there.
 *
 * Compiled once for each instruction set. */

#include "fields.h"

#define PATCH 8       /* pixels a side */
#define BORDER 10     /* pixels that repeat the edges of each level, as in vsfaststab/motion/inverse_search.py */
#define STEPS 3       /* of descent in each sweep: few, since the flow network refines the result */
#define FAR 4         /* pixels of the top level, within which every shift is tried: descent grasps only one or two */
#define PLAINLY 0.5f  /* of its misfit, that such a shift must leave at most, since so many tries find chance matches */
#define SETTLED 0.02f /* pixels; a shorter step, or a neighbour's flow as near, is not worth trying */

enum { FIRST, SECOND, SLOPE_X, SLOPE_Y, FLOW_X, FLOW_Y, WEIGHT, PLANES };

typedef float Row __attribute__((vector_size(4 * PATCH), aligned(4)));
typedef int32_t RowBits __attribute__((vector_size(4 * PATCH)));
#define ROW(at) (*(Row *)(at))
#if LANES == PATCH
#define SUM(row) total(row)
#else
#define SUM(row) (((row)[0] + (row)[4] + ((row)[2] + (row)[6])) + ((row)[1] + (row)[5] + ((row)[3] + (row)[7])))
#endif

typedef struct {
    int width, height, stride;
    float damping;
    float *planes[PLANES];
} Level;

typedef struct {
    float x, y, misfit;
    float pull_x, pull_y; /* the slope of half the misfit */
} Guess;

typedef struct {
    int left, top;
    float mean_x, mean_y, xx, xy, yy; /* of its slopes, and the inverse of their damped covariance */
    Guess best;
} Patch;

/* The second picture less the first, over a patch that is moved by (x, y). */
INLINE void differences(const Level *level, const Patch *patch, float x, float y, Row *rows) {
    x = clamp(all(patch->left + x), -PATCH, level->width)[0] + BORDER;
    y = clamp(all(patch->top + y), -PATCH, level->height)[0] + BORDER;
    const float across = x - (int)x, down = y - (int)y;
    const float *first = level->planes[FIRST] + patch->top * level->stride + patch->left;
    const float *second = level->planes[SECOND] + ((int)y - BORDER) * level->stride + (int)x - BORDER;
    Row upper = ROW(second) + (ROW(second + 1) - ROW(second)) * across;
#pragma GCC unroll 8
    for (int row = 0; row < PATCH; row++, first += level->stride) {
        second += level->stride;
        Row lower = ROW(second) + (ROW(second + 1) - ROW(second)) * across;
        rows[row] = upper + (lower - upper) * down - ROW(first), upper = lower;
    }
}

/* Takes this flow if it fits better. Means are left out, so that a change of exposure is no misfit. */
static int try_flow(const Level *level, Patch *patch, float x, float y) {
    Row rows[PATCH], sum = {0}, squares = {0}, pull_x = {0}, pull_y = {0};
    differences(level, patch, x, y, rows);
#pragma GCC unroll 8
    for (int row = 0; row < PATCH; row++) {
        const int at = (patch->top + row) * level->stride + patch->left;
        sum += rows[row], squares += rows[row] * rows[row];
        pull_x += rows[row] * ROW(level->planes[SLOPE_X] + at), pull_y += rows[row] * ROW(level->planes[SLOPE_Y] + at);
    }
    const float change = SUM(sum), misfit = SUM(squares) - change * change / (PATCH * PATCH);
    if (!(misfit < patch->best.misfit))
        return 0;
    patch->best = (Guess){x, y, misfit, SUM(pull_x) - change * patch->mean_x, SUM(pull_y) - change * patch->mean_y};
    return 1;
}

static void cut_patch(const Level *level, const Level *coarser, Patch *patch) {
    Row x = {0}, y = {0}, xx = {0}, xy = {0}, yy = {0};
    for (int row = 0, at = patch->top * level->stride + patch->left; row < PATCH; row++, at += level->stride) {
        Row across = ROW(level->planes[SLOPE_X] + at), down = ROW(level->planes[SLOPE_Y] + at);
        x += across, y += down, xx += across * across, xy += across * down, yy += down * down;
    }
    patch->mean_x = SUM(x) / (PATCH * PATCH), patch->mean_y = SUM(y) / (PATCH * PATCH);
    const float a = SUM(xx) - SUM(x) * patch->mean_x + level->damping, c = SUM(yy) - SUM(y) * patch->mean_y + level->damping;
    const float b = SUM(xy) - SUM(x) * patch->mean_y, scale = 1 / (a * c - b * b);
    patch->xx = c * scale, patch->xy = -b * scale, patch->yy = a * scale;
    const int middle = coarser ? (patch->top + PATCH / 2) / 2 * coarser->stride + (patch->left + PATCH / 2) / 2 : 0;
    patch->best = (Guess){.misfit = 1e30f};
    try_flow(level, patch, coarser ? 2 * coarser->planes[FLOW_X][middle] : 0, coarser ? 2 * coarser->planes[FLOW_Y][middle] : 0);
}

static void borrow(const Level *level, Patch *patch, const Patch *other) {
    if (__builtin_fabsf(other->best.x - patch->best.x) + __builtin_fabsf(other->best.y - patch->best.y) > SETTLED)
        try_flow(level, patch, other->best.x, other->best.y);
}

static void descend(const Level *level, Patch *patch) {
    for (int step = 0; step < STEPS; step++) {
        const Guess *best = &patch->best;
        const float x = patch->xx * best->pull_x + patch->xy * best->pull_y, y = patch->xy * best->pull_x + patch->yy * best->pull_y;
        const float size = __builtin_sqrtf(x * x + y * y), share = size > 1 ? 1 / size : 1; /* slopes hold for a pixel */
        if (size < SETTLED || !try_flow(level, patch, best->x - share * x, best->y - share * y))
            return;
    }
}

static void look_around(const Level *level, Patch *patch) {
    descend(level, patch);
    const Guess near = patch->best;
    patch->best.misfit *= PLAINLY;
    int is_found = 0;
    for (int y = -FAR; y <= FAR; y++)
        for (int x = -FAR; x <= FAR; x++)
            is_found |= try_flow(level, patch, x, y);
    if (!is_found)
        patch->best = near;
}

static void densify(const Level *level, const Patch *patches, int count) {
    for (const Patch *patch = patches; patch < patches + count; patch++) {
        Row rows[PATCH];
        differences(level, patch, patch->best.x, patch->best.y, rows);
        for (int row = 0, at = patch->top * level->stride + patch->left; row < PATCH; row++, at += level->stride) {
            const Row weight = 1 / (1 + (Row)((RowBits)rows[row] & 0x7fffffff));
            ROW(level->planes[FLOW_X] + at) += weight * patch->best.x, ROW(level->planes[FLOW_Y] + at) += weight * patch->best.y;
            ROW(level->planes[WEIGHT] + at) += weight;
        }
    }
    for (int at = 0; at < level->height * level->stride; at += LANES)
        for (int plane = FLOW_X; plane <= FLOW_Y; plane++)
            set(level->planes[plane] + at, get(level->planes[plane] + at) / (get(level->planes[WEIGHT] + at) + 1e-9f));
}

static void search_level(const Level *level, const Level *coarser, int spacing, Patch *patches) {
    for (int at = 0, stride = level->stride; at < level->height * stride; at += LANES) {
        const float *first = level->planes[FIRST] + at;
        Floats falling = get(first + stride + 1) - get(first - stride - 1), rising = get(first - stride + 1) - get(first + stride - 1);
        set(level->planes[SLOPE_X] + at, (falling + rising + 2 * (get(first + 1) - get(first - 1))) / 8);
        set(level->planes[SLOPE_Y] + at, (falling - rising + 2 * (get(first + stride) - get(first - stride))) / 8);
    }
    const int across = level->width - PATCH, down = level->height - PATCH;
    const int columns = 1 + (across + spacing - 1) / spacing, rows = 1 + (down + spacing - 1) / spacing, count = rows * columns;
    for (int n = 0; n < count; n++) {
        const int left = n % columns * spacing, top = n / columns * spacing;
        patches[n].left = left < across ? left : across, patches[n].top = top < down ? top : down;
        cut_patch(level, coarser, patches + n);
        if (!coarser)
            look_around(level, patches + n);
    }
    for (int way = 1; way >= -1; way -= 2)
        for (int done = 0; done < count; done++) {
            Patch *patch = patches + (way > 0 ? done : count - 1 - done);
            if (done % columns)
                borrow(level, patch, patch - way);
            if (done >= columns)
                borrow(level, patch, patch - way * columns);
            descend(level, patch);
        }
    densify(level, patches, count);
}

static void fill_level(const Level *level, const Level *finer, const Plane *picture, int plane) {
    for (int y = 0; y < level->height; y++) {
        float *row = level->planes[plane] + y * level->stride;
        if (finer) {
            const float *upper = finer->planes[plane] + 2 * y * finer->stride, *lower = upper + finer->stride;
            for (int x = 0; x < level->width; x++)
                row[x] = (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1]) / 4;
        } else {
            for (int x = 0; x < level->width; x++)
                row[x] = (unsigned char)picture->data[y * picture->stride + x];
        }
        for (int x = 0; x < BORDER; x++)
            row[-1 - x] = row[0], row[level->width + x] = row[level->width - 1];
    }
    float *top = level->planes[plane] - BORDER, *bottom = top + (level->height - 1) * level->stride;
    for (int y = 1; y <= BORDER; y++) {
        memcpy(top - y * level->stride, top, level->stride * sizeof *top);
        memcpy(bottom + y * level->stride, bottom, level->stride * sizeof *top);
    }
}

/* `room` holds zeros for the PLANES of each level with their borders. `flow` gets pairs for each cell, in CELL's pixels. */
static void search(const Plane *pictures, int level_count, int spacing, int cell, const float *dampings, float *room,
                   Patch *patches, float *flow) {
    Level levels[level_count];
    for (int n = 0; n < level_count; n++) {
        Level *level = levels + n;
        *level = (Level){pictures->width >> n, pictures->height >> n, (pictures->width >> n) + 2 * BORDER, dampings[n], {0}};
        for (int plane = 0; plane < PLANES; plane++, room += (level->height + 2 * BORDER) * level->stride)
            level->planes[plane] = room + BORDER * level->stride + BORDER;
        for (int plane = FIRST; plane <= SECOND; plane++)
            fill_level(level, n ? level - 1 : NULL, pictures + plane, plane);
    }
    for (int n = level_count - 1; n >= 0; n--)
        search_level(levels + n, n + 1 < level_count ? levels + n + 1 : NULL, spacing, patches);
    for (int top = 0; top < pictures->height; top += cell)
        for (int left = 0; left < pictures->width; left += cell)
            for (int plane = FLOW_X; plane <= FLOW_Y; plane++) {
                float sum = 0;
                for (int y = top; y < top + cell; y++)
                    for (int x = left; x < left + cell; x++)
                        sum += levels->planes[plane][y * levels->stride + x];
                *flow++ = CELL * sum / (cell * cell * cell);
            }
}

/* From each of `count` pictures to the next. */
void EXPORTED(search)(const Plane *pictures, int count, int level_count, int spacing, int cell, const float *dampings,
                      float *room, int room_size, Patch *patches, float *flows) {
    const int floats = 2 * (pictures->height / cell) * (pictures->width / cell);
    for (int n = 0; n < count; n++)
        search(pictures + n, level_count, spacing, cell, dampings, memset(room, 0, room_size * sizeof *room), patches, flows + n * floats);
}
