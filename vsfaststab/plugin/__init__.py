"""Private: the layer that knows VapourSynth."""
