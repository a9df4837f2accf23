/* Plans a frame's margin in one call: vsfaststab/outpaint/fill.py. Compiled once for each instruction set. */

#include "band.h"
#include "fusion.h"
#include "neighbours.h"
#include "selection.h"

typedef struct {
    Banding banding;
    float min_confidence;
    Aligning aligning;
    Selecting selecting;
    Fusing fusing;
} Rules;

/* Each step tells how much room the next one needs. Where that is short it gives up, and is called again with more. */
void EXPORTED(plan_fill)(Plan *plan, const Rules *rules) {
    make_room_for_band(plan);
    if (is_short(&plan->room))
        return;
    list_band(plan, &rules->banding);

    make_room_for_neighbours(plan);
    const Selection selection = selection_of(plan, &rules->selecting);
    const Overlap overlap = overlap_of(plan, &rules->aligning);
    if (is_short(&plan->room))
        return;
    follow(plan, rules->min_confidence);
    select_neighbours(plan, &overlap, &selection);

    const Fusion fusion = fusion_of(plan, &rules->fusing);
    if (!is_short(&plan->room))
        fuse(plan, &fusion);
}
