"""Several inputs, into a folder."""

import os
import re
import shutil

import pytest

from tests.cli.media import gray, make, posix, stabilize
from vsfaststab.cli import reading


def without_details(said):
    """The lines, without those of the summary that follow its first, and without the time taken."""
    lines = (re.sub(r", done in [0-9.]+ s$", "", line) for line in said.splitlines())
    return [line for line in lines if not re.match("faststab: (other tracks|cuts found|worth a look): ", line)]


def test_a_bad_file_stops_none_of_the_rest(tmp_path, each_ffmpeg, capfd, short_video):
    (bad := tmp_path / "bad.mp4").write_text("not a video")
    last, folder = make(tmp_path / "last.flv", frames=2), tmp_path / "steady"
    assert stabilize(short_video, bad, last, "--preset", "fast", folder, quiet=False) == 1
    first, second, third = without_details(capfd.readouterr().err)
    assert first == f"faststab: {short_video} -> {folder / 'short.mp4'}, 3 frames (0.12 s)"
    assert second.startswith(f"faststab: error: {bad} is not a video")
    assert third == f"faststab: {last} -> {folder / 'last.mkv'}, 2 frames (0.08 s)"
    assert {path.name: len(gray(path)) for path in folder.iterdir()} == {"short.mp4": 3, "last.mkv": 2}


def test_inputs_of_one_name_do_not_replace_each_other(tmp_path, capfd, short_video):
    twin = make(tmp_path / "short.mp4", frames=2)
    assert stabilize(short_video, twin, tmp_path / "steady", "--overwrite") == 1
    assert "has just been made" in capfd.readouterr().err
    assert len(gray(tmp_path / "steady" / "short.mp4")) == 3


@pytest.mark.slow
def test_a_forgotten_folder_spoils_no_input(tmp_path, capfd, refused, short_video):
    first, second = (shutil.copy(short_video, tmp_path / name) for name in ("a.mp4", "b.mp4"))
    refused("must be a folder", short_video, first, second, "--overwrite")
    refused("is the input", first, tmp_path, "--overwrite")
    assert stabilize(first, second, tmp_path / "steady", quiet=False) == 0
    assert len(without_details(capfd.readouterr().err)) == 2
    assert sorted(path.name for path in (tmp_path / "steady").iterdir()) == ["a.mp4", "b.mp4"]


@posix
def test_a_named_pipe_with_no_writer_does_not_hold_up_the_rest(tmp_path, capfd, monkeypatch, short_video):
    monkeypatch.setattr("vsfaststab.media.read.pipe.WRITER_TIMEOUT", 0.05)
    os.mkfifo(pipe := tmp_path / "pipe.y4m")
    assert stabilize(pipe, short_video, tmp_path / "steady") == 1
    assert capfd.readouterr().err == f"faststab: error: {pipe} is a named pipe (FIFO) that no program writes to\n"
    assert len(gray(tmp_path / "steady" / "short.mp4")) == 3


@posix
def test_a_named_pipe_on_its_own_is_waited_for(tmp_path, said, monkeypatch):
    data = make(tmp_path / "in.y4m").read_bytes()
    os.mkfifo(pipe := tmp_path / "pipe")
    told = []
    monkeypatch.setattr("vsfaststab.media.read.pipe.WRITER_TIMEOUT", 0.05)
    monkeypatch.setattr(reading, "report", lambda line: (told.append(line), pipe.write_bytes(data)))
    said(pipe, tmp_path / "out.y4m")
    assert told == [f"waiting for a program to write to the pipe {pipe}"]
    assert len(gray(tmp_path / "out.y4m")) == 3
