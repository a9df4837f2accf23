/* The risk of each margin, and the drift away from it: vsfaststab/stabilizer/risk.py and framing.py.
 *
 * tests/stabilizer/path_reference.py has these in NumPy. */

#include "splines.h"

#define DEPTHS 8 /* at which the risk is worked out */
#define MOVES 4  /* across, down, zoom and roll */

typedef struct {
    int count, stretches, neighbours;
    float invented_odds, disorder_odds, blur_odds, hole, hole_depth, depths[DEPTHS];
    const int *reaches;                     /* instants to each neighbour */
    const float *travel, *doubt, *contrast; /* count x stretches; the first two are summed over time */
    const float *sharpness;
    float *chances; /* count x stretches x DEPTHS */
} Risk;

void EXPORTED(foresee)(const Risk *job) {
    for (int n = 0, at = 0; n < job->count; n++)
        for (int stretch = 0; stretch < job->stretches; stretch++, at++) {
            float best[DEPTHS], least_travel = INFINITY;
            for (int depth = 0; depth < DEPTHS; depth++)
                best[depth] = INFINITY;
            for (const int *reach = job->reaches; reach < job->reaches + job->neighbours; reach++) {
                const int other = n + *reach < 0 ? 0 : n + *reach < job->count ? n + *reach : job->count - 1;
                const int there = other * job->stretches + stretch;
                const float travel = job->travel[there] - job->travel[at], blur = job->sharpness[n] - job->sharpness[other];
                const float faults = job->disorder_odds * fabsf(job->doubt[there] - job->doubt[at]) + job->blur_odds * (blur > 0 ? blur : 0);
                least_travel = travel < least_travel ? travel : least_travel;
                for (int depth = 0; depth < DEPTHS; depth++) {
                    const float beyond = job->depths[depth] + travel, odds = job->invented_odds * (beyond > 0 ? beyond : 0) + faults;
                    best[depth] = odds < best[depth] ? odds : best[depth];
                }
            }
            for (int depth = 0; depth < DEPTHS; depth++) {
                const float odds = job->contrast[at] * best[depth], steep = odds * sqrtf(odds > 0 ? odds : 0);
                const float unseen = (job->depths[depth] + least_travel) / job->hole_depth;
                job->chances[at * DEPTHS + depth] = steep / (1 + steep) + job->hole * (unseen < 0 ? 0 : unseen < 1 ? unseen : 1);
            }
        }
}

typedef struct {
    int count, stretches, splines, steps, halvings;
    double knot, pace_price, sway_price, rounded, prices[MOVES], walls[MOVES], depths[DEPTHS];
    const double *times;
    const double *margins;   /* count x stretches: their depths without a drift */
    const double *shallower; /* stretches x MOVES: by how much a pixel of each move makes them so */
    const double *shares;
    const float *chances;
    double *room;  /* zeros for the stiffness, splines x splines, and then for the Hessian */
    double *drift; /* count x MOVES */
} Job;

/* The price of the drift's speed and acceleration, as the lower half of a matrix on one move's knots. */
static void stiffen(const Job *job, double *stiffness) {
    for (int order = 1; order <= 2; order++)
        for (int n = 0; n + order < job->count; n++) {
            const int first = (int)(job->times[n] / job->knot), last = (int)(job->times[n + order] / job->knot) + SUPPORT - 1;
            const double time = order == 1 ? job->times[n + 1] - job->times[n] : pow(span_at(job->times, job->count, n + 1), 2);
            double change[last - first + 1];
            memset(change, 0, sizeof change);
            for (int tap = 0; tap <= order; tap++) {
                const Basis basis = basis_at(job->times[n + tap] / job->knot);
                for (int k = 0; k < SUPPORT; k++)
                    change[basis.first - first + k] += (tap == 1 ? -order : 1) * basis.values[k] / time;
            }
            add_square(stiffness, job->splines, change, first, last, order == 1 ? job->pace_price : job->sway_price);
        }
    for (int n = 0; n < job->splines; n++)
        stiffness[n * job->splines + n] += 1e-9;
}

/* The cost of one instant's drift, with its slopes and its curvature. */
static double cost_at(const Job *job, int n, const double *drift, double *slopes, double curves[][MOVES]) {
    double cost = 0;
    for (int a = 0; a < MOVES; a++) {
        const double square = drift[a] * drift[a], size = sqrt(square + job->rounded * job->rounded);
        cost += job->prices[a] * size + job->walls[a] * square * square;
        slopes[a] = (job->prices[a] / size + 4 * job->walls[a] * square) * drift[a];
        curves[a][a] = job->prices[a] / size + 12 * job->walls[a] * square;
    }
    for (int stretch = 0, at = n * job->stretches; stretch < job->stretches; stretch++, at++) {
        const double *shallower = job->shallower + stretch * MOVES, *depths = job->depths, share = job->shares[stretch];
        const double margin = job->margins[at] - dot(drift, shallower, MOVES), depth = margin > 0 ? margin : 0;
        const float *chances = job->chances + at * DEPTHS;
        int band = 0;
        for (; band < DEPTHS - 2 && depths[band + 1] <= depth; band++)
            cost += share * (chances[band] + chances[band + 1]) * (depths[band + 1] - depths[band]) / 2;
        const double rise = (chances[band + 1] - chances[band]) / (depths[band + 1] - depths[band]), into = depth - depths[band];
        cost += share * (chances[band] + rise * into / 2) * into;
        for (int a = 0; a < MOVES; a++) {
            slopes[a] -= share * (chances[band] + rise * into) * shallower[a];
            for (int b = 0; depth > 0 && b < MOVES; b++)
                curves[a][b] += share * rise * shallower[a] * shallower[b];
        }
    }
    return cost;
}

/* The cost of the whole drift, which is written out, with its gradient and the lower half of its Hessian. */
static double cost_of(const Job *job, const double *knots, double *gradient, double *hessian) {
    const int splines = job->splines, size = MOVES * splines;
    double cost = 0;
    memset(gradient, 0, size * sizeof *gradient);
    memset(hessian, 0, size * size * sizeof *hessian);
    for (int i = 0; i < size; i++)
        for (int j = i % MOVES; j < size; j += MOVES) {
            const double stiffness = job->room[j < i ? i / MOVES * splines + j / MOVES : j / MOVES * splines + i / MOVES];
            hessian[i * size + j] = stiffness, gradient[i] += stiffness * knots[j], cost += stiffness * knots[i] * knots[j] / 2;
        }
    for (int n = 0; n < job->count; n++) {
        const Basis basis = basis_at(job->times[n] / job->knot);
        double *drift = job->drift + n * MOVES, slopes[MOVES], curves[MOVES][MOVES] = {0};
        for (int a = 0; a < MOVES; a++)
            drift[a] = spline_at(&basis, knots + a, MOVES);
        cost += cost_at(job, n, drift, slopes, curves);
        for (int k = 0; k < SUPPORT; k++)
            for (int a = 0, i = MOVES * (basis.first + k); a < MOVES; a++, i++) {
                gradient[i] += basis.values[k] * slopes[a];
                for (int l = 0; l <= k; l++)
                    for (int b = 0; b < MOVES; b++)
                        hessian[i * size + MOVES * (basis.first + l) + b] += basis.values[k] * basis.values[l] * curves[a][b];
            }
    }
    return cost;
}

/* By Newton's method, with a step halved until it gains. */
void EXPORTED(drift)(const Job *job) {
    const int size = MOVES * job->splines;
    double knots[size], tried[size], step[size], *hessian = job->room + job->splines * job->splines;
    memset(knots, 0, sizeof knots);
    stiffen(job, job->room);
    double gradient[size], cost = cost_of(job, knots, gradient, hessian);
    for (int turn = 0; turn < job->steps; turn++) {
        memcpy(step, gradient, sizeof step);
        solve_band(hessian, size, step, 1);
        double found = cost;
        for (int halving = 0; halving < job->halvings && !(found < cost); halving++) {
            for (int n = 0; n < size; n++)
                tried[n] = knots[n] - step[n] / (1 << halving);
            found = cost_of(job, tried, gradient, hessian);
        }
        if (!(found < cost)) {
            cost_of(job, knots, gradient, hessian);
            return;
        }
        cost = found;
        memcpy(knots, tried, sizeof knots);
    }
}
