/* Keeps the latest source frames in a ring, so that each is decoded once.
 *
 * A frame is read far ahead for analysis and again, much later, for rendering. The core's least-recently-used cache
 * would need twice the frames to bridge that gap, since rendering keeps refreshing the ones about to be dropped. */

#include <stdlib.h>

#include "filters.h"

typedef struct {
    VSNode *source;
    int size;
    struct {
        const VSFrame *frame;
        int n;
    } slots[];
} Hold;

static const VSFrame *VS_CC get_frame(int n, int reason, void *instance, void **state, VSFrameContext *context,
                                      VSCore *core, const VSAPI *api) {
    (void)state, (void)core;
    Hold *hold = instance;
    int slot = n % hold->size;
    if (reason == arInitial) {
        if (hold->slots[slot].frame && hold->slots[slot].n == n)
            return api->addFrameRef(hold->slots[slot].frame);
        api->requestFrameFilter(n, hold->source, context);
    } else if (reason == arAllFramesReady) {
        api->freeFrame(hold->slots[slot].frame);
        hold->slots[slot].frame = api->getFrameFilter(n, hold->source, context);
        hold->slots[slot].n = n;
        return api->addFrameRef(hold->slots[slot].frame);
    }
    return NULL;
}

static void VS_CC free_hold(void *instance, VSCore *core, const VSAPI *api) {
    (void)core;
    Hold *hold = instance;
    for (int slot = 0; slot < hold->size; slot++)
        api->freeFrame(hold->slots[slot].frame);
    api->freeNode(hold->source);
    free(hold);
}

void VS_CC create_hold(const VSMap *in, VSMap *out, void *unused, VSCore *core, const VSAPI *api) {
    (void)unused;
    int size = api->mapGetIntSaturated(in, "frames", 0, NULL);
    Hold *hold = size > 0 ? calloc(1, sizeof *hold + size * sizeof *hold->slots) : NULL;
    if (!hold) {
        api->mapSetError(out, "Stabilize: no memory to hold frames");
        return;
    }
    hold->source = api->mapGetNode(in, "clip", 0, NULL);
    hold->size = size;
    VSFilterDependency dependency = {hold->source, rpStrictSpatial};
    /* fmUnordered lets one call in at a time, which is all the locking that the ring needs. */
    VSNode *node = api->createVideoFilter2("FastStabHold", api->getVideoInfo(hold->source), get_frame, free_hold,
                                           fmUnordered, &dependency, 1, hold, core);
    api->setCacheMode(node, cmForceDisable);
    api->mapConsumeNode(out, "clip", node, maReplace);
}
