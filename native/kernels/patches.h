/* Small patches of a frame and its neighbours, by which overlap.h compares them. */

#include "plan.h"

#define PATCH 16 /* 4x4 samples, two pixels apart */
#define PARTS (PATCH / LANES)
#define NOISE 0.012f /* of white, added to a patch's contrast so that grain in a flat one is no mismatch */
#define UPRIGHT 0.02f /* of roll and zoom, which moves no sample of a patch by a tenth of a pixel and is left out */

typedef struct {
    Plane plane;
    float gain, offset;       /* from grey levels to the frame's own brightness */
    float linear_x, linear_y; /* turns and scales an offset in the frame into one in this view */
    int is_upright;
} View;

typedef struct {
    float light[PATCH], along_x[PATCH], along_y[PATCH], xx, xy, yy, scale;
    float offset_x, offset_y; /* from its node */
    int ring;
} Patch;

static View view_of(const Plan *plan, const Neighbour *near) {
    const Link *link = plan->links + near->link;
    const float offset = near->gain * link->floor + near->offsets[0];
    const float x = near->from_frame.linear_x, y = near->from_frame.linear_y;
    return (View){link->picture, near->gain * link->level, offset, x, y, (x - 1) * (x - 1) + y * y < UPRIGHT * UPRIGHT};
}

/* An upright patch covers 8x8 pixels, of which each sample has its own four. */
INLINE void read_upright(const Plane *plane, float left, float top, Floats *values) {
    typedef uint64_t Lines __attribute__((vector_size(2 * LANES)));
    const float across = left - (int)left, down = top - (int)top;
    const char *from = plane->data + (int)top * plane->stride + (int)left;
#pragma GCC unroll 4
    for (int part = 0; part < PARTS; part++) {
        Floats lines[2];
#pragma GCC unroll 2
        for (int n = 0; n < 2; n++) {
            Lines bytes = {0};
#pragma GCC unroll 4
            for (int row = 0; row < LANES / 4; row++) {
                uint64_t line;
                memcpy(&line, from + (2 * (part * LANES / 4 + row) + n) * plane->stride, sizeof line);
                bytes[row] = line;
            }
            const Ints pairs = load_shorts(&bytes);
            lines[n] = to_floats(pairs & 0xff) + to_floats((pairs >> 8) - (pairs & 0xff)) * across;
        }
        values[part] = lines[0] + (lines[1] - lines[0]) * down;
    }
}

static void read_turned(const Plane *plane, Similarity shape, Floats *values) {
    for (int part = 0; part < PARTS; part++) {
        const Ints place = lane_numbers() + part * LANES;
        const Pairs at = moved(&shape, to_floats(place & 3) * 2 - 3, to_floats(place >> 2) * 2 - 3);
        values[part] = interpolate(plane, at.x, at.y, UINT8, 2);
    }
}

/* A patch's brightness, as the frame would show it. */
INLINE void read_light(const View *view, float x, float y, Floats *values) {
    const Plane *plane = &view->plane;
    x += (plane->width - 1) * 0.5f, y += (plane->height - 1) * 0.5f;
    if (view->is_upright && x >= 3 && y >= 3 && x < plane->width - 4 && y < plane->height - 4)
        read_upright(plane, x - 3, y - 3, values);
    else
        read_turned(plane, view->is_upright ? (Similarity){1, 0, x, y} : (Similarity){view->linear_x, view->linear_y, x, y}, values);
#pragma GCC unroll 4
    for (int part = 0; part < PARTS; part++)
        values[part] = values[part] * view->gain + view->offset;
}

/* Leaves a patch less its mean, which is returned. */
static float read_patch(const View *view, float x, float y, float *to) {
    Floats values[PARTS], sum = all(0);
    read_light(view, x, y, values);
    for (int part = 0; part < PARTS; part++)
        sum += values[part];
    const float mean = total(sum) / PATCH;
    for (int part = 0; part < PARTS; part++)
        set(to + part * LANES, values[part] - mean);
    return mean;
}

/* The sum of a * b, or with no b, of the sizes of a. */
INLINE float dot(const float *a, const float *b) {
    Floats sum = all(0);
    for (int at = 0; at < PATCH; at += LANES)
        sum += b ? get(a + at) * get(b + at) : magnitude(get(a + at));
    return total(sum);
}

static void cut_patch(const View *frame, float x, float y, Patch *patch) {
    float behind[2][PATCH], mean = read_patch(frame, x, y, patch->light);
    patch->scale = dot(patch->light, NULL) / PATCH + NOISE;
    read_patch(frame, x + 1, y, patch->along_x), read_patch(frame, x - 1, y, behind[0]);
    read_patch(frame, x, y + 1, patch->along_y), read_patch(frame, x, y - 1, behind[1]);
    for (int at = 0; at < PATCH; at++) {
        patch->light[at] += mean;
        patch->along_x[at] = (patch->along_x[at] - behind[0][at]) / 2;
        patch->along_y[at] = (patch->along_y[at] - behind[1][at]) / 2;
    }
    patch->xx = dot(patch->along_x, patch->along_x), patch->yy = dot(patch->along_y, patch->along_y);
    patch->xy = dot(patch->along_x, patch->along_y);
}
