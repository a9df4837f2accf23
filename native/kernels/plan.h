/* What the steps of fill.c share. vsfaststab/outpaint/ mirrors `Link` and `Plan`, and
 * tests/outpaint/reference.py says in NumPy what is computed.
 *
 * They work on the band: the nodes in and beside the margin, whose count is a multiple of 16. */

#pragma once

#include "fields.h"
#include "picture.h"

/* What the fill knows of a frame, and of its step to the next. */
typedef struct {
    Plane picture;
    const float *colours; /* at COARSE spacing */
    const float *flow;    /* at CELL spacing with the overscan: x, y, doubt and nothing. NULL for a cut or a repeat */
    const float *slants;  /* as in `Source` */
    int frame, colour_planes, flow_rows, flow_columns;
    float floor, level, sharpness;
    Similarity pose;
    float duration, confidence, gain, offsets[3];
} Link;

typedef struct {
    int link, is_future;
    float time; /* how far off, in frames */
    Similarity from_frame;
    float gain, offsets[3]; /* match its exposure to the frame's */
} Neighbour;

/* A neighbour has a row of each over the band. `follow` leaves the flow's doubt in the place of the cost. */
enum { X, Y, COST, BRIGHTNESS, RETREAT, SEAM_MISMATCH, ROWS };

/* Memory that is handed out in order. None may be touched once more is used than there is. */
typedef struct {
    uintptr_t start;
    int64_t size, used;
} Room;

typedef struct {
    /* What is given. */
    Room room;
    Plane clearance; /* optional floats, a pixel apart around the origin: the distance from an overlay */
    float centre_x, centre_y, half_x, half_y; /* of the part of a frame that is read */
    float clean_cells[4];                     /* left, top, right and bottom bounds on where `colours` are read */
    int rows, columns; /* of the mesh */
    int link_count, own;
    const Link *links;                         /* of frames in a row, of which number `own` is the one being filled */
    const float *source_points, *source_depth; /* meshes of that frame */
    const int *order;                          /* of the mesh's nodes, in which the band lists them */

    /* What is found, all of it in the room. */
    int nodes, probe_count, count, chosen_count;
    int *band;     /* indices into the mesh */
    float *points; /* X and Y of the band in the frame */
    int *probes;   /* some of the numbers of the band's nodes */
    Neighbour *neighbours;
    float *trails; /* ROWS for each of them */
    int *chosen;
    Source *layers;          /* the frame, then each chosen neighbour; without their channels */
    float *seam, *backdrops; /* a mesh of pairs, and one for each plane */
} Plan;

typedef struct {
    float feather, edge_share, invented, own;
} Prices;

INLINE void *take(Room *room, int64_t count, int size) {
    const int cache_line = 64;
    const uintptr_t start = (room->start + room->used + cache_line - 1) / cache_line * cache_line;
    room->used = start - room->start + count * size;
    return (void *)start;
}

INLINE int is_short(const Room *room) { return room->used > room->size; }

INLINE float *row_of(const Plan *plan, int neighbour, int row) {
    return plan->trails + ((int64_t)neighbour * ROWS + row) * plan->nodes;
}

/* How far places lie inside the picture, and clear of what covers it. */
INLINE Floats depth_of(const Plan *plan, Floats x, Floats y) {
    const Plane *clear = &plan->clearance;
    Floats depth = least(plan->half_x - magnitude(x - plan->centre_x), plan->half_y - magnitude(y - plan->centre_y));
    if (!clear->data)
        return depth;
    return least(depth, interpolate(clear, x + (clear->width - 1) * 0.5f, y + (clear->height - 1) * 0.5f, FLOAT, 2));
}

/* Of a vector of nodes. `points` has the rows X and Y. */
INLINE Floats depth_at(const Plan *plan, const float *points, int node) {
    return depth_of(plan, get(points + node), get(points + plan->nodes + node));
}

/* A cost where the nodes lie so far inside their frame, or beyond it. */
INLINE Floats at_depth(const Prices *prices, Floats cost, Floats depth) {
    Floats rim = clamp(1 - depth / prices->feather, 0, 1);
    return cost * (1 + prices->edge_share * rim * rim) - prices->invented * least(depth, all(0));
}
