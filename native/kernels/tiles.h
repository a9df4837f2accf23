/* The job of painting a frame's planes, and its tiles: one vector wide, and at most one mesh cell high.
 *
 * Within a tile every mesh value is linear in the row, so no full-size map is ever stored.
 * vsfaststab/render/kernel.py mirrors the first three structures. */

#include <stddef.h>

#include "strips.h"

#define MIN_STRIP 3 /* rows; fewer are quicker one by one */

enum { REPEAT, MIRROR, BLANK, FILL };
enum { LIGHT, CHROMA, ALPHA };
enum { PAST, FUTURE, OWN, SIDES };

/* One plane of a frame. */
typedef struct {
    Plane plane;
    int type, role;
    float origin_x, origin_y, step_x, step_y; /* in geometry's pixels */
    float zero, span, low, high;
} Channel;

/* The frame itself, or a neighbour. */
typedef struct {
    const Channel *channels;
    const float *points; /* mesh of (x, y): where each node lies in this frame, in geometry's pixels */
    const float *blend;  /* mesh of (cost, brightness correction) */
    float *slants;       /* two fields, a CELL apart: how lines run on, down for a step across and across for one down */
    int slant_rows, slant_columns, channel_count, side;
    float gain, offsets[3];
} Source;

typedef struct {
    int taps, border, mesh_rows, mesh_columns, layer_count;
    float centre_x, centre_y, half_x, half_y;                                                     /* of the mesh */
    float feather, edge_share, invented, blend, fold, backdrop_share, backdrop_depth, side_blend; /* see margin.h */
    const Channel *outputs;
    const Source *sources;  /* the frame itself, then its neighbours */
    const float *seam;      /* mesh of (inset, feather) */
    const float *backdrops; /* for each plane but alpha, a mesh of (a smooth guess in spans from its zero, nothing) */
    unsigned char *holes;   /* optional, of the first plane's size: set where no frame saw the sample */
    Plane clearance;        /* optional floats, a pixel apart around the origin: the distance from an overlay */
    Plane smears[4];        /* with it, floats a CELL apart: a smooth guess at what the overlays hide in each plane */
    int64_t outside_count, hole_count; /* in the first plane */
} Painting;

/* A source's part in one plane. */
typedef struct {
    Plane plane, slants[2];
    const float *points, *blend;
    float origin_x, origin_y, gain, offset;
    int side;
} Layer;

/* The painting of one plane. */
typedef struct {
    Painting frame;
    Plane output, smear;
    int type;
    float node_x, node_dx, node_y, node_dy; /* mesh index of output sample (0, 0), and its steps */
    float step_x, step_y, low, high, zero, span, brightness_scale;
    const Layer *layers;
    const float *backdrop;
    int counts_holes; /* only the first plane does */
} Job;

typedef struct {
    int x, y, count, rows;
    int first;    /* of the floats of a mesh that the tile reads; with `is_near`, one vector from there has all of a row's */
    int is_near;
    Ints offsets; /* from there, of each lane's node */
    Floats across;
    float down, down_step;
} Tile;

/* `part` is 0 or 1, of the mesh's pairs. */
INLINE Ramp read_mesh(const Job *job, const Tile *tile, const float *mesh, int part) {
    const Ints offsets = tile->offsets + part;
    Floats ends[2];
    mesh += tile->first;
    for (int end = 0; end < 2; end++, mesh += 2 * job->frame.mesh_columns) {
        Floats left = (Floats)(tile->is_near ? permuted((Words)get(mesh), offsets) : gather(mesh, 4 * offsets));
        Floats right = (Floats)(tile->is_near ? permuted((Words)get(mesh), offsets + 2) : gather(mesh + 2, 4 * offsets));
        ends[end] = left + (right - left) * tile->across;
    }
    return (Ramp){ends[0] + (ends[1] - ends[0]) * tile->down, (ends[1] - ends[0]) * tile->down_step};
}

INLINE Place read_place(const Job *job, const Tile *tile, const Layer *layer) {
    Ramp x = read_mesh(job, tile, layer->points, 0), y = read_mesh(job, tile, layer->points, 1);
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
    return job->frame.clearance.data ? read_field(job, &job->frame.clearance, 1, x, y) : all(1e9f);
}

/* How much of a row of the output an overlay leaves to the picture. */
INLINE Floats shown(const Job *job, const Tile *tile, int row) {
    return clamp(clearance(job, to_floats(lane_numbers() + tile->x), all(tile->y + row)), 0, 1);
}

/* The same as a bit for each lane. */
INLINE unsigned showing(const Job *job, const Tile *tile, int row) {
    return above(shown(job, tile, row), 0) & ((1u << tile->count) - 1);
}

/* How far a position lies from the nearer end of an axis, in geometry's pixels. */
INLINE Floats along(Floats position, int length, float step) {
    return (length * 0.5f - magnitude(position - (length - 1) * 0.5f)) * step;
}

/* How far inside its plane a place lies. */
INLINE Floats within(const Job *job, const Plane *plane, Place place, int row) {
    return least(along(at(place.x, row), plane->width, job->step_x), along(at(place.y, row), plane->height, job->step_y));
}

/* No less than that in any row of the tile. */
INLINE Floats deepest(const Job *job, const Tile *tile, const Plane *plane, Place place) {
    Floats found = all(1e30f);
    for (int axis = 0; axis < 2; axis++) {
        const Ramp ramp = axis ? place.y : place.x;
        const int length = axis ? plane->height : plane->width;
        const Floats first = at(ramp, 0), last = at(ramp, tile->rows - 1);
        const Floats middlemost = least(most(all((length - 1) * 0.5f), least(first, last)), most(first, last));
        found = least(found, along(middlemost, length, axis ? job->step_y : job->step_x));
    }
    return found;
}

/* The same, and clear of the overlays. */
INLINE Floats depth(const Job *job, const Plane *plane, Place place, int row) {
    return least(within(job, plane, place, row), clearance(job, at(place.x, row), at(place.y, row)));
}

INLINE void put(const Job *job, const Tile *tile, int first, int rows, const Floats *values, int type) {
    const ptrdiff_t stride = job->output.stride;
    const float low = job->low, high = job->high;
    const int count = tile->count;
    char *to = job->output.data + (tile->y + first) * stride + tile->x * sample_size(type);
    for (int row = 0; row < rows; row++, to += stride) {
        __builtin_prefetch(to + 64, 1);
        store(to, clamp(values[row], low, high), count, type);
    }
}

static void put_tile(const Job *job, const Tile *tile, const Floats *values) {
    switch (job->type) {
    case UINT8: put(job, tile, 0, tile->rows, values, UINT8); break;
    case UINT16: put(job, tile, 0, tile->rows, values, UINT16); break;
    default: put(job, tile, 0, tile->rows, values, job->type);
    }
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
    put(job, tile, row, 1, &value, job->type);
}

/* The code for one sample type and kernel. */
typedef struct {
    Floats (*sample)(const Plane *, Floats, Floats);
    int (*strip)(const Plane *, const Place *, int, int, Floats *);
} Variant;

#define VARIANT(type, taps)                                                                                      \
    static Floats sample_##type##taps(const Plane *plane, Floats x, Floats y) {                                  \
        return interpolate(plane, x, y, type, taps);                                                             \
    }                                                                                                            \
    static int strip_##type##taps(const Plane *plane, const Place *place, int first, int rows, Floats *values) { \
        return resample_strip(plane, place, first, rows, values, type, taps);                                    \
    }
#define VARIANTS(type) VARIANT(type, 2) VARIANT(type, 4) VARIANT(type, 6)
#define PAIR(type, taps) {sample_##type##taps, strip_##type##taps}
#define PAIRS(type) {PAIR(type, 2), PAIR(type, 4), PAIR(type, 6)}
VARIANTS(UINT8) VARIANTS(UINT16) VARIANTS(HALF) VARIANTS(FLOAT)
static const Variant variants[4][3] = {PAIRS(UINT8), PAIRS(UINT16), PAIRS(HALF), PAIRS(FLOAT)};

INLINE const Variant *variant(const Job *job) { return &variants[job->type][job->frame.taps / 2 - 1]; }

/* Sets `rows` of the values from `first`. Under a stronger warp, shorter strips may still do. */
static void sample_rows(const Job *job, const Plane *plane, const Place *place, int first, int rows, Floats *values) {
    if (rows >= MIN_STRIP && variant(job)->strip(plane, place, first, rows, values))
        return;
    if (rows >= 4 * MIN_STRIP) {
        sample_rows(job, plane, place, first, rows / 2, values);
        sample_rows(job, plane, place, first + rows / 2, rows - rows / 2, values);
        return;
    }
    for (int row = first; row < first + rows; row++)
        values[row] = variant(job)->sample(plane, at(place->x, row), at(place->y, row));
}

/* The frame's own picture, with what the overlays hide smeared over. */
INLINE Floats own_sample(const Job *job, Floats x, Floats y) {
    Floats value = variant(job)->sample(&job->layers->plane, x, y), hidden = clamp(-clearance(job, x, y), 0, 1);
    if (!above(hidden, 0))
        return value;
    return value + hidden * (read_field(job, &job->smear, CELL, x, y) - value);
}
