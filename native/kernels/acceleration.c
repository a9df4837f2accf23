/* The change of the flow that the pose leaves, at one frame: vsfaststab/stabilizer/acceleration.py.
 *
 * tests/stabilizer/reference.py has this in NumPy. Compiled once for each instruction set. */

#include "statistics.h"

enum { WEIGHT, WEIGHTED_X, WEIGHTED_Y, SPEED, CONFIDENCE, TEXTURE, MASK, SUMS };

typedef struct {
    int rows, columns;          /* of cells, both even */
    Similarity before, after;   /* the poses into the frame and out of it */
    float durations[2], trust;  /* of those steps, and the confidence of the weaker */
    float blank_texture, floor; /* of the pooling weights */
    const float *arrival, *departure, *arrival_confidence, *confidence, *texture, *mask;
    float *residual; /* room for two planes */
    float *vectors;  /* this and the rest at COARSE spacing */
    float *maps;     /* a plane for each of SPEED to MASK */
} Job;

INLINE Pairs residual_at(const Job *job, Pairs place) {
    Corner corner = corner_around(place.x / CELL, place.y / CELL, job->rows, job->columns);
    const float *down = job->residual + job->rows * job->columns;
    return (Pairs){between_nodes(job->residual, job->columns, corner), between_nodes(down, job->columns, corner)};
}

/* What a pose leaves of a vector of a flow. Also gives the cells' places. */
INLINE Pairs left_by(const Job *job, const Similarity *pose, const float *flow, int cell, Pairs *place) {
    Pairs found = get_pairs(flow + 2 * cell, job->rows * job->columns - cell), node = lattice_at(cell, job->rows, job->columns);
    *place = (Pairs){node.x * CELL, node.y * CELL};
    Pairs posed = moved(&(Similarity){pose->linear_x - 1, pose->linear_y, pose->shift_x, pose->shift_y}, place->x, place->y);
    return (Pairs){found.x - posed.x, found.y - posed.y};
}

INLINE void add_cells(const Job *job, int cell, Floats *sums) {
    const int left = job->rows * job->columns - cell;
    const Similarity back = inverse(job->before), unturn = inverse((Similarity){job->after.linear_x, job->after.linear_y, 0, 0});
    Pairs place, outgoing = left_by(job, &job->after, job->departure, cell, &place);
    outgoing = moved(&unturn, outgoing.x / job->durations[1], outgoing.y / job->durations[1]);
    Pairs incoming = residual_at(job, moved(&back, place.x, place.y));
    const Pairs earlier = moved(&back, place.x - incoming.x, place.y - incoming.y);
    incoming = residual_at(job, earlier), incoming.x /= job->durations[0], incoming.y /= job->durations[0];

    Floats confidence = faded_between(job->arrival_confidence, job->rows, job->columns, earlier.x / CELL, earlier.y / CELL, 0);
    confidence *= job->trust * get_floats(job->confidence + cell, left);
    const Floats texture = get_floats(job->texture + cell, left), x = outgoing.x + incoming.x, y = outgoing.y + incoming.y;
    const Floats weight = confidence * confidence * (texture + job->blank_texture) + job->floor;
    sums[WEIGHT] += weight, sums[SPEED] += root(x * x + y * y) / 2, sums[CONFIDENCE] += confidence;
    sums[WEIGHTED_X] += weight * (outgoing.x - incoming.x), sums[WEIGHTED_Y] += weight * (outgoing.y - incoming.y);
    sums[TEXTURE] += texture, sums[MASK] += get_floats(job->mask + cell, left);
}

void EXPORTED(accelerate)(const Job *job) {
    const int cells = job->rows * job->columns;
    for (int cell = 0; cell < cells; cell += LANES) {
        Pairs place, residual = left_by(job, &job->before, job->arrival, cell, &place);
        put_floats(job->residual + cell, residual.x, cells - cell), put_floats(job->residual + cells + cell, residual.y, cells - cell);
    }
    for (int row = 0; row < job->rows; row += 2)
        for (int column = 0; column < job->columns; column += 2 * LANES) {
            Floats sums[2][SUMS] = {0}, pooled[SUMS];
            for (int half = 0; half < 2 && column + half * LANES < job->columns; half++)
                for (int line = row; line < row + 2; line++)
                    add_cells(job, line * job->columns + column + half * LANES, sums[half]);
            for (int n = 0; n < SUMS; n++)
                pooled[n] = pair_sums(sums[0][n], sums[1][n]) / 4;
            const int at = row / 2 * job->columns / 2 + column / 2, count = (job->columns - column) / 2;
            put_pairs(job->vectors + 2 * at, (Pairs){pooled[WEIGHTED_X] / pooled[WEIGHT], pooled[WEIGHTED_Y] / pooled[WEIGHT]}, count);
            for (int n = SPEED; n < SUMS; n++)
                put_floats(job->maps + (n - SPEED) * cells / 4 + at, pooled[n], count);
        }
}

typedef struct {
    int count;
    float stray_pixels, stray_medians;
    const float *vectors, *confidence, *texture, *mask;
    float *renewed, *weights; /* the second is room */
} Renewal;

/* Lowers the mask where the vectors stray: vsfaststab/stabilizer/fixed_point.py. */
void EXPORTED(renew_mask)(const Renewal *job) {
    float *sizes = job->renewed;
    for (int n = 0, left = job->count; left > 0; n += LANES, left -= LANES) {
        const Pairs vector = get_pairs(job->vectors + 2 * n, left);
        put_floats(sizes + n, root(vector.x * vector.x + vector.y * vector.y), left);
        put_floats(job->weights + n, get_floats(job->confidence + n, left) * get_floats(job->texture + n, left), left);
    }
    const float median = quantile(sizes, job->weights, job->count, weight_up_to(sizes, job->weights, job->count, INFINITY) / 2);
    for (int n = 0, left = job->count; left > 0; n += LANES, left -= LANES) {
        const Floats stray = get_floats(sizes + n, left) / (job->stray_pixels + job->stray_medians * median);
        put_floats(job->renewed + n, get_floats(job->mask + n, left) / (1 + stray * stray), left);
    }
}

/* One frame's acceleration: its fields at COARSE spacing, and the size of the camera's own. */
typedef struct {
    const float *vectors, *speed, *confidence;
    float camera_size;
} Sample;

/* For each of `count` frames, three planes of means over the samples from its first to before its second bound:
 * vsfaststab/stabilizer/flow_smoothing.py. */
void EXPORTED(activity)(const Sample *samples, const int *bounds, int count, int cells, float floor, float *means) {
    for (int frame = 0; frame < count; frame++, bounds += 2, means += 3 * cells)
        for (int n = 0, left = cells; left > 0; n += LANES, left -= LANES) {
            Floats weights = all(0), sizes = all(0), speeds = all(0);
            float camera = 0;
            for (const Sample *each = samples + bounds[0]; each < samples + bounds[1]; each++) {
                const Pairs vector = get_pairs(each->vectors + 2 * n, left);
                const Floats weight = get_floats(each->confidence + n, left) + floor;
                weights += weight, sizes += weight * root(vector.x * vector.x + vector.y * vector.y);
                speeds += weight * get_floats(each->speed + n, left), camera += each->camera_size;
            }
            put_floats(means + n, sizes / weights, left), put_floats(means + cells + n, speeds / weights, left);
            put_floats(means + 2 * cells + n, all(camera / (bounds[1] - bounds[0])), left);
        }
}

typedef struct {
    const float *vectors, *confidence, *texture;
    Similarity camera; /* gives the camera's own acceleration at a place */
    float nearness;
} Weighed;

/* The sums of the roots of the accelerations' sizes, with the camera's and without: vsfaststab/stabilizer/verdict.py. */
void EXPORTED(sum_shake)(const Weighed *frames, int count, int rows, int columns, float *sums) {
    sums[0] = sums[1] = 0;
    for (const Weighed *each = frames; each < frames + count; each++) {
        Floats weights = all(0), with = all(0), without = all(0);
        for (int n = 0, left = rows * columns; left > 0; n += LANES, left -= LANES) {
            const Pairs own = get_pairs(each->vectors + 2 * n, left), node = lattice_at(n, rows, columns);
            const Pairs camera = moved(&each->camera, node.x * COARSE, node.y * COARSE);
            const Floats weight = get_floats(each->confidence + n, left) * get_floats(each->texture + n, left);
            const Floats x = own.x + camera.x, y = own.y + camera.y;
            weights += weight, with += weight * root(root(x * x + y * y));
            without += weight * root(root(own.x * own.x + own.y * own.y));
        }
        const float share = each->nearness / (total(weights) + 1);
        sums[0] += share * total(with), sums[1] += share * total(without);
    }
}
