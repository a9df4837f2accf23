"""What ffmpeg can read of a damaged file comes out, with one line that says where the damage is."""

import os

import av
import numpy as np
import pytest

from tests.cli.media import HEIGHT, LOSSLESS, UNMOVED, WIDTH, ffmpeg, first_quick, gray, make, packets
from vsfaststab.media.read.packet_scan import scan_packets
from vsfaststab.media.read.probe import read_header
from vsfaststab.media.read.reader import Fault
from vsfaststab.media.read.video_file import VideoFile

DV = ("-vf", "scale=720:576", "-c:v", "dvvideo", "-f", "dv")
DV_FRAME_BYTES = 144000


def places(path):
    with av.open(path) as file:
        return [(packet.pos, packet.size) for packet in file.demux(video=0) if packet.size]


def as_ffmpeg_reads(path, *shape):
    done = ffmpeg("-threads", 1, "-i", path, "-fps_mode", "passthrough", "-pix_fmt", "gray", "-f", "rawvideo", "-")
    return np.frombuffer(done.stdout, np.uint8).reshape(-1, *shape or (HEIGHT, WIDTH))


@pytest.mark.parametrize(
    ("name", "arguments"),
    first_quick(
        ("in.mp4", ["-movflags", "faststart"]),
        ("in.mp4", ["-movflags", "frag_keyframe+empty_moov", "-g", "4"]),
        ("in.mkv", []),
        ("in.mkv", ["-live", "1"]),
        ("in.avi", ["-c:v", "libx264"]),
        ("in.ts", ["-c:v", "libx264"]),
        ("in.y4m", []),
    ),
)
def test_a_cut_file_gives_what_ffmpeg_reads(tmp_path, said, name, arguments):
    source, output = make(tmp_path / name, *arguments, frames=14), tmp_path / "out.mkv"
    assert not scan_packets(source, 0).is_truncated
    start, size = places(source)[9]
    os.truncate(source, start + size // 2)
    lines = said(source, output, *UNMOVED, *LOSSLESS)
    assert np.array_equal(gray(output), as_ffmpeg_reads(source))
    assert len(lines) == 1 and f"is cut short at frame {len(gray(output))} " in lines[0]


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.avi", "in.y4m"])
def test_a_cut_is_noticed_at_the_start_of_a_frame_and_within_the_last_frame(tmp_path, name):
    source = make(tmp_path / name, *["-movflags", "faststart"] * (name == "in.mp4"), frames=14)
    (middle, _), (last, size) = places(source)[9], places(source)[-1]
    for length in (last + size // 2, middle):
        os.truncate(source, length)
        assert scan_packets(source, 0).is_truncated


def test_an_avi_that_lacks_only_its_small_last_frame_is_cut(tmp_path):
    source = make(tmp_path / "in.avi", "-vf", "loop=-1:1,trim=end_frame=14", "-c:v", "libx264", frames=14)
    start, size = places(source)[-1]
    assert size < source.stat().st_size / 100
    os.truncate(source, start - 8)  # at the frame's header
    assert scan_packets(source, 0).is_truncated


def test_a_cut_within_the_index_is_named_from_the_cache_too(tmp_path, said):
    """FFmpeg opens this file without an error, and finds no audio in it."""
    source = make(tmp_path / "in.mp4", audio="aac")
    os.truncate(source, source.read_bytes().rindex(b"trak") - 4)
    for _ in range(2):
        (line,) = said(source, tmp_path / "out.mp4", "--frames", "1:", "--overwrite")
        assert "is cut short at frame 3 " in line


@pytest.mark.parametrize("arguments", [("-seekable", 0), ("-vf", "setpts=3*PTS", "-fps_mode", "passthrough")])
def test_an_avi_that_states_more_frames_than_it_has_is_not_cut(tmp_path, arguments):
    assert not scan_packets(make(tmp_path / "in.avi", *arguments), 0).is_truncated


def test_a_cut_file_is_still_turned_upright(tmp_path, said):
    source, output = tmp_path / "in.mp4", tmp_path / "out.mkv"
    plain = make(tmp_path / "plain.mp4", frames=12)
    ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", "-movflags", "faststart", source)
    os.truncate(source, places(source)[9][0] + 5)
    assert len(said(source, output, *UNMOVED, *LOSSLESS)) == 1
    assert np.array_equal(gray(output, HEIGHT, WIDTH), as_ffmpeg_reads(source, WIDTH, HEIGHT))


@pytest.mark.parametrize("name", first_quick("in.ts", "in.mp4", "in.mkv", "in.avi"))
def test_a_trailer_is_no_damage(tmp_path, said, name):
    source = make(tmp_path / name, "-c:v", "libx264", frames=4)
    source.write_bytes(source.read_bytes() + b"GPS: a trailer of positions, as dashcams append")
    assert said(source, tmp_path / "out.mp4") == []
    assert len(gray(tmp_path / "out.mp4")) == 4


def test_a_missing_index_is_named(tmp_path, refused):
    source = make(tmp_path / "in.mp4", frames=12)
    os.truncate(source, places(source)[9][0])
    refused("has no index", source, tmp_path / "out.mp4")


@pytest.mark.slow
def test_damaged_frames_come_out_the_same_in_any_range(tmp_path, said):
    source = make(tmp_path / "in.mp4", "-g", 8, "-bf", 0, "-crf", 10, frames=20)
    data = bytearray(source.read_bytes())
    for start, size in (places(source)[n] for n in (3, 8)):
        data[start + size // 2 : start + size] = bytes(size - size // 2)
    source.write_bytes(data)
    (line,) = said(source, tmp_path / "whole.mkv", *LOSSLESS)
    assert "is damaged at frames 3 (0.12 s), 8 (0.32 s)" in line
    assert said(source, tmp_path / "part.mkv", "--frames", "10:", *LOSSLESS) == []
    said(source, tmp_path / "unmoved.mkv", *UNMOVED, *LOSSLESS)
    assert len(whole := packets(tmp_path / "whole.mkv", "v")[1]) == 20
    assert packets(tmp_path / "part.mkv", "v")[1] == whole[10:]
    assert np.array_equal(gray(tmp_path / "unmoved.mkv"), as_ffmpeg_reads(source))


@pytest.mark.parametrize("damaged", [0, 1, 5, 9, 19])
def test_damage_among_reordered_frames_is_concealed_alike_on_every_run(tmp_path, damaged):
    """The decoder's threads conceal it differently, and in a third of their runs they do not flag the frame."""
    source = make(tmp_path / "in.mp4", "-bf", 3, "-x264-params", "b-adapt=0", "-crf", 10, frames=20)
    data, (start, size) = bytearray(source.read_bytes()), places(source)[damaged]
    data[start + size * 3 // 4 : start + size] = bytes(size - size * 3 // 4)
    source.write_bytes(data)
    with av.open(source) as file:
        file.streams.video[0].cctx.thread_count = 1
        wanted = [frame.to_ndarray()[:HEIGHT] for frame in file.decode(video=0)]
    for _ in range(10):
        reader = VideoFile(read_header(source, None), None, None)
        assert np.array_equal([each.planes[0] for each in reader.frames(0)], wanted)
        assert Fault.DAMAGED in reader.faults.values()


@pytest.mark.slow
def test_a_frame_that_claims_another_format_is_named(tmp_path, said):
    source = make(tmp_path / "in.dv", *DV, frames=4)
    with source.open("r+b") as file:
        file.seek(2 * DV_FRAME_BYTES + 4)
        file.write(b"\xf9")  # 4:1:1, in a tape of 4:2:0
    (line,) = said(source, tmp_path / "out.mkv", *UNMOVED, *LOSSLESS)
    assert "changes its size or pixel format at frame 2 " in line
    assert np.array_equal(gray(tmp_path / "out.mkv", 720, 576), as_ffmpeg_reads(source, 576, 720))


def test_a_change_of_size_is_scaled_back(tmp_path, said):
    first, second = make(tmp_path / "a.h264"), make(tmp_path / "b.h264", "-s", "80x48")
    (source := tmp_path / "in.h264").write_bytes(first.read_bytes() + second.read_bytes())
    (line,) = said(source, tmp_path / "out.mkv", *UNMOVED, *LOSSLESS)
    assert "changes its size or pixel format at frames 3 " in line
    assert np.abs(gray(tmp_path / "out.mkv") - as_ffmpeg_reads(source).astype(int)).max() <= 2


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "frames"), [("dv", 2), ("h264", 20)])
def test_a_change_of_aspect_is_named(tmp_path, said, kind, frames):
    shapes = [("-vf", f"scale=720:576,setdar={shape}") for shape in ("4/3", "16/9")]
    halves = [make(tmp_path / f"half.{kind}", *shape, frames=frames).read_bytes() for shape in shapes]
    (source := tmp_path / f"in.{kind}").write_bytes(b"".join(halves))
    (line,) = said(source, tmp_path / "out.mkv", "--preset", "fast", *LOSSLESS)
    assert "changes its aspect" in line and f"at frame {frames} " in line
