"""Y4M from standard input, and any format to standard output."""

import io
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

from tests.cli.media import (
    BUNDLED,
    COMMAND,
    LOSSLESS,
    UNMOVED,
    first_quick,
    gray,
    listing,
    make,
    packets,
    posix,
    stabilize,
)
from vsfaststab.media.read.frame_buffer import PipeBuffer
from vsfaststab.plugin import budget

SCRIPT = """
import vapoursynth as vs
vs.core.faststab.Stabilize(vs.core.bs.VideoSource(source, cachemode=0)).set_output()
"""
DEPTHS = ("", "9le", "10le", "12le", "14le", "16le")
FORMATS = [f"yuv{layout}p{depth}" for layout in (420, 422, 444) for depth in DEPTHS]
FORMATS += ["yuv411p", "yuva444p", "gray", "gray9le", "gray10le", "gray12le", "gray16le"]


def y4m(path, *arguments, **how):
    return make(path, "-strict", -1, *arguments, **how)


@pytest.fixture
def piped(monkeypatch, capfdbinary):
    """Runs the command on these bytes, and gives its status, its output and its lines."""

    def run(data, *arguments):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        status = stabilize("-", *arguments)
        printed, said = capfdbinary.readouterr()
        return status, printed, said.decode().splitlines()

    return run


def frames_of(stream):
    return stream.partition(b"\n")[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frames", "making"),
    [(330, ("-s", "64x48")), (8, ("-vf", "setfield=bff,setsar=10/11", "-pix_fmt", "yuv422p10le", "-r", "25"))],
)
def test_a_pipe_gives_the_pixels_of_vspipe(tmp_path, frames, making):
    source = y4m(tmp_path / "in.y4m", *making, frames=frames, rate=25 if frames > 8 else 50)
    (script := tmp_path / "script.vpy").write_text(SCRIPT)
    vspipe = [Path(sysconfig.get_path("scripts"), "vspipe"), "-c", "y4m", "-a", f"source={source}", script, "-"]
    expected = subprocess.run(vspipe, capture_output=True, check=True, timeout=120).stdout
    order = ["--field-order", "bff"] * (frames == 8)
    command = [*COMMAND, "stabilize", "--quiet", "-", "-", *order]
    done = subprocess.run(command, input=source.read_bytes(), capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert frames_of(done.stdout) == frames_of(expected) != frames_of(source.read_bytes())


@pytest.mark.parametrize("form", first_quick(*FORMATS))
def test_each_format_of_y4m_passes(tmp_path, piped, each_ffmpeg, form):
    data = y4m(tmp_path / "in.y4m", "-pix_fmt", form, "-vf", "setsar=1", frames=1).read_bytes()
    assert piped(data, "-") == (0, data, [])


@pytest.mark.parametrize(
    "words",
    [
        "F60000:1001 It A10:11 C420mpeg2 XCOLORRANGE=FULL",
        "F24000:1001 Ib A64:45 C420paldv XCOLORRANGE=LIMITED",
        "F120000:1001 Ip A0:0 C420jpeg",
        "F1000000:33333 Ip A1:1 C420jpeg",
        "F1:10 Ip A1:1 C420jpeg",
        "F5000:1 Ip A1:1 C420jpeg",
    ],
)
def test_the_header_is_kept(piped, each_ffmpeg, words):
    frames = (b"FRAME\n" + bytes(range(64, 160)) * 16) * 3
    status, printed, said = piped(f"YUV4MPEG2 W32 H32 {words}\n".encode() + frames, "-", *UNMOVED)
    assert (status, said, frames_of(printed)) == (0, [], frames)
    assert set(words.split()) <= set(printed.partition(b"\n")[0].decode().split())


def test_a_long_header_with_no_pixel_format_is_read(piped):
    frame = b"FRAME\n" + bytes(range(64, 160)) * 16
    status, printed, said = piped(b"YUV4MPEG2 W32 H32" + b" XCOMMENT=text" * 20 + b"\n" + frame, "-")
    assert (status, said, frames_of(printed)) == (0, [], frame) and b" F25:1 Ip A0:0 C420mpeg2" in printed


@pytest.mark.parametrize("muxer", ["matroska", "nut", "mp4", "mpegts"])
def test_a_file_goes_down_a_pipe_in_any_format(tmp_path, each_ffmpeg, short_video, capfdbinary, muxer):
    assert stabilize(short_video, "-", "--", "-f", muxer) == 0
    (output := tmp_path / "out").write_bytes(capfdbinary.readouterr().out)
    assert muxer in listing(output).partition("Input #0, ")[2].partition(" from")[0]
    assert len(gray(output)) == 3 and "Audio: aac" in listing(output)


@pytest.mark.parametrize(
    "flags", first_quick([], ["--tripod", 5, "--frames", "290:"], ["--tripod", 299, "--frames", ":4"])
)
def test_a_pipe_equals_a_file_when_frames_do_not_fit_in_memory(tmp_path, piped, monkeypatch, threads, flags):
    source = y4m(tmp_path / "in.y4m", "-s", "48x32", frames=300 if flags else 12)
    assert stabilize(source, tmp_path / "roomy.mkv", *flags, *LOSSLESS) == 0
    threads(2)
    monkeypatch.setattr(budget, "MEGABYTE", 48 * 32 * 1.5)  # so that the budget counts frames
    flags = [*flags, "--max-memory", 105]
    assert piped(source.read_bytes(), tmp_path / "piped.mkv", *flags, *LOSSLESS) == (0, b"", [])
    assert stabilize(source, tmp_path / "read.mkv", *flags, *LOSSLESS) == 0
    assert packets(tmp_path / "roomy.mkv", "v")[1] == packets(tmp_path / "read.mkv", "v")[1]
    assert packets(tmp_path / "piped.mkv", "v")[1] == packets(tmp_path / "read.mkv", "v")[1]


@pytest.mark.slow
def test_ten_times_the_frames_hold_no_more_of_them(tmp_path, piped, monkeypatch):
    header, _, frames = y4m(tmp_path / "in.y4m", "-s", "32x32", frames=150, rate=5).read_bytes().partition(b"\n")
    counts, hold = [], PipeBuffer._hold

    def counted(buffer, *arguments):
        hold(buffer, *arguments)
        counts.append(len(buffer._held) + len(buffer._spill._slots))

    monkeypatch.setattr(PipeBuffer, "_hold", counted)
    status, printed, _ = piped(header + b"\n" + frames * 10, "-", "--preset", "fast")
    assert (status, len(frames_of(printed))) == (0, 10 * len(frames))
    assert max(counts) == max(counts[:150])


def test_a_stream_that_ends_early(tmp_path, piped):
    data = y4m(tmp_path / "in.y4m", frames=4).read_bytes()
    warning = "faststab: warning: standard input is cut short at frame 3 (0.12 s)"
    assert piped(data[:-100], tmp_path / "out.mkv", *UNMOVED, *LOSSLESS) == (0, b"", [warning])
    assert np.array_equal(gray(tmp_path / "out.mkv"), gray(tmp_path / "in.y4m")[:3])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"\0\0\0 ftypisom", "is not Y4M"),
        (b"YUV4MPEG2 W64 H64\nFRAME\nabc", "before its first frame"),
        (b"YUV4MPEG2 W64 H64\nGARBAGE\n", "is garbled at frame 0"),
        (b"YUV4MPEG2 W64 H64 Im\n", "bad Y4M header: 'YUV4MPEG2 W64 H64 Im'"),
        (b"YUV4MPEG2 W0 H64\n", "bad Y4M header"),
        (b"YUV4MPEG2 W64 H64 F99999:1\n", "F must be from"),
    ],
)
def test_a_stream_without_frames(tmp_path, piped, data, cause):
    status, printed, (line,) = piped(data, tmp_path / "out.mp4")
    assert (status, printed, list(tmp_path.iterdir())) == (1, b"", []) and cause in line


@pytest.mark.slow
@posix
def test_a_reader_that_goes_away_ends_an_endless_run(each_ffmpeg):
    endless = [BUNDLED, "-v", "quiet", "-f", "lavfi", "-i", "testsrc2=s=64x48", "-f", "yuv4mpegpipe", "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        subprocess.Popen(endless, stdout=subprocess.PIPE) as writer,
        subprocess.Popen([*COMMAND, "stabilize", "-", "-"], stdin=writer.stdout, **pipes) as process,
    ):
        try:
            writer.stdout.close()
            assert process.stdout.read(9) == b"YUV4MPEG2"
            process.stdout.close()
            assert process.wait(60) == 1
            assert process.stderr.read() == b"faststab: error: the reader of the output has gone away\n"
        finally:
            process.kill()
