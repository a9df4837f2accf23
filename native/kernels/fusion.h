/* Turns the chosen neighbours into the meshes that paint.c reads: vsfaststab/outpaint/fusion.py. */

#include "plan.h"

#define REACH 4         /* nodes each way of the seam's filters, as AROUND in band.py */
#define GAP 10          /* nodes of zeros between the rows of a sheet, and rows of them around it */
#define MIN_SHARE 1e-4f /* of the backdrop; a layer with less is not read for it */

typedef struct {
    Prices prices;
    float unused_cost, blur_sigma, max_feather, ring_width, full_radius, retreat_widths, crisp[2], crisp_share;
} Fusing;

typedef struct {
    Fusing rules;
    int rows, columns;
    float *points, *blends; /* a mesh of pairs for each layer */
    float *sheets;          /* SHEETS meshes with their gaps */
} Fusion;

enum { COVER, COVERED_RETREAT, COVERED_MISMATCH, WIDTH, SPARE, SHEETS };

INLINE int sheet_bytes(const Plan *plan) { return (plan->rows + 2 * GAP) * (plan->columns + GAP) * sizeof(float); }
INLINE int mesh_bytes(const Plan *plan) { return 2 * plan->rows * plan->columns * sizeof(float); }

static Fusion fusion_of(Plan *plan, const Fusing *rules) {
    const int layers = plan->chosen_count + 1;
    Fusion fusion = {*rules, plan->rows, plan->columns};
    plan->layers = take(&plan->room, layers, sizeof(Source));
    plan->seam = take(&plan->room, 1, mesh_bytes(plan));
    plan->backdrops = take(&plan->room, plan->links[plan->own].colour_planes, mesh_bytes(plan));
    fusion.sheets = take(&plan->room, SHEETS, sheet_bytes(plan));
    fusion.points = take(&plan->room, layers, mesh_bytes(plan));
    fusion.blends = take(&plan->room, layers, mesh_bytes(plan));
    return fusion;
}

INLINE float *on_sheet(const Fusion *job, int sheet, int row, int column) {
    return job->sheets + ((int64_t)sheet * (job->rows + 2 * GAP) + row + GAP) * (job->columns + GAP) + column;
}

/* The band's places, and elsewhere those of the pose alone. */
static void write_layer(const Plan *plan, const Fusion *job, int layer) {
    const int size = job->rows * job->columns, neighbour = layer ? plan->chosen[layer - 1] : 0;
    const Neighbour near = layer ? plan->neighbours[neighbour] : (Neighbour){.link = plan->own, .from_frame.linear_x = 1, .gain = 1};
    const Link *link = plan->links + near.link;
    const Similarity pose = near.from_frame;
    const Floats blend = choose((lane_numbers() & 1) == 0, all(layer ? job->rules.unused_cost : job->rules.prices.own), all(0));
    float *points = job->points + 2L * size * layer, *blends = job->blends + 2L * size * layer;
    plan->layers[layer] = (Source){NULL, points, blends, link->slants, link->picture.height / CELL, link->picture.width / CELL, 0,
                                   layer ? near.is_future : OWN, near.gain, {near.offsets[0], near.offsets[1], near.offsets[2]}, link->frame};
    for (int node = 0; node < size; node += LANES) {
        const Pairs point = get_pairs(plan->source_points + 2 * node, size - node);
        put_pairs(points + 2 * node, moved(&pose, point.x, point.y), size - node);
    }
    for (int at = 0; at < 2 * size; at += LANES)
        put_floats(blends + at, blend, 2 * size - at);
    for (int n = 0; layer && n < plan->nodes; n++) {
        const int at = 2 * plan->band[n];
        points[at] = row_of(plan, neighbour, X)[n], points[at + 1] = row_of(plan, neighbour, Y)[n];
        blends[at] = row_of(plan, neighbour, COST)[n], blends[at + 1] = row_of(plan, neighbour, BRIGHTNESS)[n];
    }
}

static void add_colours(const Plan *plan, const Neighbour *near, const float *points, Floats share, Floats *colours) {
    const Link *link = plan->links + near->link;
    const int rows = link->picture.height / COARSE, columns = link->picture.width / COARSE;
    const float *box = plan->clean_cells;
    const Floats x = clamp(get(points), box[0], box[2]), y = clamp(get(points + plan->nodes), box[1], box[3]);
    Corner corner = corner_around(x / COARSE, y / COARSE, rows, columns);
    for (int plane = 0; plane < link->colour_planes; plane++) {
        Floats colour = channel_between(link->colours + plane, columns, link->colour_planes, corner);
        colours[plane] += share * (colour * near->gain + near->offsets[plane]);
    }
}

/* Mixes the backdrop and the seam's evidence at a vector of nodes, by each layer's share there. */
static void mix_layers(const Plan *plan, const Fusion *job, int node) {
    Floats shares[plan->chosen_count + 1], sum = all(0), colours[3] = {0}, covered[WIDTH] = {0};
    Floats cheapest = shares[0] = at_depth(&job->rules.prices, all(job->rules.prices.own), least(depth_at(plan, plan->points, node), all(0)));
    for (int n = 0; n < plan->chosen_count; n++) {
        Floats depth = depth_at(plan, row_of(plan, plan->chosen[n], X), node);
        shares[n + 1] = at_depth(&job->rules.prices, get(row_of(plan, plan->chosen[n], COST) + node), depth);
        cheapest = least(cheapest, shares[n + 1]);
    }
    for (int n = 0; n <= plan->chosen_count; n++) {
        Floats ratio = cheapest / shares[n];
        sum += shares[n] = (ratio * ratio) * (ratio * ratio);
    }
    add_colours(plan, &(Neighbour){.link = plan->own, .gain = 1}, plan->points + node, shares[0] / sum, colours);
    for (int n = 0; n < plan->chosen_count; n++) {
        const int neighbour = plan->chosen[n];
        const Floats share = shares[n + 1] / sum;
        if (above(share, MIN_SHARE))
            add_colours(plan, plan->neighbours + neighbour, row_of(plan, neighbour, X) + node, share, colours);
        covered[COVER] += share, covered[COVERED_RETREAT] += share * get(row_of(plan, neighbour, RETREAT) + node);
        covered[COVERED_MISMATCH] += share * get(row_of(plan, neighbour, SEAM_MISMATCH) + node);
    }
    for (int lane = 0; lane < LANES; lane++) {
        const int at = plan->band[node + lane];
        for (int plane = 0; plane < plan->links[plan->own].colour_planes; plane++)
            plan->backdrops[2 * (plane * job->rows * job->columns + at)] = colours[plane][lane];
        for (int sheet = 0; sheet < WIDTH; sheet++)
            *on_sheet(job, sheet, at / job->columns, at % job->columns) = covered[sheet][lane];
    }
}

/* A separable filter with these weights by distance, or with none the greatest value within reach. */
static void filter(const Fusion *job, int sheet, const float *weights, int reach) {
    const int stride = job->columns + GAP;
    for (int pass = 0; pass < 2; pass++) {
        const float *from = on_sheet(job, pass ? SPARE : sheet, -REACH, 0);
        float *to = on_sheet(job, pass ? sheet : SPARE, -REACH, 0);
        for (int at = 0, step = pass ? stride : 1; at < (job->rows + 2 * REACH) * stride; at += LANES) {
            Floats value = weights ? weights[0] * get(from + at) : get(from + at);
            for (int n = 1; n <= reach; n++) {
                Floats before = get(from + at - n * step), after = get(from + at + n * step);
                value = weights ? value + weights[n] * (before + after) : most(value, most(before, after));
            }
            set(to + at, value);
        }
    }
}

static void write_seam(const Plan *plan, const Fusion *job) {
    const float scale = __builtin_fminf(1, __builtin_sqrtf(plan->half_x * plan->half_x + plan->half_y * plan->half_y) / job->rules.full_radius);
    float gaussian[REACH + 1], sum = -1;
    for (int n = 0; n <= REACH; n++)
        sum += 2 * (gaussian[n] = __builtin_expf(-0.5f * n * n / (job->rules.blur_sigma * job->rules.blur_sigma)));
    for (int n = 0; n <= REACH; n++)
        gaussian[n] /= sum;
    for (int sheet = 0; sheet < WIDTH; sheet++)
        filter(job, sheet, gaussian, REACH);
    for (int row = 0; row < job->rows; row++)
        for (int column = 0, left = job->columns; left > 0; column += LANES, left -= LANES)
            put_floats(on_sheet(job, WIDTH, row, column), most(-get_floats(plan->source_depth + row * job->columns + column, left), all(0)), left);
    filter(job, WIDTH, NULL, REACH), filter(job, WIDTH, (float[]){1.f / 3, 1.f / 3}, 1);
    for (int row = 0; row < job->rows; row++)
        for (int column = 0; column < job->columns; column += LANES) {
#define SHEET(sheet) get(on_sheet(job, sheet, row, column))
            Floats cover = SHEET(COVER) + 1e-3f, crisp = smoothstep(SHEET(COVERED_MISMATCH) / cover, job->rules.crisp[0], job->rules.crisp[1]);
            Floats inset = least(scale * job->rules.ring_width * SHEET(COVERED_RETREAT) / cover, job->rules.retreat_widths * SHEET(WIDTH));
            Floats feather = least(scale * job->rules.max_feather * (1 - job->rules.crisp_share * crisp), SHEET(WIDTH)) + 0.01f;
            put_pairs(plan->seam + 2 * (row * job->columns + column), (Pairs){inset, feather}, job->columns - column);
        }
}

static void fuse(const Plan *plan, const Fusion *job) {
    memset(job->sheets, 0, SHEETS * sheet_bytes(plan));
    memset(plan->backdrops, 0, plan->links[plan->own].colour_planes * mesh_bytes(plan));
    for (int layer = 0; layer <= plan->chosen_count; layer++)
        write_layer(plan, job, layer);
    for (int node = 0; node < plan->nodes; node += LANES)
        mix_layers(plan, job, node);
    write_seam(plan, job);
}
