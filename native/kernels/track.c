/* How the accelerations around a frame add up to its fine warp: vsfaststab/stabilizer/fine_warp.py.
 *
 * tests/stabilizer/reference.py has this in Python. Compiled once for each instruction set. */

#include <math.h>

#include "fields.h"
#include "term.h"

#define MIN_SPREAD 1e-9 /* of the times, so that a frame with no neighbours has a line too */

typedef struct {
    double linear_x, linear_y, shift_x, shift_y;
} Pose;

typedef struct {
    Pose pose;
    double confidence, duration, is_repeat;
} Step;

typedef struct {
    Pose pose;
    double confidence, time;
    int frame;
} Neighbour;

/* One frame, with the first and the last of its shot that lie within the radius. */
typedef struct {
    int frame, first, last;
    double cadence;
} Origin;

typedef struct {
    int start, count, radius; /* the frame of the first step, and how many origins there are */
    double sigma, min_weight;
    const Step *steps;
    const Origin *origins;
    Term *terms; /* 2 * radius + 1 places for each origin */
    int *lengths;
} Job;

static Pose then(Pose first, Pose second) {
    const double a = second.linear_x, b = second.linear_y;
    return (Pose){a * first.linear_x - b * first.linear_y, b * first.linear_x + a * first.linear_y,
                  a * first.shift_x - b * first.shift_y + second.shift_x, b * first.shift_x + a * first.shift_y + second.shift_y};
}

static Pose undone(Pose pose) {
    const double squared = pose.linear_x * pose.linear_x + pose.linear_y * pose.linear_y;
    return then((Pose){1, 0, -pose.shift_x, -pose.shift_y}, (Pose){pose.linear_x / squared, -pose.linear_y / squared, 0, 0});
}

/* As `walk` in vsfaststab/core/timeline.py. Lists the neighbours on from the origin's own place, and counts them. */
static int walk(const Job *job, const Origin *origin, int way, Neighbour *own) {
    Neighbour at = *own;
    int count = 0;
    for (at.frame += way; at.frame >= origin->first && at.frame <= origin->last; at.frame += way) {
        const Step *onward = job->steps + (at.frame - job->start), *step = onward - (way > 0);
        if (!step->is_repeat) {
            at.pose = then(at.pose, way > 0 ? step->pose : undone(step->pose));
            at.time += way * step->duration * origin->cadence, at.confidence = fmin(at.confidence, step->confidence);
        }
        if (onward == job->steps || !onward[-1].is_repeat)
            own[way * ++count] = at;
    }
    return count;
}

/* Each place's weight in the value, at time 0, of a line fitted under a Gaussian window. */
static void fit_line(const Job *job, const Neighbour *track, int count, double *fit) {
    const double rate = -0.5 / (job->sigma * job->sigma), edge = exp(rate * (job->radius + 1) * (job->radius + 1));
    double mean = 0, spread = MIN_SPREAD, sum = 0;
    for (int n = 0; n < count; n++) {
        const double time = track[n].time;
        fit[n] = fmax(exp(rate * time * time) - edge, 0), mean += fit[n] * time, spread += fit[n] * time * time;
    }
    for (int n = 0; n < count; n++)
        sum += fit[n] *= spread - track[n].time * mean;
    for (int n = 0; n < count; n++)
        fit[n] /= sum;
}

void EXPORTED(lay_tracks)(const Job *job) {
    const int places = 2 * job->radius + 1;
    Neighbour around[places], *own = around + job->radius;
    double fit[places];
    for (int number = 0; number < job->count; number++) {
        const Origin *origin = job->origins + number;
        *own = (Neighbour){{1, 0, 0, 0}, 1, 0, origin->frame};
        const int before = walk(job, origin, -1, own), count = before + 1 + walk(job, origin, 1, own);
        const Neighbour *track = own - before;
        fit_line(job, track, count, fit);
        job->lengths[number] = 0;
        for (const Neighbour *each = track; each < track + count; each++) {
            double weight = 0; /* an acceleration moves all that lies beyond it, by their distance from it */
            for (int n = 0; n < count; n++)
                weight += fit[n] * fmax((each->time >= 0 ? 1 : -1) * (track[n].time - each->time), 0) / origin->cadence;
            const Pose pose = each->pose, back = undone(pose);
            if (fabs(weight) > job->min_weight)
                job->terms[number * places + job->lengths[number]++] =
                    (Term){{pose.linear_x, pose.linear_y, pose.shift_x, pose.shift_y},
                           weight * each->confidence * back.linear_x, weight * each->confidence * back.linear_y, each->frame};
        }
    }
}
