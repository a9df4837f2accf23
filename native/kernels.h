/* Every kernel: the loops over pixels and cells that are too slow in NumPy.
 *
 * The compiler and cffi both read this file, so it has no #include and no macro other than whole numbers. The only
 * caller is vsfaststab/kernels/, where each wrapper checks its arrays and stands beside a NumPy twin that shows what is
 * computed. Shapes are given as in NumPy, and a "pair" is a complex64. A kernel allocates nothing: one that needs a
 * scratch buffer has a second function that tells how many floats that takes.
 *
 * The build defines CELL and COARSE from vsfaststab/core/grid.py. */

#define MAX_LANES 16 /* floats in the widest vector of any build */

/* How many of the builds, from the portable one up, this processor can run. */
int usable_levels(void);

enum { UINT8, UINT16, HALF, FLOAT };

/* Samples of one of those types. It is at least four samples wide, and `stride` is in bytes. */
typedef struct {
    char *data;
    int stride, width, height;
} Plane;

/* The map z -> linear * z + shift. */
typedef struct {
    float linear_x, linear_y, shift_x, shift_y;
} Similarity;

/* analysis/shrink.c */

typedef struct {
    int count, taps, run, stride; /* `stride` is `count` rounded up to a multiple of MAX_LANES */
    const int *starts;            /* (stride,) in runs of samples, at most two apart */
    const float *weights;         /* (taps, stride), for the sums of the runs */
} Filter;

size_t shrink_scratch(int width, int taps_down);
void shrink(const Plane *plane, int type, const Filter *across, const Filter *down, float max_float, float *scratch,
            float *output);

/* analysis/search.c */

#define SEARCH_PATCH 8 /* pixels along a patch's side */

typedef struct {
    int spacing, descent_steps, exhaustive_radius;
    float exhaustive_share, min_step;
} SearchSettings;

size_t search_scratch(int width, int height, int level_count, int spacing);
void search_flow(const Plane *two_pictures, const SearchSettings *settings, const float *dampings, int level_count,
                 int cell, float *scratch, float *flow);

/* analysis/moments.c */

#define MOMENTS 10 /* planes for each of the two sizes */

/* `output` is (height, width + MAX_LANES). */
void warp_back(const Plane *picture, const float *flow, float *output);
size_t moments_scratch(int width, int height);
void cell_moments(const Plane *first, const Plane *second, const float *flow, float flat, float *scratch,
                  float *moments);

/* analysis/layer.c */

#define DRAWS 160 /* cells to which a pose is fitted: more only cost time. A multiple of MAX_LANES. */

typedef struct {
    float inlier, lever, max_scale;
} PoseSettings;

/* `found` gets the linear part less 1 and the shift as two pairs, and then the median miss. */
void least_median_pose(const float *points, const float *flow, const int *trials, int trial_count,
                       const PoseSettings *settings, float *found);
void quadratic_agreement(const float *flow, const Similarity *pose, const float *weights, int rows, int columns,
                         float tolerance, int fits, float ridge, float *agreement);

/* analysis/detail.c */

size_t detail_scratch(int width, int height);
void cell_detail(const Plane *picture, float *scratch, float *cells);

/* analysis/stillness.c */

typedef struct {
    int may_miss;
    float min_slope, least_share, firm_share, min_change;
} StillnessSettings;

/* Each picture is (height + 2, width + 2), and `maps` is (3, height, width). `width` is a multiple of MAX_LANES. */
void still_edges(const unsigned char *const *pictures, int count, int height, int width,
                 const StillnessSettings *settings, unsigned char *maps);

/* analysis/warp.c */

/* `fields` is (fields, rows, columns, 4), of which the first two are a pair. Each term has a number, two pairs for its
 * pose and one for its weight. */
void sum_resampled(const float *fields, int rows, int columns, const int *numbers, const float *poses,
                   const float *weights, int sum_count, int term_count, float *sums);

/* fill/propagation.c */

typedef struct {
    int iterations;
    float fade, alike, alike_share, half_trusted, half_known, variation_rate;
} PropagationSettings;

/* `hops` is (count, 5): a similarity and a lead. `way` is 1 or -1. The scratch buffer is (2, 4, rows, columns). */
void propagate_flow(const float *measured, const float *hops, int count, int way, int rows, int columns,
                    const float *support, int reach, const PropagationSettings *settings, float *scratch,
                    float *states);

/* fill/follow.c */

typedef struct {
    const float *flow;
    int rows, columns;
    Similarity pose;
    float duration, gain, offsets[3];
} Hop;

void follow_flows(const float *points, int count, const Hop *hops, int past, int future, int inversions, float *times,
                  float *poses, float *exposures, float *paths, float *uncertainty);

/* fill/region.h */

/* The part of a frame that is picture. */
typedef struct {
    float centre_x, centre_y, half_x, half_y;
    Plane clearance; /* optional floats, a pixel apart: the distance from an overlay */
} Region;

typedef struct {
    float feather, edge_share, outside_cost, own_cost;
} DepthCosts;

/* fill/select.c */

typedef struct {
    int count, nodes, margin;
    const float *points, *costs, *depth;
} Candidates;

typedef struct {
    DepthCosts depth_costs;
    float side_blend, min_saving;
} SelectSettings;

size_t select_scratch(int count, int margin);
/* Returns how many it has `added`. */
int select_neighbours(const Candidates *given, int split, const unsigned char *is_chosen, const Region *region,
                      const SelectSettings *settings, float *scratch, int *added);

/* fill/influence.c */

/* A (nodes, probes) matrix in compressed sparse rows. */
typedef struct {
    int nodes, probes;
    const int *starts, *columns;
    const float *weights;
} Influence;

/* `columns` and `weights` have space for nodes * probes entries. The scratch buffer is (probes + MAX_LANES,). */
void probe_influence(const float *node_features, int nodes, const float *probe_features, int probes, int features,
                     float cutoff, float *scratch, int *starts, int *columns, float *weights);

/* fill/align.c */

#define PATCH_SIDE 4 /* samples, two pixels apart */

typedef struct {
    Plane picture;
    float gain, offset, linear_x, linear_y;
} PatchSource;

typedef struct {
    const float *offsets, *rings, *templates, *contrast;
} Probes;

typedef struct {
    int steps;
    float damping, upright, min_depth;
} AlignSettings;

void cut_templates(const PatchSource *source, const float *centres, int count, float *templates, float *contrast);
size_t align_scratch(int source_count, int nodes, int probes);
void align_points(const PatchSource *sources, int source_count, const float *start, const Probes *probes,
                  const Influence *influence, const Region *region, const AlignSettings *settings, float *scratch,
                  float *points, float *differences);

/* fill/seam.c */

#define RINGS 3 /* of probes inside the frame's edge, each a cell wide */

typedef struct {
    float brightness_contrasts, brightness_floor, half_agreeing;
    float exposure_prior, seam_prior, ring_prior, unseen_prior, unseen_mismatch, retreat[2], agreeing[2];
} SeamSettings;

size_t seam_scratch(int source_count, int nodes, int probes);
void place_seam(const float *differences, int source_count, const Probes *probes, const Influence *influence,
                const float *near_seam, const SeamSettings *settings, float *scratch, float *seam);

/* fill/fuse.c */

typedef struct {
    int count, nodes;
    const float *poses, *exposures, *points, *costs, *seam;
} Aligned;

typedef struct {
    int rows, columns;                         /* of the mesh */
    const float *source_points, *source_depth; /* on all of it */
    const int *nodes;
    const float *points; /* of those nodes */
} Band;

typedef struct {
    int rows, columns, planes;
    float bounds[4];
} Colours;

typedef struct {
    DepthCosts depth_costs;
    float unused_cost, ring_width, retreat_widths, min_feather, max_feather, crisp[2], crisp_share;
} FuseSettings;

size_t fuse_scratch(int rows, int columns, int reach);
void fuse_layers(const Aligned *aligned, const Band *band, const Colours *colours, const float *const *cells,
                 const Region *region, const float *blur, int reach, const FuseSettings *settings, float *scratch,
                 float *points, float *blends, float *seam, float *backdrops);

/* paint/paint.c */

#define MAX_CHANNELS 4

enum { LIGHT, CHROMA, ALPHA };
enum { PAST, FUTURE, OWN, SIDES };
enum { REPEAT, MIRROR, BLANK, FILL };

/* Where a plane's samples lie, and what their values mean. */
typedef struct {
    int type, role;
    float origin_x, origin_y, step_x, step_y; /* in pixels of the small picture */
    float zero, span, low, high;
} Meaning;

/* One plane of a frame. */
typedef struct {
    Plane plane;
    Meaning meaning;
} Channel;

/* The frame itself, or a neighbour. */
typedef struct {
    Channel channels[MAX_CHANNELS];
    int channel_count, side;
    const float *points;      /* mesh of pairs: where each node lies in this frame */
    const float *blend;       /* mesh of (cost or share, brightness correction) */
    const float *orientation; /* optional (2, orientation_rows, orientation_columns) at CELL spacing */
    int orientation_rows, orientation_columns;
    float gain, offsets[3];
} Source;

typedef struct {
    DepthCosts depth_costs;
    float overlay_cost, blend, side_blend, disagreement[2], crisp_blend;
    float edge_inset, fold, grain, line_reach, backdrop_share, backdrop_depth, max_seam_depth;
} MarginSettings;

typedef struct {
    int taps, border, mesh_rows, mesh_columns;
    float centre_x, centre_y, half_x, half_y; /* of the mesh */
    MarginSettings margin;                    /* this and the next two are for FILL */
    const float *seam;                        /* mesh of (inset, feather) */
    const float *backdrops;                   /* for each plane but alpha, a mesh of (colour, unused) */
    unsigned char *holes;                     /* optional, of the first plane's size */
    Plane clearance;                          /* optional floats, a pixel apart: the distance from an overlay */
    Plane behind_overlays[MAX_CHANNELS];      /* with it, floats at CELL spacing for each plane */
} Painting;

/* `counts` gets two numbers of samples of the first plane: those outside the frame, and those that no frame saw. */
void paint_layers(const Painting *painting, const Channel *outputs, const Source *sources, int source_count,
                  int64_t *counts);
/* The two sources are the frame itself and its reference frame. */
void blend_reference(const Painting *painting, const Channel *outputs, const Source *two_sources);
