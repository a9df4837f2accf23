/* Paints one output plane from coarse meshes: the frame itself, and in its margin the neighbours that saw it.
 *
 * The plane is walked in tiles one vector wide and at most one mesh cell high. Within a tile every mesh value is
 * linear in the row, so no full-size map is ever stored. vsfaststab/render/kernel.py mirrors these structures,
 * and tests/render/reference.py says in NumPy what is computed. Compiled once for each instruction set. */

#include <math.h>
#include <stddef.h>

#include "sampling.h"

#define TILE_ROWS 32
#define NEGLIGIBLE 1e-4f
#define SEAM_REACH 16 /* no seam lies deeper in the frame than this */

enum { REPEAT, MIRROR, BLANK, FILL };
enum { PAST, FUTURE, FALLBACK };

typedef struct {
    Plane plane;
    const float *points;  /* mesh of (x, y): where each node lies in this layer, in geometry's pixels */
    const float *blend;   /* mesh of (opacity, brightness correction) */
    float origin_x, origin_y; /* of the plane, in geometry's pixels */
    float gain, offset;
    int stack;
} Layer;

typedef struct {
    Plane output;
    int type, taps, border, mesh_columns, mesh_rows, layer_count;
    float node_x, node_dx, node_y, node_dy; /* mesh index of output sample (0, 0), and its steps */
    float step_x, step_y;                   /* of the source planes, in geometry's pixels */
    float low, high, blank, brightness_scale, layer_feather, backdrop_weight;
    const Layer *layers;   /* the frame itself, then its neighbours, nearest first */
    const float *seam;     /* mesh of (inset, feather) */
    const float *backdrop; /* mesh of (the future's share, a smooth guess at this plane) */
    unsigned char *holes;  /* optional, output-sized: set where no frame saw the sample */
    int64_t outside_count, hole_count;
} Job;

typedef struct {
    int x, y, count, rows;
    Ints node;
    Floats across;
    float down, down_step;
} Tile;

/* A mesh value down a tile. */
typedef struct {
    Floats first, step;
} Ramp;

INLINE Floats at(Ramp ramp, int row) { return ramp.first + ramp.step * (float)row; }

INLINE Ramp read_mesh(const Job *job, const Tile *tile, const float *mesh) {
    Floats ends[2];
    for (int end = 0; end < 2; end++, mesh += 2 * job->mesh_columns) {
        Floats left = (Floats)gather(mesh, tile->node), right = (Floats)gather(mesh + 2, tile->node);
        ends[end] = left + (right - left) * tile->across;
    }
    return (Ramp){ends[0] + (ends[1] - ends[0]) * tile->down, (ends[1] - ends[0]) * tile->down_step};
}

typedef struct {
    Ramp x, y;
} Place;

INLINE Place read_place(const Job *job, const Tile *tile, const Layer *layer) {
    Ramp x = read_mesh(job, tile, layer->points), y = read_mesh(job, tile, layer->points + 1);
    float per_x = 1 / job->step_x, per_y = 1 / job->step_y;
    return (Place){{(x.first - layer->origin_x) * per_x, x.step * per_x},
                   {(y.first - layer->origin_y) * per_y, y.step * per_y}};
}

/* How far inside its plane a place lies, in geometry's pixels. */
INLINE Floats depth(const Job *job, const Plane *plane, Place place, int row) {
    Floats x = plane->width * 0.5f - magnitude(at(place.x, row) - (plane->width - 1) * 0.5f);
    Floats y = plane->height * 0.5f - magnitude(at(place.y, row) - (plane->height - 1) * 0.5f);
    return least(x * job->step_x, y * job->step_y);
}

INLINE Floats mirrored(Floats position, int length) {
    Floats folded = magnitude(position + 0.5f);
    return length - 0.5f - magnitude(folded - (float)length);
}

INLINE void put(const Job *job, const Tile *tile, int row, Floats value, int type) {
    char *to = job->output.data + (ptrdiff_t)(tile->y + row) * job->output.stride + tile->x * sample_size(type);
    __builtin_prefetch(to + 64, 1);
    store(to, clamp(value, job->low, job->high), tile->count, type);
}

/* The code for one sample type and kernel. The loop over the inside of the frame is where the time goes. */
typedef struct {
    Floats (*sample)(const Plane *, Floats, Floats);
    void (*paint_inside)(const Job *, const Tile *, const Place *);
} Variant;

#define VARIANT(type, taps)                                                                                 \
    static Floats sample_##type##taps(const Plane *plane, Floats x, Floats y) {                             \
        return interpolate(plane, x, y, type, taps);                                                        \
    }                                                                                                       \
    static void inside_##type##taps(const Job *restrict job, const Tile *restrict tile, const Place *own) { \
        const Plane plane = job->layers->plane;                                                             \
        const Place place = *own;                                                                           \
        for (int row = 0; row < tile->rows; row++)                                                          \
            put(job, tile, row, interpolate(&plane, at(place.x, row), at(place.y, row), type, taps), type); \
    }
#define VARIANTS(type) VARIANT(type, 2) VARIANT(type, 4) VARIANT(type, 6)
#define PAIR(type, taps) {sample_##type##taps, inside_##type##taps}
#define PAIRS(type) {PAIR(type, 2), PAIR(type, 4), PAIR(type, 6)}
VARIANTS(UINT8) VARIANTS(UINT16) VARIANTS(HALF) VARIANTS(FLOAT)
static const Variant variants[4][3] = {PAIRS(UINT8), PAIRS(UINT16), PAIRS(HALF), PAIRS(FLOAT)};

INLINE const Variant *variant(const Job *job) { return &variants[job->type][job->taps / 2 - 1]; }

INLINE Floats sample(const Job *job, const Plane *plane, Place place, int row) {
    return variant(job)->sample(plane, at(place.x, row), at(place.y, row));
}

INLINE Floats matched(const Job *job, const Layer *layer, Place place, Ramp brightness, int row) {
    Floats value = sample(job, &layer->plane, place, row);
    return value * layer->gain + layer->offset + at(brightness, row) * job->brightness_scale;
}

/* Near a frame a hole repeats its edge; further out it fades to the backdrop. */
INLINE Floats nearness(Floats inside) {
    Floats weight = 1 / (0.25f + 0.5f * most(-inside, all(0)));
    return weight * weight * weight * weight;
}

INLINE int is_transparent(const Job *job, const Tile *tile, const Layer *layer) {
    float sum = 0;
    for (int node = tile->node[0] / 4; node <= tile->node[LANES - 1] / 4 + 2; node += 2)
        sum += layer->blend[node] + layer->blend[node + 2 * job->mesh_columns];
    return sum == 0;
}

static void fill_tile(Job *job, const Tile *tile, Place own, Ramp inset, Ramp feather) {
    const Plane *plane = &job->layers->plane;
    Floats open[3][TILE_ROWS], sum[3][TILE_ROWS], guess[TILE_ROWS], guess_weight[TILE_ROWS], lost[TILE_ROWS];
    for (int row = 0; row < tile->rows; row++) {
        lost[row] = 1 - clamp((depth(job, plane, own, row) - at(inset, row)) / at(feather, row), 0, 1);
        open[PAST][row] = open[FUTURE][row] = open[FALLBACK][row] = choose(lost[row] > 0, all(1), all(0));
        sum[PAST][row] = sum[FUTURE][row] = sum[FALLBACK][row] = guess[row] = guess_weight[row] = all(0);
    }
    /* Each stack is laid nearest on top; then what all three leave open is guessed. */
    unsigned is_open[3] = {1, 1, 1};
    for (int guessing = 0; guessing < 2 && is_open[FALLBACK]; guessing++) {
        for (int index = 1; index < job->layer_count; index++) {
            const Layer *layer = job->layers + index;
            if ((!guessing && !is_open[layer->stack]) || is_transparent(job, tile, layer))
                continue;
            Place place = read_place(job, tile, layer);
            Ramp opacity = read_mesh(job, tile, layer->blend), brightness = read_mesh(job, tile, layer->blend + 1);
            for (int row = 0; row < tile->rows; row++) {
                Floats inside = depth(job, &layer->plane, place, row), *left = &open[layer->stack][row];
                Floats wanted = guessing || layer->stack == FALLBACK ? open[PAST][row] * open[FUTURE][row] : all(1);
                Floats weight = guessing ? nearness(inside) : *left * clamp(inside / job->layer_feather, 0, 1);
                weight *= at(opacity, row);
                if (!above(wanted * (guessing ? open[FALLBACK][row] : weight), NEGLIGIBLE))
                    continue;
                Floats value = weight * matched(job, layer, place, brightness, row);
                if (guessing)
                    guess[row] += value, guess_weight[row] += weight;
                else
                    sum[layer->stack][row] += value, *left -= weight;
            }
            Floats past = all(0), future = all(0), all_three = all(0);
            for (int row = 0; row < tile->rows; row++) {
                past = most(past, open[PAST][row]), future = most(future, open[FUTURE][row]);
                all_three = most(all_three, open[PAST][row] * open[FUTURE][row] * open[FALLBACK][row]);
            }
            is_open[PAST] = above(past, NEGLIGIBLE), is_open[FUTURE] = above(future, NEGLIGIBLE);
            is_open[FALLBACK] = above(all_three, NEGLIGIBLE);
        }
    }
    Ramp share = read_mesh(job, tile, job->backdrop), backdrop = read_mesh(job, tile, job->backdrop + 1);
    for (int row = 0; row < tile->rows; row++) {
        Floats value = sample(job, plane, own, row);
        if (!above(lost[row], 0)) {
            put(job, tile, row, value, job->type);
            continue;
        }
        Floats inside = depth(job, plane, own, row), future = at(share, row);
        Floats untrusted = open[PAST][row] * open[FUTURE][row], hole = untrusted * open[FALLBACK][row];
        Floats seen = (1 - open[PAST][row]) * (1 - future) + (1 - open[FUTURE][row]) * future;
        Floats fill = (sum[PAST][row] * (1 - future) + sum[FUTURE][row] * future) / most(seen, all(1e-12f));
        Floats own_weight = nearness(inside) + choose(inside > 0, all(1e6f), all(0));
        Floats guessed = (guess[row] + own_weight * value + job->backdrop_weight * at(backdrop, row)) /
                         (guess_weight[row] + own_weight + job->backdrop_weight);
        fill = (1 - untrusted) * fill + untrusted * sum[FALLBACK][row] + hole * guessed;
        put(job, tile, row, value + lost[row] * (fill - value), job->type);

        unsigned outside = above(-inside, 0) & ((1u << tile->count) - 1), unseen = outside & above(hole, 0.5f);
        job->outside_count += __builtin_popcount(outside);
        job->hole_count += __builtin_popcount(unseen);
        for (int lane = 0; job->holes && unseen && lane < tile->count; lane++)
            job->holes[(ptrdiff_t)(tile->y + row) * job->output.width + tile->x + lane] = unseen >> lane & 1;
    }
}

static void paint_tile(Job *job, const Tile *tile) {
    const Plane plane = job->layers->plane;
    Place own = read_place(job, tile, job->layers);
    Floats shallowest = least(depth(job, &plane, own, 0), depth(job, &plane, own, tile->rows - 1));
    if (job->border == FILL && above(-shallowest, -SEAM_REACH)) {
        Ramp inset = read_mesh(job, tile, job->seam), feather = read_mesh(job, tile, job->seam + 1);
        Floats reach = most(at(inset, 0) + at(feather, 0), at(inset, tile->rows - 1) + at(feather, tile->rows - 1));
        if (above(reach - shallowest, 0)) {
            fill_tile(job, tile, own, inset, feather);
            return;
        }
    }
    if (!above(-shallowest, 0)) {
        variant(job)->paint_inside(job, tile, &own);
        return;
    }
    for (int row = 0; row < tile->rows; row++) {
        Floats x = at(own.x, row), y = at(own.y, row);
        if (job->border == MIRROR)
            x = mirrored(x, plane.width), y = mirrored(y, plane.height);
        Floats value = variant(job)->sample(&plane, x, y), inside = depth(job, &plane, own, row);
        job->outside_count += __builtin_popcount(above(-inside, 0) & ((1u << tile->count) - 1));
        put(job, tile, row, job->border == BLANK ? choose(inside < 0, all(job->blank), value) : value, job->type);
    }
}

INLINE int cell_of(float index, int nodes) { return (int)fminf(fmaxf(index, 0), nodes - 2); }

void EXPORTED(paint)(Job *job) {
    Tile tile = {.down_step = job->node_dy};
    for (; tile.y < job->output.height; tile.y += tile.rows) {
        int cell = cell_of(job->node_y + job->node_dy * tile.y, job->mesh_rows);
        tile.down = job->node_y + job->node_dy * tile.y - cell;
        for (tile.rows = 1; tile.rows < TILE_ROWS && tile.y + tile.rows < job->output.height; tile.rows++)
            if (cell_of(job->node_y + job->node_dy * (tile.y + tile.rows), job->mesh_rows) != cell)
                break;
        for (tile.x = 0; tile.x < job->output.width; tile.x += LANES) {
            tile.count = job->output.width - tile.x < LANES ? job->output.width - tile.x : LANES;
            Floats index = job->node_x + job->node_dx * to_floats(lane_numbers() + tile.x);
            Ints column = clamp_int(truncated(index), job->mesh_columns - 2);
            tile.across = index - to_floats(column);
            tile.node = (column + cell * job->mesh_columns) * (int)(2 * sizeof(float));
            paint_tile(job, &tile);
        }
    }
}
