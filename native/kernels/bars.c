/* The quick look for black bars: vsfaststab/motion/bars.py. Compiled once for each instruction set. */

#include "fields.h"
#include "picture.h"

/* Of about `spots` samples out of `count` that lie `step` bytes apart. */
static float mean_along(const char *line, int64_t step, int count, int spots, int type) {
    const int size = sample_size(type), apart = more(1, count / spots), read = (count + apart - 1) / apart;
    Floats sum = all(0);
    for (int first = 0; first < read; first += LANES) {
        char samples[sizeof(Floats)] = {0};
        for (int lane = 0; lane < fewer(LANES, read - first); lane++)
            memcpy(samples + lane * size, line + (first + lane) * apart * step, size);
        sum += load(samples, type);
    }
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
