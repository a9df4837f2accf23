"""`faststab export`. scripts/play_exports.py plays the MLT and Blender files in the real programs."""

import ast
import csv
import json
import os
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.cli.media import LOSSLESS, ffmpeg, gray, make, posix, stabilize
from tests.footage import core, film, prop, psnr, shake, tremor
from tests.subject.scenes import camera, with_object, wobbling
from vsfaststab.cli import main

PATH, CUT = tremor(24, size=4, roll=1), 14
PICTURES = np.uint8(255 * np.array(film(PATH[:CUT]) + film(PATH[CUT:], seed=1)))


def export(*arguments):
    return main(["export", "--quiet", *map(str, arguments)])


def encoded(path, *arguments):
    raw = "-f", "rawvideo", "-pix_fmt", "gray", "-s", "256x144", "-r", 30, "-i", "-"
    ffmpeg(*raw, "-pix_fmt", "yuv420p", "-c:v", "ffv1", *arguments, f"file:{path}", feed=PICTURES.tobytes())
    return path


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    video = encoded(tmp_path_factory.mktemp("take") / "take.mkv")
    assert main(["analyse", str(video), str(video.with_suffix(".motion"))]) == 0
    return video, ("--motion", video.with_suffix(".motion"))


def columns(path):
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


@pytest.fixture(scope="module")
def table(take):
    assert export(take[0], take[0].with_suffix(".csv"), "--border", "zoom", "--smoothing", 0.5) == 0
    return columns(take[0].with_suffix(".csv"))


def exported(take, path, video=None):
    assert export(video or take[0], path, *take[1], "--border", "zoom", "--smoothing", 0.5) == 0
    return path.read_text(encoding="utf-8")


def test_the_table_has_the_filters_correction(take, table):
    steady = core.faststab.Stabilize(core.bs.VideoSource(take[0], cachemode=0), warp=0, border="zoom", smoothing=0.5)
    shifts = np.column_stack([table["shift_x"], table["shift_y"]])
    assert shifts == pytest.approx(np.array(prop(steady, "FastStabShift")), abs=1e-6)
    for name in ("angle", "scale", "confidence"):
        assert table[name] == pytest.approx(prop(steady, f"FastStab{name.title()}"), abs=1e-6)
    assert table["scale"].min() > 1.02
    assert table["time"] == pytest.approx(table["frame"] / 30, abs=1e-3)


def test_the_table_has_the_planted_camera_and_the_cut(table):
    assert table["cut"].nonzero()[0].tolist() == [CUT]
    planted = np.concatenate([shot - shot[0] for shot in np.split(PATH, [CUT])])
    found = np.column_stack([table[f"camera_{axis}"] for axis in ("x", "y", "angle")])
    assert np.abs(found - planted).max(0) == pytest.approx([0, 0, 0], abs=0.4)
    assert np.abs(found - planted)[:, 2].max() < 0.1 and np.abs(table["camera_zoom"]).max() < 0.003


def test_json_has_the_same_table_and_stored_motion_needs_no_decoding(take, table, tmp_path, monkeypatch):
    monkeypatch.setattr("vsfaststab.media.read.frame_buffer.FrameBuffer._decode", None)
    whole = json.loads(exported(take, tmp_path / "out.JSON"))
    assert {name: [row[name] for row in whole["frames"]] for name in table} == {k: [*v] for k, v in table.items()}
    del whole["frames"]
    assert whole == {
        "format": "faststab-correction",
        "version": 1,
        "width": 256,
        "height": 144,
        "pixel_aspect": [1, 1],
        "rate": [30, 1],
        "cuts": [CUT],
    }


def test_ffmpeg_plays_the_transforms_as_the_filter_moves_the_frames(take, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exported(take, tmp_path / "out.trf")
    playing = "vidstabtransform=input=out.trf:relative=0:smoothing=0:optzoom=0:interpol=bicubic"
    ffmpeg("-i", take[0], "-vf", playing, "-c:v", "ffv1", "played.mkv")
    assert (
        stabilize(take[0], "rigid.mkv", *take[1], "--border", "zoom", "--smoothing", 0.5, "--warp", 0, *LOSSLESS) == 0
    )
    played, rigid = (gray(tmp_path / name, 256, 144) for name in ("played.mkv", "rigid.mkv"))
    assert shake(played[:CUT]) < min(1.25 * shake(rigid[:CUT]), 0.05 * shake(PICTURES[:CUT]))
    assert psnr(played / 255, rigid / 255) > 36


def test_after_effects_gets_a_keyframe_of_each_property_for_each_frame(take, table, tmp_path):
    title, settings, *blocks, end = exported(take, tmp_path / "out.txt").split("\n\n")
    assert (title, end) == ("Adobe After Effects 6.0 Keyframe Data", "End of Keyframe Data\n")
    assert settings.startswith("\tUnits Per Second\t30\n\tSource Width\t256\n\tSource Height\t144\n")
    values = {block.split("\n")[0]: np.loadtxt(block.split("\n")[2:]).T for block in blocks}
    assert (values["Anchor Point"][1:].T == (128, 72, 0)).all()
    assert values["Position"][:3] == pytest.approx(
        np.array([table["frame"], 128 + table["shift_x"], 72 + table["shift_y"]])
    )
    assert values["Scale"][1:3] == pytest.approx(np.array([100 * table["scale"]] * 2))
    assert values["Rotation"][1] == pytest.approx(table["angle"])


def mlt_properties(text):
    return {each.get("name"): each.text for each in ElementTree.fromstring(text).iter("property")}


def blender_settings(text):
    assignments = [node for node in ast.parse(text).body if isinstance(node, ast.Assign)]
    names = [getattr(node.targets[0], "id", "") for node in assignments]
    return {name: ast.literal_eval(node.value) for name, node in zip(names, assignments, strict=True) if name.isupper()}


def test_the_editors_projects_have_those_keyframes_in_square_pixels(take, table, tmp_path):
    squeezed = encoded(tmp_path / "squeezed.mkv", "-vf", "scale=128:144,setsar=2")
    project = exported(take, tmp_path / "out.mlt", squeezed)
    assert ElementTree.fromstring(project).find("profile").get("width") == "256"
    rectangles = np.loadtxt(mlt_properties(project)["transition.rect"].replace("=", " ").split(";")).T
    assert rectangles[1] + rectangles[3] / 2 == pytest.approx(128 + table["shift_x"], abs=1e-4)
    assert rectangles[4] == pytest.approx(144 * table["scale"])
    script = blender_settings(exported(take, tmp_path / "out.py", squeezed))
    assert (script["SIZE"], script["PIXEL_ASPECT"]) == ((256, 144), 2)
    wanted = table["shift_x"] / 2, table["shift_y"], table["angle"], table["scale"]
    assert pytest.approx(np.array(wanted), abs=1e-6) == np.array(script["KEYS"]).T


@posix
def test_a_file_name_stays_text(take, tmp_path, capfd):
    video = shutil.copy(take[0], tmp_path / "</property> &amp; '''\"\"\" \\ {x} é#.mkv".replace("/", ""))
    assert mlt_properties(exported(take, tmp_path / "out.mlt", video))["resource"] == str(video)
    broken = shutil.copy(take[0], tmp_path / os.fsdecode(b"a\nimport os\r\xff.mkv"))
    assert blender_settings(exported(take, tmp_path / "out.py", broken))["FILES"] == [str(broken)]
    assert export(broken, tmp_path / "broken.mlt") == 1
    assert "XML has no place for some of its characters" in capfd.readouterr().err


def test_in_a_gap_each_editor_gets_the_keyframe_of_the_frame_that_it_shows(take, tmp_path, capfd):
    gapped = encoded(tmp_path / "gapped.mkv", "-vf", "setpts=N+gte(N\\,5)", "-fps_mode", "passthrough")
    angles = mlt_properties(exported(take, tmp_path / "out.mlt", gapped))["transition.fix_rotate_x"]
    angles = [each.split("=")[1] for each in angles.split(";")]
    keys = blender_settings(exported(take, tmp_path / "out.py", gapped))["KEYS"]
    assert len(angles) == len(keys) == 25
    assert angles[4] != angles[5] == angles[6] and keys[4] == keys[5] != keys[6]
    assert capfd.readouterr().err.count("has a variable frame rate") == 2


def test_an_interlaced_frame_gets_the_correction_of_its_first_field(tmp_path):
    video = encoded(tmp_path / "fields.mkv", "-vf", f"trim=end_frame={CUT},interlace=lowpass=0")
    assert export(video, tmp_path / "out.csv", "--field-order", "tff") == 0
    table, clip = columns(tmp_path / "out.csv"), core.bs.VideoSource(video, cachemode=0).std.SetFieldBased(2)
    assert table["angle"] == pytest.approx(prop(core.faststab.Stabilize(clip, warp=0), "FastStabAngle"), abs=1e-6)
    assert table["camera_x"] == pytest.approx((PATH - PATH[0])[:CUT:2, 0], abs=0.5)


def test_what_cannot_be_exported_is_refused_and_leaves_nothing(take, tmp_path, capfd, short_video):
    pictures = make(tmp_path / "%d.png")
    before = sorted(tmp_path.iterdir())
    for cause, *arguments in (
        ("must be one of .csv, .json, .trf, .mlt, .py, .txt", take[0], tmp_path / "out.xml"),
        ("the motion has 24 frames, and", short_video, tmp_path / "out.csv", *take[1]),
        ("the input must be a video file", pictures, tmp_path / "out.mlt"),
        ("smoothing must be a number from 0 to 30", take[0], tmp_path / "out.csv", "--smoothing", 31),
    ):
        assert export(*arguments) == 1
        assert cause in capfd.readouterr().err
    assert sorted(tmp_path.iterdir()) == before


def test_subjects_zones_and_axes_reach_the_export(tmp_path, capfd):
    video, frames = tmp_path / "followed.mkv", with_object(film(camera(30)), wobbling(30, 70))
    raw = "-f", "rawvideo", "-pix_fmt", "gray", "-s", "256x144", "-r", 30, "-i", "-"
    ffmpeg(*raw, "-c:v", "ffv1", video, feed=np.uint8(255 * np.array(frames)).tobytes())
    flags = "--subject", 1, "--subject-box", "0.6,0.2,0.35,0.6", "--axes", "1,1,0,0", "--zone", "28:99:0"
    assert export(video, tmp_path / "a.csv", *flags, "--zone", "0:5:0.5") == 0
    table = columns(tmp_path / "a.csv")
    shifts = table["shift_x"] + 1j * table["shift_y"]
    assert np.abs(np.diff(wobbling(30, 70) + shifts, 2))[:16].mean() < 0.3
    assert not shifts[28:].any() and not table["angle"].any() and (table["scale"] == 1).all()
    assert export(video, tmp_path / "b.csv", "--zone", "30:40:0") == 1
    assert "must start at a frame from 0 to 29; got 30" in capfd.readouterr().err


def test_the_roll_and_the_offset_reach_the_export(take, tmp_path):
    assert (
        export(
            take[0],
            tmp_path / "a.csv",
            *take[1],
            "--smoothing",
            0,
            "--roll",
            -2,
            "--offset",
            "0,0.05",
            "--border",
            "black",
        )
        == 0
    )
    table = columns(tmp_path / "a.csv")
    assert np.transpose([table[name] for name in ("shift_x", "shift_y", "angle", "scale")]) == pytest.approx(
        np.tile([0, 7.2, -2, 1], (24, 1))
    )
