"""`faststab analyse`, and `faststab stabilize --motion`."""

import signal
import subprocess
import time

import numpy as np
import pytest

from tests.cli.media import COMMAND, HEIGHT, LOSSLESS, WIDTH, ffmpeg, gray, make, posix, stabilize
from tests.footage import core, render, shake
from vsfaststab.cli import analysis, main
from vsfaststab.media.read import frame_buffer


def analyse(*arguments):
    return main(["analyse", "--quiet", *map(str, arguments)])


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    """A video and its motion."""
    video = make(tmp_path_factory.mktemp("take") / "take.mkv", "-c:v", "ffv1", frames=14)
    motion = video.with_suffix(".motion")
    assert analyse(video, motion) == 0
    return video, motion


def test_the_file_gives_the_pixels_of_one_pass_and_of_the_plug_in(take, tmp_path):
    video, motion = take
    assert stabilize(video, tmp_path / "plain.y4m", "--smoothing", 0.5) == 0
    assert stabilize(video, tmp_path / "stored.y4m", "--smoothing", 0.5, "--motion", motion) == 0
    assert stabilize(video, tmp_path / "part.y4m", "--smoothing", 0.5, "--motion", motion, "--frames", "5:9") == 0
    assert (tmp_path / "plain.y4m").read_bytes() == (tmp_path / "stored.y4m").read_bytes()
    assert np.array_equal(gray(tmp_path / "part.y4m"), gray(tmp_path / "plain.y4m")[5:9])
    source, plain = (core.bs.VideoSource(each, cachemode=0) for each in (video, tmp_path / "plain.y4m"))
    steady = core.faststab.Stabilize(source, smoothing=0.5, motion=core.faststab.LoadMotion(motion))
    assert np.array_equal(render(steady), render(plain))


def test_the_options_of_the_analysis_are_kept_in_the_file(take, tmp_path, capfd):
    options = "--preset", "fast", "--tripod", 9, "--edges", "0,0,2,0", "--no-overlays"
    assert main(["analyse", str(take[0]), str(tmp_path / "m"), *map(str, options)]) == 0
    assert f"-> {tmp_path / 'm'}, 14 frames, 0.0" in capfd.readouterr().err
    assert stabilize(take[0], tmp_path / "plain.y4m", *options) == 0
    assert stabilize(take[0], tmp_path / "stored.y4m", "--motion", tmp_path / "m") == 0
    assert (tmp_path / "plain.y4m").read_bytes() == (tmp_path / "stored.y4m").read_bytes()


def test_motion_is_upright_so_that_a_rotated_master_takes_that_of_its_proxy(take, tmp_path):
    ffmpeg("-i", take[0], "-crf", 1, tmp_path / "stored.mp4")
    ffmpeg("-display_rotation", 90, "-i", tmp_path / "stored.mp4", "-c", "copy", master := tmp_path / "master.mp4")
    ffmpeg("-i", master, "-vf", "scale=72:120", "-crf", 1, proxy := tmp_path / "proxy.mp4")
    for measured, painted, size in ((proxy, master, (HEIGHT, WIDTH)), (master, proxy, (72, 120))):
        assert analyse(measured, tmp_path / "m", "--overwrite") == 0
        assert stabilize(painted, tmp_path / "out.mkv", "--overwrite", "--motion", tmp_path / "m", *LOSSLESS) == 0
        assert shake(gray(tmp_path / "out.mkv", *size)) < 0.1 * shake(gray(painted, *size))


@pytest.mark.slow
def test_a_pipe_gives_the_same_file_and_only_a_few_of_its_frames_are_held(tmp_path, monkeypatch):
    video, held, hold = make(tmp_path / "in.y4m", frames=150), [], frame_buffer.PipeBuffer._hold
    monkeypatch.setattr(
        frame_buffer.PipeBuffer, "_hold", lambda self, *given: (hold(self, *given), held.append(len(self._held)))
    )
    assert analyse(video, tmp_path / "file.motion", "--preset", "fast") == 0
    with video.open() as stream:
        monkeypatch.setattr("sys.stdin", stream)
        assert analyse("-", tmp_path / "pipe.motion", "--preset", "fast") == 0
    assert (tmp_path / "file.motion").read_bytes() == (tmp_path / "pipe.motion").read_bytes()
    assert 10 < max(held) < 60 + core.num_threads


@pytest.mark.parametrize(("frames", "count"), [(13, "13"), (15, "15"), (120, "more")])
def test_a_pipe_of_another_length_is_refused(take, tmp_path, refused, monkeypatch, frames, count):
    with make(tmp_path / "in.y4m", frames=frames).open() as stream:
        monkeypatch.setattr("sys.stdin", stream)
        refused(
            f"the motion has 14 frames, and standard input has {count}", "-", tmp_path / "out.y4m", "--motion", take[1]
        )


def test_motion_that_does_not_fit_is_refused(take, tmp_path, refused, short_video):
    video, motion = take
    narrow = make(tmp_path / "narrow.mkv", "-vf", "crop=96:96", frames=14)
    (cut := tmp_path / "cut.motion").write_bytes(motion.read_bytes()[:5000])
    output = tmp_path / "out.mkv"
    refused(f"the motion has 14 frames, and {short_video} has 3", short_video, output, "--motion", motion)
    refused("the motion is of another shape on screen", narrow, output, "--motion", motion)
    refused("cut.motion is cut short", video, output, "--motion", cut)
    refused("--mask has no effect on stored motion", video, output, "--motion", motion, "--mask", video)
    refused("tripod is 2, but the motion was measured", video, output, "--motion", motion, "--tripod", 2)
    refused(
        "is the input, which is never overwritten",
        video,
        motion,
        "--motion",
        motion,
        "--overwrite",
        "--",
        "-c:v",
        "ffv1",
        "-f",
        "nut",
    )


def test_a_failed_analysis_leaves_no_file_and_keeps_the_old_one(take, tmp_path, monkeypatch, capfd):
    (old := tmp_path / "old.motion").write_text("old")
    assert analyse(take[0], old) == 1
    assert analyse(take[0], take[0], "--overwrite") == 1
    assert analyse(take[0], "-") == 1
    assert analyse(take[0], tmp_path / "new.motion", "--tripod", 14) == 1
    frames = iter(range(11, -1, -1))

    def until_the_disk_is_full(frame, parts_of=analysis.parts_of):
        if not next(frames):
            raise OSError("No space left on device")
        return parts_of(frame)

    monkeypatch.setattr(analysis, "parts_of", until_the_disk_is_full)
    assert analyse(take[0], old, "--overwrite") == 1
    causes = "exists; pass --overwrite", "is the input", "cannot be written to a pipe", "from 0 to 13", "No space left"
    assert all(cause in line for cause, line in zip(causes, capfd.readouterr().err.splitlines(), strict=True))
    assert [*tmp_path.iterdir()] == [old] and old.read_text() == "old"


@posix
@pytest.mark.slow
def test_ctrl_c_leaves_no_file(tmp_path):
    data = make(tmp_path / "in.y4m", frames=100).read_bytes()
    with subprocess.Popen(
        [*COMMAND, "analyse", "-", tmp_path / "m"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        run.stdin.write(data)
        run.stdin.flush()
        while not [*tmp_path.glob(".faststab-*/partial")] and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == -signal.SIGINT
    assert [*tmp_path.iterdir()] == [tmp_path / "in.y4m"]
