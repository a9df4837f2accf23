/* Keeps the latest source frames in a ring, so that each is decoded once.
 *
 * A frame is read far ahead for analysis and again, much later, for rendering. The core's least-recently-used cache
 * would need twice the frames to bridge that gap, since rendering keeps refreshing the ones about to be dropped.
 *
 * With `copies`, the ring has frames of its own and writes over them. The source's are then freed at once and their
 * memory is used again, so the decoder, which no other thread can help, never waits for fresh pages. */

#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include <VSHelper4.h>

#include "filters.h"

#define TRIM_EVERY 64 /* frames */

typedef struct {
    VSNode *source;
    int size, copies;
    unsigned taken;
    struct {
        VSFrame *frame;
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

/* `own` may be NULL. If a frame that was handed out still shares its planes, the core gives it new ones. */
static VSFrame *written_over(VSFrame *own, const VSFrame *frame, VSCore *core, const VSAPI *api) {
    const VSVideoFormat *format = api->getVideoFrameFormat(frame);
    if (!own)
        own = api->newVideoFrame(format, api->getFrameWidth(frame, 0), api->getFrameHeight(frame, 0), NULL, core);
    for (int plane = 0; plane < format->numPlanes; plane++) {
        const size_t row = (size_t)api->getFrameWidth(frame, plane) * format->bytesPerSample;
        vsh_bitblt(api->getWritePtr(own, plane), api->getStride(own, plane), api->getReadPtr(frame, plane),
                   api->getStride(frame, plane), row, api->getFrameHeight(frame, plane));
    }
    api->clearMap(api->getFramePropertiesRW(own));
    api->copyMap(api->getFramePropertiesRO(frame), api->getFramePropertiesRW(own));
    return own;
}

static void keep(Ring *ring, int n, const VSFrame *frame, VSCore *core, const VSAPI *api) {
    VSFrame **kept = &ring->slots[n % ring->size].frame;
    if (ring->copies) {
        *kept = written_over(*kept, frame, core, api);
    } else {
        if (*kept && ++ring->taken % TRIM_EVERY == 0)
            release_holes();
        api->freeFrame(*kept);
        *kept = api->copyFrame(frame, core);
    }
    ring->slots[n % ring->size].n = n;
    api->freeFrame(frame);
}

static const VSFrame *VS_CC get_frame(int n, int reason, void *instance, void **state, VSFrameContext *context,
                                      VSCore *core, const VSAPI *api) {
    (void)state;
    Ring *ring = instance;
    const int slot = n % ring->size;
    if (reason == arError)
        return NULL;
    if (reason == arAllFramesReady) {
        keep(ring, n, api->getFrameFilter(n, ring->source, context), core, api);
    } else if (!ring->slots[slot].frame || ring->slots[slot].n != n) {
        api->requestFrameFilter(n, ring->source, context);
        return NULL;
    }
    return api->copyFrame(ring->slots[slot].frame, core); /* which shares the planes */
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
    ring->size = size, ring->copies = api->mapGetIntSaturated(in, "copies", 0, NULL);
    VSFilterDependency dependency = {ring->source, rpStrictSpatial};
    /* fmUnordered lets one call in at a time, which is all the locking that the ring needs. */
    VSNode *node = api->createVideoFilter2("FastStabRing", api->getVideoInfo(ring->source), get_frame, free_ring,
                                           fmUnordered, &dependency, 1, ring, core);
    api->setCacheMode(node, cmForceDisable);
    api->mapConsumeNode(out, "clip", node, maReplace);
}
