"""Choose the video encoder and its settings."""

from .containers import Container
from .ffmpeg import pixel_formats
from .messages import warn
from .passthrough import VIDEO_CODEC, Passthrough
from .picture import Picture
from .pixels import RawFormat

# Visually lossless, or for FFV1 lossless.
QUALITY = {
    "libx264": ["-crf", "16"],
    "libx265": ["-crf", "16"],
    "libvpx-vp9": ["-crf", "15", "-b:v", "0", "-row-mt", "1", "-cpu-used", "2"],
    "ffv1": ["-level", "3"],
}
_RATE_CONTROL = ("-b:v", "-b", "-qp", "-qp:v", "-q:v", "-qscale:v")
_FIELD_CODERS = ("libx264", "mpeg2video", "mpeg4", "prores", "prores_ks", "dnxhd", "h264_nvenc")


def video_arguments(
    ffmpeg: str, container: Container, raw: RawFormat, picture: Picture, user: Passthrough
) -> list[str]:
    """Our defaults, followed by the user's arguments."""
    arguments: list[str] = []
    encoder = user.value(*VIDEO_CODEC)
    if encoder is None and container.video:
        encoder = _default_encoder(ffmpeg, container, raw, picture)
        arguments += ["-c:v", encoder, *([] if user.has(*_RATE_CONTROL) else QUALITY[encoder])]
    formats = pixel_formats(ffmpeg, encoder) if encoder else frozenset()
    if formats and raw.name not in formats and not user.has("-pix_fmt", "-pix_fmt:v"):
        warn(f"{encoder} cannot hold {raw.name}, so ffmpeg converts it to the nearest format")
    if picture.top_field_first is not None and encoder in _FIELD_CODERS:
        arguments += ["-flags:v", "+ildct+ilme"]
    if encoder != "libx265":
        return [*arguments, *user.words]
    if container.muxer in ("mp4", "mov"):
        arguments += ["-tag:v", "hvc1"]  # Apple's players refuse the default tag
    # A second -x265-params replaces the first, so ours come last and include the user's.
    parameters = ":".join(filter(None, [*_x265_parameters(picture), user.value("-x265-params")]))
    return [*arguments, *user.words, "-x265-params", parameters]


def _default_encoder(ffmpeg: str, container: Container, raw: RawFormat, picture: Picture) -> str:
    """The container's first encoder that keeps the pixel format."""
    encoders = [encoder for encoder in container.video if pixel_formats(ffmpeg, encoder)]
    # Hardware plays deep video as HEVC but not as H.264. For interlaced video it is the other way round.
    if (raw.bits > 8 or picture.mastering) and picture.top_field_first is None:
        encoders.sort(key=lambda encoder: encoder != "libx265")
    return next((encoder for encoder in encoders if raw.name in pixel_formats(ffmpeg, encoder)), encoders[0])


def _x265_parameters(picture: Picture) -> list[str]:
    """FFmpeg before 7.0 does not hand HDR10 metadata to x265 by itself."""
    parameters = ["log-level=error"]
    if display := picture.mastering:
        points = {"G": display.green, "B": display.blue, "R": display.red, "WP": display.white}
        colours = "".join(f"{name}({round(x * 50000)},{round(y * 50000)})" for name, (x, y) in points.items())
        nits = f"L({round(display.max_nits * 10000)},{round(display.min_nits * 10000)})"
        parameters.append(f"master-display={colours}{nits}")
    if picture.light_levels:
        parameters.append("max-cll={},{}".format(*picture.light_levels))
    elif display:
        parameters.append("cll=0")  # or x265 adds light levels of zero
    return parameters
