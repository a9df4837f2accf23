/* The quick looks at a frame's edges: for black bars (vsfaststab/motion/bars.py), and for side panels
 * (vsfaststab/overlays/panels.py). Compiled once for each instruction set. */

#include "fields.h"
#include "picture.h"

/* Up to `count` samples that lie `step` bytes apart, and zeros after them. */
INLINE Floats load_apart(const char *from, int64_t step, int count, int type) {
    char samples[sizeof(Floats)] = {0};
    for (int lane = 0; lane < fewer(LANES, count); lane++)
        memcpy(samples + lane * sample_size(type), from + lane * step, sample_size(type));
    return load(samples, type);
}

/* Of about `spots` samples out of `count` that lie `step` bytes apart. */
static float mean_along(const char *line, int64_t step, int count, int spots, int type) {
    const int apart = more(1, count / spots), read = (count + apart - 1) / apart;
    Floats sum = all(0);
    for (int first = 0; first < read; first += LANES)
        sum += load_apart(line + first * apart * step, apart * step, read - first, type);
    return total(sum) / read;
}

/* The least mean of a plane's four edges. */
void EXPORTED(darkest_edge)(const Channel *channel, int spots, float *darkest) {
    const Plane *plane = &channel->plane;
    const int type = channel->type, size = sample_size(type);
    *darkest = __builtin_inff();
    for (int end = 0; end < 2; end++) {
        const float row = mean_along(row_at(plane, end * (plane->height - 1)), size, plane->width, spots, type);
        const float column = mean_along(plane->data + end * (plane->width - 1) * size, plane->stride, plane->height, spots, type);
        *darkest = __builtin_fminf(*darkest, __builtin_fminf(row, column));
    }
}

/* The greater of the mean second differences, over `step` samples, at the two ends of the rows or of the columns.
 * Each is of `width` places in about `lines` lines. */
void EXPORTED(end_detail)(const Channel *channel, int is_down, int lines, int width, int step, float *detail) {
    const Plane *plane = &channel->plane;
    const int sides[] = {plane->width, plane->height}, steps[] = {sample_size(channel->type), plane->stride};
    const int count = sides[!is_down], apart = more(1, count / lines), read = (count + apart - 1) / apart;
    const int64_t along = steps[is_down], across = (int64_t)apart * steps[!is_down];
    Floats values[2 * step + 1];
    *detail = 0;
    for (int end = 0; end < 2; end++) {
        const char *start = plane->data + end * (sides[is_down] - width - 2 * step) * along;
        Floats sum = all(0);
        for (int line = 0; line < read; line += LANES)
            for (int n = 0, kept = 2 * step + 1; n < width + 2 * step; n++) {
                values[n % kept] = load_apart(start + line * across + n * along, across, read - line, channel->type);
                if (n >= 2 * step)
                    sum += magnitude(values[n % kept] - 2 * values[(n - step) % kept] + values[(n + 1) % kept]);
            }
        *detail = __builtin_fmaxf(*detail, total(sum) / (read * width));
    }
}
