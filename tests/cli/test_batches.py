"""Several inputs, into a folder."""

import shutil

from tests.cli.media import gray, make, stabilize


def test_a_bad_file_stops_none_of_the_rest(tmp_path, each_ffmpeg, capfd, short_video):
    (bad := tmp_path / "bad.mp4").write_text("not a video")
    last, folder = make(tmp_path / "last.flv", frames=2), tmp_path / "steady"
    assert stabilize(short_video, bad, last, "--preset", "fast", folder) == 1
    first, second, third = capfd.readouterr().err.splitlines()
    assert first == f"faststab: {short_video} -> {folder / 'short.mp4'}, 3 frames"
    assert second.startswith(f"faststab: error: {bad} is not a video")
    assert third == f"faststab: {last} -> {folder / 'last.mkv'}, 2 frames"
    assert {path.name: len(gray(path)) for path in folder.iterdir()} == {"short.mp4": 3, "last.mkv": 2}


def test_inputs_of_one_name_do_not_replace_each_other(tmp_path, capfd, short_video):
    twin = make(tmp_path / "short.mp4", frames=2)
    assert stabilize(short_video, twin, tmp_path / "steady", "--overwrite") == 1
    assert "has just been made" in capfd.readouterr().err
    assert len(gray(tmp_path / "steady" / "short.mp4")) == 3


def test_a_forgotten_folder_spoils_no_input(tmp_path, said, refused, short_video):
    first, second = (shutil.copy(short_video, tmp_path / name) for name in ("a.mp4", "b.mp4"))
    refused("must be a folder", short_video, first, second, "--overwrite")
    refused("is the input", first, tmp_path, "--overwrite")
    assert len(said(first, second, tmp_path / "steady")) == 2
