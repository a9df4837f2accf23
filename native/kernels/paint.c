/* Paints one output plane from coarse meshes: the frame itself, and in its margin the neighbours that saw it.
 *
 * The plane is walked in tiles one vector wide and at most one mesh cell high. Within a tile every mesh value is
 * linear in the row, so no full-size map is ever stored. vsfaststab/render/kernel.py mirrors these structures,
 * and tests/render/reference.py says in NumPy what is computed. Compiled once for each instruction set. */

#include <stddef.h>

#include "sampling.h"

#define TILE_ROWS 32 /* at most, which bounds the sums kept for a tile */
#define NEGLIGIBLE 5e-4f /* a weight that cannot change an 8-bit sample */
#define GUESS_REACH 16 /* pixels beyond its edge at which a frame stops colouring a hole */
#define SMEAR_SPACING 8 /* pixels */
#define SEAM_REACH 16 /* pixels; no seam lies deeper in the frame than this */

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
    Plane clearance; /* optional floats, a pixel apart around the origin: the distance from an overlay */
    Plane smear;     /* with it, floats SMEAR_SPACING apart: a smooth guess at what the overlays hide */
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

/* A field that is centred on the origin, at a place in the planes. */
static Floats read_field(const Job *job, const Plane *field, float spacing, Floats x, Floats y) {
    x = (job->layers->origin_x + x * job->step_x) / spacing + (field->width - 1) * 0.5f;
    y = (job->layers->origin_y + y * job->step_y) / spacing + (field->height - 1) * 0.5f;
    return interpolate(field, x, y, FLOAT, 2);
}

INLINE Floats clearance(const Job *job, Floats x, Floats y) {
    return job->clearance.data ? read_field(job, &job->clearance, 1, x, y) : all(1e9f);
}

/* How much of a row of the output an overlay leaves to the picture. */
INLINE Floats shown(const Job *job, const Tile *tile, int row) {
    return clamp(clearance(job, to_floats(lane_numbers() + tile->x), all(tile->y + row)), 0, 1);
}

/* The same as a bit for each lane. */
INLINE unsigned showing(const Job *job, const Tile *tile, int row) {
    return above(shown(job, tile, row), 0) & ((1u << tile->count) - 1);
}

/* How far inside its plane a place lies, in geometry's pixels. */
INLINE Floats within(const Job *job, const Plane *plane, Place place, int row) {
    Floats x = plane->width * 0.5f - magnitude(at(place.x, row) - (plane->width - 1) * 0.5f);
    Floats y = plane->height * 0.5f - magnitude(at(place.y, row) - (plane->height - 1) * 0.5f);
    return least(x * job->step_x, y * job->step_y);
}

/* The same, and clear of the overlays. */
INLINE Floats depth(const Job *job, const Plane *plane, Place place, int row) {
    return least(within(job, plane, place, row), clearance(job, at(place.x, row), at(place.y, row)));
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

/* As `put`, under the overlays, which the output already holds. */
static void put_under(const Job *job, const Tile *tile, int row, Floats value) {
    Floats share = shown(job, tile, row), overlay = all(0);
    if (above(1 - share, 0)) {
        const int size = sample_size(job->type);
        memcpy(&overlay, job->output.data + (ptrdiff_t)(tile->y + row) * job->output.stride + tile->x * size, tile->count * size);
        overlay = load((char *)&overlay, job->type);
        value = choose(share > 0, choose(share < 1, overlay + share * (value - overlay), value), overlay);
    }
    put(job, tile, row, value, job->type);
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

/* The frame's own picture, with what the overlays hide smeared over. */
INLINE Floats own_sample(const Job *job, Floats x, Floats y) {
    Floats value = variant(job)->sample(&job->layers->plane, x, y), hidden = clamp(-clearance(job, x, y), 0, 1);
    if (!above(hidden, 0))
        return value;
    return value + hidden * (read_field(job, &job->smear, SMEAR_SPACING, x, y) - value);
}

INLINE Floats matched(const Job *job, const Layer *layer, Place place, Ramp brightness, int row) {
    Floats value = sample(job, &layer->plane, place, row);
    return value * layer->gain + layer->offset + at(brightness, row) * job->brightness_scale;
}

/* Near a frame a hole repeats its edge; further out it fades to the backdrop. */
INLINE Floats nearness(Floats inside) {
    Floats weight = 1 / (0.25f + 0.5f * most(-inside, all(0)));
    const float faintest = 1 / (0.25f + 0.5f * GUESS_REACH);
    return most(weight * weight * weight * weight - faintest * faintest * faintest * faintest, all(0));
}

/* Whether a layer is transparent at all of a tile's nodes, or they all lie over `reach` beyond one of its edges. */
INLINE int is_hidden(const Job *job, const Tile *tile, const Layer *layer, float reach) {
    float left = layer->origin_x - job->step_x / 2 - reach, right = left + layer->plane.width * job->step_x + 2 * reach;
    float top = layer->origin_y - job->step_y / 2 - reach, bottom = top + layer->plane.height * job->step_y + 2 * reach;
    int reasons = 31;
    for (int row = 0; row < 2; row++) {
        for (int node = tile->node[0] / 4; node <= tile->node[LANES - 1] / 4 + 2; node += 2) {
            int index = node + 2 * row * job->mesh_columns;
            float x = layer->points[index], y = layer->points[index + 1];
            reasons &= (x < left) | (x > right) << 1 | (y < top) << 2 | (y > bottom) << 3 | !layer->blend[index] << 4;
        }
    }
    return reasons;
}

/* A tile's margin as its layers are laid, row by row. */
typedef struct {
    Floats open[3][TILE_ROWS], sum[3][TILE_ROWS], guess[TILE_ROWS], guess_weight[TILE_ROWS];
} Margin;

/* Lays one stack, nearest on top, wherever `wanted`; then leaves in `wanted` what is still open. */
static int lay_stack(const Job *job, const Tile *tile, Margin *margin, int stack, Floats *wanted) {
    const float per_feather = 1 / job->layer_feather;
    Floats *open = margin->open[stack];
    int is_open = 1;
    for (const Layer *layer = job->layers + 1; is_open && layer < job->layers + job->layer_count; layer++) {
        if (layer->stack != stack || is_hidden(job, tile, layer, 0))
            continue;
        Place place = read_place(job, tile, layer);
        Ramp opacity = read_mesh(job, tile, layer->blend), brightness = read_mesh(job, tile, layer->blend + 1);
        is_open = 0;
        for (int row = 0; row < tile->rows; row++) {
            if (!above(wanted[row] * open[row], NEGLIGIBLE))
                continue;
            Floats weight = open[row] * clamp(depth(job, &layer->plane, place, row) * per_feather, 0, 1) * at(opacity, row);
            if (above(wanted[row] * weight, NEGLIGIBLE)) {
                margin->sum[stack][row] += weight * matched(job, layer, place, brightness, row);
                open[row] -= weight;
            }
            is_open = 1;
        }
    }
    is_open = 0;
    for (int row = 0; row < tile->rows; row++)
        is_open |= above(wanted[row] *= open[row], NEGLIGIBLE);
    return is_open;
}

static void guess_holes(const Job *job, const Tile *tile, Margin *margin, const Floats *wanted) {
    for (const Layer *layer = job->layers + 1; layer < job->layers + job->layer_count; layer++) {
        if (is_hidden(job, tile, layer, GUESS_REACH))
            continue;
        Place place = read_place(job, tile, layer);
        Ramp opacity = read_mesh(job, tile, layer->blend), brightness = read_mesh(job, tile, layer->blend + 1);
        for (int row = 0; row < tile->rows; row++) {
            Floats weight = nearness(within(job, &layer->plane, place, row)) * at(opacity, row);
            weight *= clamp(clearance(job, at(place.x, row), at(place.y, row)), 0, 1);
            if (above(wanted[row], NEGLIGIBLE) & above(weight, 0)) {
                margin->guess[row] += weight * matched(job, layer, place, brightness, row);
                margin->guess_weight[row] += weight;
            }
        }
    }
}

static void fill_tile(Job *job, const Tile *tile, Place own, Ramp inset, Ramp feather) {
    const Plane *plane = &job->layers->plane;
    Margin margin;
    Floats lost[TILE_ROWS], wanted[TILE_ROWS], also_wanted[TILE_ROWS];
    for (int row = 0; row < tile->rows; row++) {
        lost[row] = 1 - clamp((depth(job, plane, own, row) - at(inset, row)) / at(feather, row), 0, 1);
        wanted[row] = also_wanted[row] = choose(lost[row] > 0, all(1), all(0));
        for (int stack = 0; stack < 3; stack++)
            margin.open[stack][row] = all(1), margin.sum[stack][row] = all(0);
        margin.guess[row] = margin.guess_weight[row] = all(0);
    }
    /* A side that has no share of this tile is needed only where the other leaves it open. */
    Ramp share = read_mesh(job, tile, job->backdrop);
    Floats last_share = at(share, tile->rows - 1);
    int first = above(most(share.first, last_share), NEGLIGIBLE) ? FUTURE : PAST;
    int is_shared = first == FUTURE && above(1 - least(share.first, last_share), NEGLIGIBLE);
    int is_open = lay_stack(job, tile, &margin, first, wanted);
    if (is_shared) {
        is_open = 0;
        lay_stack(job, tile, &margin, PAST, also_wanted);
        for (int row = 0; row < tile->rows; row++)
            is_open |= above(wanted[row] *= also_wanted[row], NEGLIGIBLE);
    } else if (is_open) {
        is_open = lay_stack(job, tile, &margin, first == PAST ? FUTURE : PAST, wanted);
    }
    const int has_holes = is_open && lay_stack(job, tile, &margin, FALLBACK, wanted);
    Ramp backdrop = {0};
    if (has_holes) {
        guess_holes(job, tile, &margin, wanted);
        backdrop = read_mesh(job, tile, job->backdrop + 1);
    }

    for (int row = 0; row < tile->rows; row++) {
        Floats inside = depth(job, plane, own, row), future = at(share, row), value = all(0);
        Floats past_open = margin.open[PAST][row], future_open = margin.open[FUTURE][row];
        Floats seen = (1 - past_open) * (1 - future) + (1 - future_open) * future, untrusted = past_open * future_open;
        Floats fill = (margin.sum[PAST][row] * (1 - future) + margin.sum[FUTURE][row] * future) / most(seen, all(1e-12f));
        fill = (1 - untrusted) * fill + untrusted * margin.sum[FALLBACK][row];
        Floats hole = untrusted * margin.open[FALLBACK][row];
        if (has_holes || above(1 - lost[row], 0))
            value = own_sample(job, at(own.x, row), at(own.y, row));
        Floats guessed = fill;
        if (has_holes) {
            Floats own_weight = nearness(inside) + 1e-9f + choose(inside > 0, all(1e6f), all(0));
            guessed = (margin.guess[row] + own_weight * value + job->backdrop_weight * at(backdrop, row)) /
                      (margin.guess_weight[row] + own_weight + job->backdrop_weight);
        }
        put_under(job, tile, row, choose(lost[row] > 0, value + lost[row] * (fill + hole * guessed - value), value));

        unsigned outside = showing(job, tile, row) & above(-inside, 0), unseen = outside & above(hole, 0.5f);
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
    int is_covered = 0;
    if (job->clearance.data) {
        unsigned shows = 0;
        for (int row = 0; row < tile->rows; row++) {
            shallowest = least(shallowest, depth(job, &plane, own, row));
            shows |= showing(job, tile, row), is_covered |= above(1 - shown(job, tile, row), 0);
        }
        if (!shows)
            return;
    }
    if (job->border == FILL && above(-shallowest, -SEAM_REACH)) {
        Ramp inset = read_mesh(job, tile, job->seam), feather = read_mesh(job, tile, job->seam + 1);
        Floats reach = most(at(inset, 0) + at(feather, 0), at(inset, tile->rows - 1) + at(feather, tile->rows - 1));
        if (above(reach - shallowest, 0)) {
            fill_tile(job, tile, own, inset, feather);
            return;
        }
    }
    if (!is_covered && !above(-shallowest, 0)) {
        variant(job)->paint_inside(job, tile, &own);
        return;
    }
    for (int row = 0; row < tile->rows; row++) {
        Floats x = at(own.x, row), y = at(own.y, row);
        if (job->border == MIRROR)
            x = mirrored(x, plane.width), y = mirrored(y, plane.height);
        Floats value = own_sample(job, x, y), inside = within(job, &plane, own, row);
        job->outside_count += __builtin_popcount(showing(job, tile, row) & above(-inside, 0));
        put_under(job, tile, row, job->border == BLANK ? choose(inside < 0, all(job->blank), value) : value);
    }
}

INLINE int cell_of(float index, int nodes) { return index < 0 ? 0 : index < nodes - 2 ? (int)index : nodes - 2; }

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
