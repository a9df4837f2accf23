/* The two generic filters from which Python builds the node graph. Neither knows anything of stabilization. */

#include <VapourSynth4.h>

/* Call before a worker thread enters Python. */
void keep_thread_state(void);

void VS_CC create_stage(const VSMap *in, VSMap *out, void *unused, VSCore *core, const VSAPI *api);
void VS_CC create_ring(const VSMap *in, VSMap *out, void *unused, VSCore *core, const VSAPI *api);
