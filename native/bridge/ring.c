/* Keeps the latest source frames in a ring, so that each is decoded once.
 *
 * A frame is read far ahead for analysis and again, much later, for rendering. The core's least-recently-used cache
 * would need twice the frames to bridge that gap, since rendering keeps refreshing the ones about to be dropped. */

#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "filters.h"

#define TRIM_EVERY 64 /* frames */

typedef struct {
    VSNode *source;
    int size;
    unsigned taken;
    struct {
        const VSFrame *frame;
        int n;
    } slots[];
} Ring;

/* glibc cannot fit an aligned frame into the hole that one of the same size has left, and holes then grow to the
 * size of the ring itself. This gives their pages back. */
static void release_holes(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

static const VSFrame *VS_CC get_frame(int n, int reason, void *instance, void **state, VSFrameContext *context,
                                      VSCore *core, const VSAPI *api) {
    (void)state, (void)core;
    Ring *ring = instance;
    int slot = n % ring->size;
    if (reason == arInitial) {
        if (ring->slots[slot].frame && ring->slots[slot].n == n)
            return api->addFrameRef(ring->slots[slot].frame);
        api->requestFrameFilter(n, ring->source, context);
    } else if (reason == arAllFramesReady) {
        if (ring->slots[slot].frame && ++ring->taken % TRIM_EVERY == 0)
            release_holes();
        api->freeFrame(ring->slots[slot].frame);
        ring->slots[slot].frame = api->getFrameFilter(n, ring->source, context);
        ring->slots[slot].n = n;
        return api->addFrameRef(ring->slots[slot].frame);
    }
    return NULL;
}

static void VS_CC free_ring(void *instance, VSCore *core, const VSAPI *api) {
    (void)core;
    Ring *ring = instance;
    for (int slot = 0; slot < ring->size; slot++)
        api->freeFrame(ring->slots[slot].frame);
    api->freeNode(ring->source);
    free(ring);
}

void VS_CC create_ring(const VSMap *in, VSMap *out, void *unused, VSCore *core, const VSAPI *api) {
    (void)unused;
    int size = api->mapGetIntSaturated(in, "frames", 0, NULL);
    Ring *ring = size > 0 ? calloc(1, sizeof *ring + size * sizeof *ring->slots) : NULL;
    if (!ring) {
        api->mapSetError(out, "Stabilize: no memory for the ring of source frames");
        return;
    }
    ring->source = api->mapGetNode(in, "clip", 0, NULL);
    ring->size = size;
    VSFilterDependency dependency = {ring->source, rpStrictSpatial};
    /* fmUnordered lets one call in at a time, which is all the locking that the ring needs. */
    VSNode *node = api->createVideoFilter2("FastStabRing", api->getVideoInfo(ring->source), get_frame, free_ring,
                                           fmUnordered, &dependency, 1, ring, core);
    api->setCacheMode(node, cmForceDisable);
    api->mapConsumeNode(out, "clip", node, maReplace);
}
