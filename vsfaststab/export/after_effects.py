"""Keyframes as text, to paste onto a layer in After Effects."""

from collections.abc import Iterator, Sequence

from .track import Track, number


def lines(track: Track) -> Iterator[str]:
    video, keys = track.video, track.at_constant_rate()
    x, y, aspect = video.width / 2, video.height / 2, float(video.pixel_aspect)
    settings = {
        "Units Per Second": float(video.rate),
        "Source Width": video.width,
        "Source Height": video.height,
        "Source Pixel Aspect Ratio": aspect,
        "Comp Pixel Aspect Ratio": aspect,
    }
    pixels, percent = ([f"{axis} {unit}" for axis in "XYZ"] for unit in ("pixels", "percent"))
    blocks: dict[str, tuple[list[str], Sequence[Sequence[float]]]] = {
        "Anchor Point": (pixels, [(x, y, 0) for _ in keys]),
        "Position": (pixels, [(x + key.x, y + key.y, 0) for key in keys]),
        "Scale": (percent, [(100 * key.scale, 100 * key.scale, 100) for key in keys]),
        "Rotation": (["degrees"], [(key.angle,) for key in keys]),
    }
    yield from ("Adobe After Effects 6.0 Keyframe Data", "")
    yield from (f"\t{name}\t{number(value)}" for name, value in settings.items())
    for name, (units, rows) in blocks.items():
        yield from ("", name, "\t".join(["", "Frame", *units]))
        yield from ("\t".join(["", str(n), *map(number, row)]) for n, row in enumerate(rows))
    yield from ("", "End of Keyframe Data")
