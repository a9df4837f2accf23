/* A frame's planes, and a frame as a part of the output. vsfaststab/core/picture.py mirrors these structures. */

#include "sampling.h"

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
    const float *slants; /* two fields, a CELL apart: how lines run on, down for a step across and across for one down */
    int slant_rows, slant_columns, channel_count, side;
    float gain, offsets[3];
    int frame; /* its number */
} Source;
