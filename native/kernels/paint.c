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

INLINE int cell_of(float index, int nodes) { return index < 0 ? 0 : index < nodes - 2 ? (int)index : nodes - 2; }

static void paint_plane(Job *job) {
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
            paint_tile(job, &tile);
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

void EXPORTED(paint)(Painting *frame) {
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
        paint_plane(&job);
        if (!index)
            frame->outside_count = job.frame.outside_count, frame->hole_count = job.frame.hole_count;
    }
}
