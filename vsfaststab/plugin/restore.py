"""`Restore`: putting the shake back, by the mesh that `Stabilize` leaves on each frame."""

from functools import lru_cache
from typing import Any

import vapoursynth as vs

from ..core.layout import Layout
from ..core.limits import FrameError
from ..core.planes import Plane
from ..core.tempo import USUAL_RATE
from ..options import RESTORE_ARGUMENTS, Kernel, Options
from ..render.restoring import restore_frame, unpack
from .arguments import check_names, errors_of
from .frames import Frame, Reader
from .limits import check_clip, check_source
from .properties import CORRECTION, COVERAGE, LEVEL, MESH
from .scheduler import Answer, Node, Work, create_node

FUNCTION = "Restore"
KERNEL: Kernel = "lanczos"  # the sharpest, since the picture is resampled for the second time


def restore(steady: vs.VideoNode, original: vs.VideoNode, **given: Any) -> vs.VideoNode:
    with errors_of(FUNCTION):
        check_names(given, RESTORE_ARGUMENTS)
        options = Options(**given) if given.get("kernel") is not None else Options(kernel=KERNEL)
        check_clip("steady", steady)
        check_clip("original", original)
        check_source(steady, options)
        if (own := _describe(steady)) != (theirs := _describe(original)):
            raise ValueError(f"steady and original must have the same size, format and length; got {own} and {theirs}")
    core, inputs = vs.core.core, [Node.of_clip(each, 1, lambda frame, _: Frame(frame)) for each in (steady, original)]

    @lru_cache(maxsize=16)
    def reader_for(whole: Layout, per_frame: int) -> Reader:
        return Reader(lambda _: whole, USUAL_RATE, per_frame)

    def render(n: int) -> Work[Answer]:
        windows = yield [node.span(n, n) for node in inputs]
        moved, source = (window[n] for window in windows)
        if not isinstance(data := moved.whole.props.get(MESH), bytes):
            raise FrameError(
                f"frame {n} of steady lacks the property {MESH}, which Stabilize sets; "
                "if a filter or a file has dropped it, copy it back with std.CopyFrameProps"
            )
        whole, scan, pictures = unpack(data)
        if (whole.width, whole.height) != (moved.whole.width, moved.whole.height):
            raise FrameError(f"steady must keep the size at which it was stabilized, {whole.width}x{whole.height}")
        moved.scan = source.scan = scan  # whatever a filter has done to the tag
        output = core.create_video_frame(moved.whole.format, whole.width, whole.height)
        alpha, reader = None if moved.alpha is None else moved.alpha.copy(), reader_for(whole, len(pictures))
        for number, applied in enumerate(pictures):
            own, theirs = (reader.read(frame, number).picture for frame in (moved, source))
            alike = [plane for mine, plane in zip(own, theirs, strict=False) if _has_same_samples(mine, plane)]
            restore_frame(reader.canvas(moved, number, output, alpha), own, alike, applied, options.kernel)
        if alpha is not None:
            output.props["_Alpha"] = alpha
        return {"frame": output, "base": moved.whole}

    restored = create_node(FUNCTION, FUNCTION, render, inputs, length=steady.num_frames, like=steady)
    return restored.std.RemoveFrameProps([MESH, LEVEL, *CORRECTION, *COVERAGE])


def _describe(clip: vs.VideoNode) -> str:
    return f"{clip.num_frames} frames of {clip.width}x{clip.height} {clip.format.name}"


def _has_same_samples(first: Plane, second: Plane) -> bool:
    """Only an alpha can differ."""
    return first.samples.dtype == second.samples.dtype and first.limits == second.limits
