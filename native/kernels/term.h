/* A field's part in a sum on another frame. vsfaststab/stabilizer/fine_warp.py mirrors it. Needs fields.h. */

typedef struct {
    Similarity pose; /* from this frame to the field's */
    float weight_x, weight_y;
    int frame;
} Term;
