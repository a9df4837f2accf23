/* The trend of a shaky path, by iteratively reweighted least squares: vsfaststab/stabilizer/trend.py.
 *
 * The unknowns are the spline's knots, and then the error of each doubtful step, which moves all later instants.
 * tests/stabilizer/path_reference.py has this in NumPy. */

#include "splines.h"

#define ORDERS 3 /* speed, acceleration and jerk */

typedef struct {
    int count, splines, size, rounds, firm_radius; /* `count` instants, and `size` unknowns */
    double knot, shake, firmness, first_guess, whip_penalty, whip_lag, min_uncertainty, max_excess, max_weight;
    double limit[2], plain_move[2], resting[2], penalty[ORDERS], quadratic_below[ORDERS], deliberate_above[ORDERS];
    const double *times, *whips;                /* for each instant */
    const double *steps, *carries, *uncertainty; /* for each step; the first two are complex */
    double *normal;                              /* room for size x size */
    double *offsets;                             /* complex zeros, and then the trend less the path */
} Job;

/* The equations of one round, and the weights that they are made with. */
typedef struct {
    double *pulls;    /* `size` for x, then for y; once solved, the unknowns */
    double *path;     /* complex, about its mean */
    double *weights;  /* of each instant's distance from the trend */
    double *sizes;    /* `splines` for each order */
    double *prices;   /* likewise */
    double *firmness; /* for each speed */
} Round;

static const double differences[ORDERS][SUPPORT] = {{-1, 1}, {1, -2, 1}, {-1, 3, -3, 1}};

INLINE double smooth_ramp(double value, const double *range) {
    const double ramp = fmin(fmax((value - range[0]) / (range[1] - range[0]), 0), 1);
    return ramp * ramp * (3 - 2 * ramp);
}

/* In knots, where a difference from knot `n` on has its middle. */
INLINE double middle_of(int order, int n) { return n + (order - 1) / 2.0; }

INLINE double firmness_at(const Job *job, const Round *round, double position) {
    const double place = fmin(fmax(position - middle_of(0, 0), 0), job->splines - 2);
    const int before = fmin(place, job->splines - 3);
    return round->firmness[before] + (place - before) * (round->firmness[before + 1] - round->firmness[before]);
}

static void price_terms(const Job *job, Round *round) {
    for (int order = 0; order < ORDERS; order++)
        for (int n = 0, at = 0; n < job->splines - 1 - order; n++) {
            const double time = middle_of(order, n) * job->knot, *times = job->times;
            while (at < job->count - 2 && times[at + 1] < time)
                at++;
            const double share = fmin(fmax((time - times[at]) / (times[at + 1] - times[at]), 0), 1);
            const double whip = job->whips[at] + share * (job->whips[at + 1] - job->whips[at]);
            round->prices[order * job->splines + n] = job->knot * job->penalty[order] * pow(job->whip_penalty, whip);
            round->sizes[order * job->splines + n] = job->first_guess * job->quadratic_below[order];
        }
}

static void sum_steps(const Job *job, double *path) {
    double sums[2] = {0};
    path[0] = path[1] = 0;
    for (int x = 0, y = 1; x < 2 * (job->count - 1); x += 2, y += 2) {
        const double *carries = job->carries, *offsets = job->offsets;
        sums[0] += path[x + 2] = path[x] + job->steps[x] - (carries[x] * offsets[x] - carries[y] * offsets[y]);
        sums[1] += path[y + 2] = path[y] + job->steps[y] - (carries[x] * offsets[y] + carries[y] * offsets[x]);
    }
    for (int n = 0; n < 2 * job->count; n++)
        path[n] -= sums[n % 2] / job->count;
}

/* Backwards, since a doubtful step's equation sums the instants after it. */
static void add_distances(const Job *job, Round *round) {
    const int size = job->size;
    double later[size], weight_sum = 0, pull_sums[2] = {0}, mean_span = 0;
    memset(later, 0, sizeof later);
    for (int n = 0; n < job->count; n++)
        mean_span += span_at(job->times, job->count, n) / job->count;
    for (int n = job->count - 1, doubt = size; n >= 0; n--) {
        const double position = job->times[n] / job->knot;
        const double weight = span_at(job->times, job->count, n) * round->weights[n] * firmness_at(job, round, position);
        const Basis basis = basis_at(position);
        add_square(job->normal, size, basis.values, basis.first, basis.first + SUPPORT - 1, weight);
        for (int k = 0; k < SUPPORT; k++) {
            later[basis.first + k] += weight * basis.values[k];
            for (int axis = 0; axis < 2; axis++)
                round->pulls[axis * size + basis.first + k] += weight * basis.values[k] * round->path[2 * n + axis];
        }
        weight_sum += weight, pull_sums[0] += weight * round->path[2 * n], pull_sums[1] += weight * round->path[2 * n + 1];
        if (n && job->uncertainty[n - 1] > job->min_uncertainty) {
            double *row = job->normal + --doubt * size;
            memcpy(row, later, job->splines * sizeof *row);
            for (int other = job->splines; other <= doubt; other++)
                row[other] = weight_sum;
            row[doubt] += mean_span / (job->uncertainty[n - 1] * job->uncertainty[n - 1]);
            round->pulls[doubt] = pull_sums[0], round->pulls[size + doubt] = pull_sums[1];
        }
    }
}

static void add_penalties(const Job *job, Round *round) {
    for (int order = 0; order < ORDERS; order++) {
        const double unit = pow(job->knot, 2 * (order + 1)), quadratic = job->quadratic_below[order];
        for (int n = 0; n < job->splines - 1 - order; n++) {
            const double size = round->sizes[order * job->splines + n];
            const double softening = sqrt(size * size + quadratic * quadratic) * (1 + size / job->deliberate_above[order]);
            const double price = round->prices[order * job->splines + n] * firmness_at(job, round, middle_of(order, n));
            add_square(job->normal, job->size, differences[order], n, n + order + 1, price / (softening * unit));
        }
    }
    for (int n = 0; n < job->splines; n++)
        job->normal[n * job->size + n] += 1e-9;
}

/* In a whip pan the trend's steps follow the path's. */
static void add_whips(const Job *job, Round *round) {
    const int size = job->size;
    for (int n = 0, doubt = job->splines - 1; n < job->count - 1; n++) {
        const int is_doubtful = job->uncertainty[n] > job->min_uncertainty;
        const double weight = job->whip_lag * job->whip_lag * fmin(job->whips[n], job->whips[n + 1]) / (job->times[n + 1] - job->times[n]);
        doubt += is_doubtful;
        if (!weight)
            continue;
        const Basis from = basis_at(job->times[n] / job->knot), to = basis_at(job->times[n + 1] / job->knot);
        double move[size];
        memset(move, 0, sizeof move);
        for (int k = 0; k < SUPPORT; k++)
            move[from.first + k] -= from.values[k], move[to.first + k] += to.values[k];
        move[doubt] += is_doubtful;
        const int last = is_doubtful ? doubt : to.first + SUPPORT - 1;
        for (int i = from.first; i <= last; i++) {
            for (int j = from.first; move[i] && j <= i; j++)
                job->normal[i * size + j] += weight * move[i] * move[j];
            for (int axis = 0; axis < 2; axis++)
                round->pulls[axis * size + i] += weight * move[i] * (round->path[2 * n + 2 + axis] - round->path[2 * n + axis]);
        }
    }
}

static void read_offsets(const Job *job, Round *round) {
    double errors[2] = {0};
    for (int n = 0, doubt = job->splines; n < job->count; n++) {
        if (n && job->uncertainty[n - 1] > job->min_uncertainty)
            errors[0] += round->pulls[doubt], errors[1] += round->pulls[job->size + doubt], doubt++;
        const Basis basis = basis_at(job->times[n] / job->knot);
        double excess = 1;
        for (int axis = 0; axis < 2; axis++) {
            const double trend = spline_at(&basis, round->pulls + axis * job->size, 1) + errors[axis];
            job->offsets[2 * n + axis] = trend - round->path[2 * n + axis];
            excess = fmax(excess, fabs(job->offsets[2 * n + axis]) / job->limit[axis]);
        }
        excess = fmin(excess, job->max_excess);
        round->weights[n] = fmin(round->weights[n] * excess * excess, job->max_weight);
    }
}

static void reweigh_terms(const Job *job, Round *round) {
    for (int order = 0; order < ORDERS; order++) {
        const double unit = pow(job->knot, order + 1) * job->shake;
        for (int n = 0; n < job->splines - 1 - order; n++) {
            const double x = dot(differences[order], round->pulls + n, order + 2);
            const double y = dot(differences[order], round->pulls + job->size + n, order + 2);
            round->sizes[order * job->splines + n] = sqrt(x * x + y * y) / unit;
        }
    }
    const double *speeds = round->sizes;
    for (int n = 0; n < job->splines - 1; n++) {
        double fastest = 0;
        for (int near = n > job->firm_radius ? n - job->firm_radius : 0; near <= n + job->firm_radius && near < job->splines - 1; near++)
            fastest = speeds[near] > fastest ? speeds[near] : fastest;
        const double rest = smooth_ramp(fastest, job->plain_move) * (1 - smooth_ramp(speeds[n] / (fastest + 1e-9), job->resting));
        round->firmness[n] = 1 + (job->firmness - 1) * rest;
    }
}

void EXPORTED(fit_trend)(const Job *job) {
    double pulls[2 * job->size], path[2 * job->count], weights[job->count];
    double sizes[ORDERS * job->splines], prices[ORDERS * job->splines], firmness[job->splines];
    Round round = {pulls, path, weights, sizes, prices, firmness};
    for (int n = 0; n < job->count; n++)
        weights[n] = 1;
    for (int n = 0; n < job->splines; n++)
        firmness[n] = 1;
    price_terms(job, &round);
    for (int turn = 0; turn < job->rounds; turn++) {
        memset(pulls, 0, sizeof pulls);
        memset(job->normal, 0, sizeof *job->normal * job->size * job->size);
        sum_steps(job, path);
        add_distances(job, &round);
        add_penalties(job, &round);
        add_whips(job, &round);
        solve_band(job->normal, job->size, pulls, 2);
        read_offsets(job, &round);
        reweigh_terms(job, &round);
    }
}
