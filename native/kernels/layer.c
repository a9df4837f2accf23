/* The layer of the scene that most of a flow shares: its rough pose, and one step of following its mask.
 *
 * vsfaststab/motion/rough_pose.py and masks.py have the method, and tests/motion/reference.py has this in NumPy.
 * Compiled once for each instruction set. */

#include <complex.h>

#include "fields.h"

#define DRAWS 160       /* cells, drawn in proportion to their weight; more only cost time */
#define TRIALS 32       /* pairs of them, one of which very likely lies in a layer that has half the weight */
#define STRIDE 61       /* draws from one trial's first cell to the next one's, and */
#define PARTNER 37      /* at least from there to its second */
#define MIN_CELLS 4     /* different ones among the draws; fewer have no median to speak of */
#define MIN_WEIGHT 0.02 /* in all, in cells: with less there is nothing to see */
#define INLIER 14.6f    /* times the median squared miss: two and a half standard deviations */
#define LEVER 20.       /* as in rough_pose.py */
#define MAX_SCALE 2     /* as in geometry.py */
#define TERMS 6         /* of a quadratic */

typedef struct {
    Similarity pose;
    float usual_miss;
} RoughPose;

typedef struct {
    float x[DRAWS], y[DRAWS], to_x[DRAWS], to_y[DRAWS];
} Draws;

static int count_above(const float *values, float bar) {
    int count = 0;
    for (int n = 0; n < DRAWS; n += LANES)
        count += __builtin_popcount(above(get(values + n), bar));
    return count;
}

/* The upper of the two middle values. Counting in vectors beats the branches of a selection. */
static float median(const float *values) {
    float low = -__builtin_inff(), high = __builtin_inff();
    for (int n = 0; n < DRAWS; n++)
        if (values[n] > low && values[n] < high)
            *(count_above(values, values[n]) < DRAWS / 2 ? &high : &low) = values[n];
    return high;
}

static void squared_misses(const Draws *draws, Similarity pose, float *misses) {
    for (int n = 0; n < DRAWS; n += LANES) {
        Pairs to = moved(&pose, get(draws->x + n), get(draws->y + n));
        Floats x = to.x - get(draws->to_x + n), y = to.y - get(draws->to_y + n);
        set(misses + n, x * x + y * y);
    }
}

/* The roll and zoom of the draws, by least median of squares and then least squares on those that agree. */
static double complex robust_linear(const Draws *draws) {
#define FROM(n) __builtin_complex((double)draws->x[n], (double)draws->y[n])
#define TO(n) __builtin_complex((double)draws->to_x[n], (double)draws->to_y[n])
    float misses[DRAWS], kept[DRAWS], record = __builtin_inff();
    for (int trial = 0; trial < TRIALS; trial++) {
        const int a = trial * STRIDE % DRAWS, b = (a + PARTNER + 3 * trial) % DRAWS;
        if (FROM(a) == FROM(b))
            continue;
        double complex linear = (TO(a) - TO(b)) / (FROM(a) - FROM(b)), shift = TO(a) - linear * FROM(a);
        squared_misses(draws, (Similarity){creal(linear), cimag(linear), creal(shift), cimag(shift)}, misses);
        if (count_above(misses, record) < DRAWS / 2)
            record = median(misses), memcpy(kept, misses, sizeof kept);
    }
    double complex from = 0, to = 0, product = 0;
    double count = 0, power = 0;
    for (int n = 0; record < __builtin_inff() && n < DRAWS; n++)
        if (kept[n] <= INLIER * record + 1e-6f)
            count++, from += FROM(n), to += TO(n), product += conj(FROM(n)) * TO(n), power += creal(conj(FROM(n)) * FROM(n));
    const double spread = count ? power / count - creal(conj(from) * from) / (count * count) : 0;
    if (!(spread > 1e-3))
        return 1;
    double complex linear = (product - conj(from) * to / count) / (count * spread);
    if (!(cabs(linear) > 1. / MAX_SCALE && cabs(linear) < MAX_SCALE))
        return 1;
    return 1 + (linear - 1) * spread * spread / (spread * spread + LEVER * LEVER * LEVER * LEVER);
}

void EXPORTED(rough_pose)(const float *flow, const float *weights, int rows, int columns, RoughPose *found) {
    *found = (RoughPose){{1, 0, 0, 0}, 0};
    double sum = 0, passed = weights[0];
    for (int cell = 0; cell < rows * columns; cell++)
        sum += weights[cell];
    if (!(sum >= MIN_WEIGHT))
        return;
    Draws draws;
    int different = 0;
    for (int n = 0, cell = 0, last = -1; n < DRAWS; n++, different += cell != last, last = cell) {
        while (passed < (n + 0.5) * (sum / DRAWS) && cell < rows * columns - 1)
            passed += weights[++cell];
        draws.x[n] = (cell % columns - (columns - 1) * 0.5f) * CELL, draws.y[n] = (cell / columns - (rows - 1) * 0.5f) * CELL;
        draws.to_x[n] = draws.x[n] + flow[2 * cell], draws.to_y[n] = draws.y[n] + flow[2 * cell + 1];
    }
    double complex linear = different >= MIN_CELLS ? robust_linear(&draws) : 1;
    Similarity pose = {creal(linear), cimag(linear), 0, 0};
    float across[DRAWS], down[DRAWS];
    for (int n = 0; n < DRAWS; n += LANES) {
        Pairs turned = moved(&pose, get(draws.x + n), get(draws.y + n));
        set(across + n, get(draws.to_x + n) - turned.x), set(down + n, get(draws.to_y + n) - turned.y);
    }
    pose.shift_x = median(across), pose.shift_y = median(down);
    squared_misses(&draws, pose, across);
    *found = (RoughPose){pose, __builtin_sqrtf(median(across))};
}

typedef struct {
    int rows, columns, bendings;
    float stray, stray_medians, log_odds, log_stray_odds, unknown, openness, ridge, min_mask, max_mask;
    const float *flow, *confidence, *texture;
    const float *later; /* the mask of the frame that the flow leads to, or NULL */
    float *mask, *weights;
    RoughPose found;
} Job;

/* Sets the mask to what the later frame's says of each cell, and returns the sum of the weights. */
static float carry_back(const Job *job) {
    Floats sum = all(0);
    for (int cell = 0, left = job->rows * job->columns; left > 0; cell += LANES, left -= LANES) {
        Floats prior = all(job->unknown), confidence = get_floats(job->confidence + cell, left);
        if (job->later) {
            Pairs flow = get_pairs(job->flow + 2 * cell, left), place = lattice_at(cell, job->rows, job->columns);
            Floats x = place.x + flow.x / CELL, y = place.y + flow.y / CELL;
            Floats known = faded_between(job->later, job->rows, job->columns, x, y, job->unknown);
            prior += known * root(root(confidence)); /* a flow a pixel off still carries a mask well */
        }
        Floats weight = confidence * get_floats(job->texture + cell, left) * (prior + job->openness);
        put_floats(job->mask + cell, prior, left), put_floats(job->weights + cell, weight, left);
        sum += weight;
    }
    return total(sum);
}

/* How well some cells move with the pose and the quadratic `fit`. Also gives the terms, and what the pose leaves. */
INLINE Floats agreement(const Job *job, int cell, const float fit[TERMS][2], Floats *terms, Pairs *residual) {
    Pairs flow = get_pairs(job->flow + 2 * cell, job->rows * job->columns - cell);
    Pairs place = lattice_at(cell, job->rows, job->columns), to = moved(&job->found.pose, place.x * CELL, place.y * CELL);
    Pairs miss = *residual = (Pairs){flow.x + place.x * CELL - to.x, flow.y + place.y * CELL - to.y};
    const float scale = 2.f / (job->rows > job->columns ? job->rows : job->columns);
    Floats x = place.x * scale, y = place.y * scale;
    terms[0] = all(1), terms[1] = x, terms[2] = y, terms[3] = x * x, terms[4] = x * y, terms[5] = y * y;
    for (int term = 0; term < TERMS; term++)
        miss.x -= fit[term][0] * terms[term], miss.y -= fit[term][1] * terms[term];
    const float tolerance = job->stray + job->stray_medians * job->found.usual_miss;
    Floats squared = (miss.x * miss.x + miss.y * miss.y) * (1 / (tolerance * tolerance));
    return 1 / (1 + squared * squared);
}

static void refit(const Job *job, float weight_sum, float fit[TERMS][2]) {
    Floats sums[TERMS][TERMS + 2] = {0}, terms[TERMS + 2];
    for (int cell = 0, left = job->rows * job->columns; left > 0; cell += LANES, left -= LANES) {
        Pairs residual;
        Floats weight = agreement(job, cell, fit, terms, &residual) * get_floats(job->weights + cell, left);
        terms[TERMS] = residual.x, terms[TERMS + 1] = residual.y;
        for (int row = 0; row < TERMS; row++)
            for (int column = row; column < TERMS + 2; column++)
                sums[row][column] += weight * terms[row] * terms[column];
    }
    double system[TERMS][TERMS + 2];
    for (int row = 0; row < TERMS; row++)
        for (int column = 0; column < TERMS + 2; column++) {
            system[row][column] = total(column < row ? sums[column][row] : sums[row][column]) / (weight_sum + 1e-6);
            system[row][column] += row == column ? job->ridge : 0;
        }
    eliminate(TERMS, TERMS + 2, system[0]);
    for (int term = 0; term < TERMS; term++)
        fit[term][0] = system[term][TERMS], fit[term][1] = system[term][TERMS + 1];
}

void EXPORTED(follow_layer)(Job *job) {
    float weight_sum = carry_back(job), fit[TERMS][2] = {0};
    EXPORTED(rough_pose)(job->flow, job->weights, job->rows, job->columns, &job->found);
    for (int round = 0; round < job->bendings; round++)
        refit(job, weight_sum, fit);
    for (int cell = 0, left = job->rows * job->columns; left > 0; cell += LANES, left -= LANES) {
        Floats terms[TERMS], prior = get_floats(job->mask + cell, left);
        Floats log_odds = agreement(job, cell, fit, terms, &(Pairs){0}) * (job->log_odds - job->log_stray_odds) + job->log_stray_odds;
        Floats raised = prior * exponential(get_floats(job->confidence + cell, left) * log_odds);
        put_floats(job->mask + cell, clamp(raised / (raised + 1 - prior), job->min_mask, job->max_mask), left);
    }
}
