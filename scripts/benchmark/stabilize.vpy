"""The script that the benchmark times. Its settings are text, from `vspipe -a name=value`."""

import os
import sys
import time

import vapoursynth as vs

core = vs.core
settings = dict(globals())
if "threads" in settings:
    core.num_threads = int(settings["threads"])
if "cache" in settings:
    core.max_cache_size = int(settings["cache"])
if "alone" in settings:  # the decoder and OpenCV get no threads of their own, which would blur a figure for ours
    os.environ["OPENCV_FOR_THREADS_NUM"] = "1"

source = settings["source"]
index = {"cachemode": 4 if "keep_index" in settings else 0, "cachepath": source, "showprogress": False}
clip = core.bs.VideoSource(source, threads=int("alone" in settings), **index)

start = time.perf_counter()
if "preset" in settings:
    motion = core.faststab.LoadMotion(settings["motion"]) if "motion" in settings else None
    budget = int(settings["max_memory"]) if "max_memory" in settings else None
    clip = core.faststab.Stabilize(clip, preset=settings["preset"], motion=motion, max_memory=budget)
elif "decode_only" not in settings:
    motion = core.mv.DepanAnalyse(clip, core.mv.Analyse(core.mv.Super(clip), isb=False))
    clip = core.mv.DepanStabilise(clip, motion, method=1, cutoff=0.5, mirror=15)
print(f"Graph built in {time.perf_counter() - start:.3f} seconds", file=sys.stderr, flush=True)
clip.set_output()
