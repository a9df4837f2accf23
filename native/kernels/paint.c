/* Paints each output plane from coarse meshes: the frame itself, and in its margin the neighbours that saw it.
 *
 * tests/render/reference.py says in NumPy what is computed. Compiled once for each instruction set. */

#include "margin.h"

#define SEAM_REACH 24 /* pixels; no seam lies deeper in the frame than this */

INLINE Floats mirrored(Floats position, int length) {
    Floats folded = magnitude(position + 0.5f);
    return length - 0.5f - magnitude(folded - (float)length);
}

static void paint_tile(Job *job, const Tile *tile) {
    const Plane plane = job->layers->plane;
    Place own = read_place(job, tile, job->layers);
    Floats shallowest = least(depth(job, &plane, own, 0), depth(job, &plane, own, tile->rows - 1));
    int is_covered = 0;
    if (job->frame.clearance.data) {
        unsigned shows = 0;
        for (int row = 0; row < tile->rows; row++) {
            shallowest = least(shallowest, depth(job, &plane, own, row));
            shows |= showing(job, tile, row), is_covered |= above(1 - shown(job, tile, row), 0);
        }
        if (!shows)
            return;
    }
    if (job->frame.border == FILL && above(-shallowest, -SEAM_REACH)) {
        Ramp inset = read_mesh(job, tile, job->frame.seam, 0), feather = read_mesh(job, tile, job->frame.seam, 1);
        Floats reach = most(at(inset, 0) + at(feather, 0), at(inset, tile->rows - 1) + at(feather, tile->rows - 1));
        if (above(reach - shallowest, 0)) {
            fill_tile(job, tile, own, inset, feather);
            return;
        }
    }
    if (!is_covered && !above(-shallowest, 0)) {
        Floats values[TILE_ROWS];
        sample_rows(job, &plane, &own, 0, tile->rows, values);
        put_tile(job, tile, values);
        return;
    }
    for (int row = 0; row < tile->rows; row++) {
        Floats x = at(own.x, row), y = at(own.y, row);
        if (job->frame.border == MIRROR)
            x = mirrored(x, plane.width), y = mirrored(y, plane.height);
        Floats value = own_sample(job, x, y), inside = within(job, &plane, own, row);
        job->frame.outside_count += __builtin_popcount(showing(job, tile, row) & above(-inside, 0));
        put_under(job, tile, row, job->frame.border == BLANK ? choose(inside < 0, all(job->zero), value) : value);
    }
}

/* Blends the one layer into what the output holds. Its `blend` is a mesh of (share, brightness correction). */
static void lend_tile(Job *job, const Tile *tile) {
    const Layer *layer = job->layers + 1;
    const Ramp share = read_mesh(job, tile, layer->blend, 0);
    if (!above(most(at(share, 0), at(share, tile->rows - 1)), 0))
        return;
    const Ramp brightness = read_mesh(job, tile, layer->blend, 1);
    const Place place = read_place(job, tile, layer);
    const int size = sample_size(job->type);
    Floats values[TILE_ROWS];
    sample_rows(job, &layer->plane, &place, 0, tile->rows, values);
    for (int row = 0; row < tile->rows; row++) {
        const char *from = job->output.data + (ptrdiff_t)(tile->y + row) * job->output.stride + tile->x * size;
        Floats spare = all(0);
        if (tile->count < LANES)
            from = memcpy(&spare, from, tile->count * size);
        const Floats own = load(from, job->type);
        const Floats lent = layer->gain * values[row] + layer->offset + job->brightness_scale * at(brightness, row);
        values[row] = own + clamp(at(share, row), 0, 1) * (lent - own);
    }
    put_tile(job, tile, values);
}

INLINE int cell_of(float index, int nodes) { return index < 0 ? 0 : index < nodes - 2 ? (int)index : nodes - 2; }

INLINE void paint_plane(Job *job, void (*paint)(Job *, const Tile *)) {
    Tile tile = {.down_step = job->node_dy};
    for (; tile.y < job->output.height; tile.y += tile.rows) {
        int cell = cell_of(job->node_y + job->node_dy * tile.y, job->frame.mesh_rows);
        tile.down = job->node_y + job->node_dy * tile.y - cell;
        for (tile.rows = 1; tile.rows < TILE_ROWS && tile.y + tile.rows < job->output.height; tile.rows++)
            if (cell_of(job->node_y + job->node_dy * (tile.y + tile.rows), job->frame.mesh_rows) != cell)
                break;
        for (tile.x = 0; tile.x < job->output.width; tile.x += LANES) {
            tile.count = job->output.width - tile.x < LANES ? job->output.width - tile.x : LANES;
            Floats index = job->node_x + job->node_dx * to_floats(lane_numbers() + tile.x);
            Ints column = clamp_int(truncated(index), job->frame.mesh_columns - 2);
            tile.across = index - to_floats(column);
            const int last_start = 2 * job->frame.mesh_columns - LANES;
            const int start = 2 * column[0] < last_start ? 2 * column[0] : last_start;
            tile.first = 2 * cell * job->frame.mesh_columns + start, tile.offsets = 2 * column - start;
            tile.is_near = start >= 0 && tile.offsets[LANES - 1] + 3 < LANES;
            paint(job, &tile);
        }
    }
}

static Layer layer_of(const Source *source, int index, const Channel *own) {
    /* A neighbour that lacks the frame's kind of alpha lends the frame's own. */
    const int has_channel = index < source->channel_count && source->channels[index].type == own->type;
    const Channel *channel = has_channel ? source->channels + index : own;
    Layer layer = {channel->plane, {{0}}, source->points, source->blend, channel->origin_x, channel->origin_y, 1, 0, source->side};
    for (int axis = 0; source->slants && axis < 2; axis++) {
        float *slants = source->slants + axis * source->slant_rows * source->slant_columns;
        layer.slants[axis] =
            (Plane){(char *)slants, source->slant_columns * sizeof *slants, source->slant_columns, source->slant_rows};
    }
    layer.gain = (own->role == ALPHA ? 1 : source->gain) * own->span / channel->span;
    if (own->role != ALPHA)
        layer.offset = own->zero - layer.gain * channel->zero + own->span * source->offsets[index];
    return layer;
}

INLINE void paint_planes(Painting *frame, void (*paint)(Job *, const Tile *)) {
    const float across = (frame->mesh_columns - 1) / (2 * frame->half_x), down = (frame->mesh_rows - 1) / (2 * frame->half_y);
    for (int index = 0; index < frame->sources->channel_count; index++) {
        const Channel *own = frame->sources->channels + index;
        Layer layers[frame->layer_count];
        for (int n = 0; n < frame->layer_count; n++)
            layers[n] = layer_of(frame->sources + n, index, own);
        Job job = {*frame, frame->outputs[index].plane, frame->smears[index], own->type,
                   (own->origin_x - frame->centre_x + frame->half_x) * across, own->step_x * across,
                   (own->origin_y - frame->centre_y + frame->half_y) * down, own->step_y * down,
                   own->step_x, own->step_y, own->low, own->high, own->zero, own->span, own->role == LIGHT ? own->span : 0,
                   layers, frame->seam, !index};
        if (own->role == ALPHA)
            job.frame.backdrop_share = 0;
        else if (frame->backdrops)
            job.backdrop = frame->backdrops + index * 2 * frame->mesh_rows * frame->mesh_columns;
        paint_plane(&job, paint);
        if (!index)
            frame->outside_count = job.frame.outside_count, frame->hole_count = job.frame.hole_count;
    }
}

void EXPORTED(paint)(Painting *frame) { paint_planes(frame, paint_tile); }

/* The sources are the frame itself, and the neighbour that lends to it. */
void EXPORTED(lend)(Painting *frame) { paint_planes(frame, lend_tile); }
