"""An MLT project, as Shotcut and Kdenlive use: the video, with keyframes of the `affine` filter."""

import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .track import Key, Track, Video, number

_NOT_IN_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")  # a parser also changes line breaks
HD_LINES = 720  # MLT takes a picture of fewer lines to be BT.601


def check(video: Video) -> list[str]:
    if not video.files or video.is_sequence:
        raise ValueError("an MLT project opens the video, so the input must be a video file")
    if _NOT_IN_XML.search(name := str(video.files[0])):
        raise ValueError(f"an MLT project cannot name {name!r}, since XML has no place for some of its characters")
    return video.skew_warnings("MLT")


def lines(track: Track) -> Iterator[str]:
    video, keys = track.video, track.at_constant_rate(shows_next=True)
    span = {"in": "0", "out": str(len(keys) - 1)}
    project = Element("mlt", LC_NUMERIC="C", producer="timeline")
    SubElement(project, "profile", {name: str(value) for name, value in _profile(video).items()})
    producer = SubElement(project, "producer", span, id="video")
    source = {"mlt_service": "avformat", "resource": str(video.files[0]), "video_index": str(video.track)}
    _add_properties(producer, source)
    affine = {
        "mlt_service": "affine",
        "shotcut:filter": "affineSizePosition",
        "kdenlive_id": "pan_zoom",
        "background": "color:#00000000",
        "transition.fill": "1",
        "transition.distort": "1",
        "transition.halign": "center",
        "transition.valign": "middle",
        "transition.rect": ";".join(f"{n}={_rectangle(video, key)}" for n, key in enumerate(keys)),
        "transition.fix_rotate_x": ";".join(f"{n}={number(key.angle)}" for n, key in enumerate(keys)),
    }
    _add_properties(SubElement(producer, "filter", span), affine)
    SubElement(SubElement(project, "playlist", id="playlist0"), "entry", span, producer="video")
    SubElement(SubElement(project, "tractor", span, id="timeline"), "track", producer="playlist0")
    indent(project)
    yield '<?xml version="1.0" encoding="utf-8"?>'
    yield tostring(project, "unicode")


def _profile(video: Video) -> dict[str, int]:
    shape = Fraction(video.shown_width, video.height)
    profile = {"width": video.shown_width, "height": video.height, "progressive": 1}
    for name, ratio in (("sample_aspect", Fraction(1)), ("display_aspect", shape), ("frame_rate", video.rate)):
        profile[f"{name}_num"], profile[f"{name}_den"] = ratio.as_integer_ratio()
    return profile | {"colorspace": 601 if video.height < HD_LINES else 709}


def _rectangle(video: Video, key: Key) -> str:
    """The left, top, width, height and opacity of the picture, before it is rotated about its centre."""
    width, height = key.scale * video.shown_width, key.scale * video.height
    corner = key.x * video.pixel_aspect + (video.shown_width - width) / 2, key.y + (video.height - height) / 2
    return " ".join(map(number, (*corner, width, height, 1)))


def _add_properties(element: Element, properties: Mapping[str, str]) -> None:
    for name, value in properties.items():
        SubElement(element, "property", name=name).text = value
