"""The motion file holds all of the motion, opens in later releases, and cannot harm its reader."""

import json
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import vapoursynth as vs

import vsfaststab
from tests.footage import camera_after, clip_of, core, film, prop, render, shake, tremor
from tests.motion.scenes import SHAKING
from tests.stored.scenes import BAR, WIDE_TURNS, before_water, captioned, everything, lettering, tilted_and_wide
from vsfaststab.plugin.motion_clip import MotionClip, parts_of
from vsfaststab.stored.file import write_motion

VERSION_1 = Path(__file__).with_name("version1.motion")  # of `captioned`, with tripod=16. Never write it again
VERSION_2 = Path(__file__).with_name("version2.motion")  # the same of `tilted_and_wide`, with tripod=10
VERSION_3 = Path(__file__).with_name("version3.motion")  # the same of `before_water`


def save(motion, path):
    write_motion(path, MotionClip(motion).header, (parts_of(frame)[1] for frame in motion.frames()))
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, contents, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in contents.items():
            archive.writestr(name, data)
    return path


def with_manifest(path, **changes):
    contents = members(VERSION_1)
    return zipped(path, contents | {"manifest.json": json.dumps(json.loads(contents["manifest.json"]) | changes)})


@pytest.mark.slow
def test_a_file_gives_the_bits_of_one_pass(tmp_path):
    clip = captioned()
    path = save(core.faststab.Analyse(clip), tmp_path / "caf\xe9 'take'.motion")
    steady = everything(core.faststab.Stabilize(clip))
    assert everything(core.faststab.Stabilize(clip, motion=core.faststab.LoadMotion(path))) == steady
    assert everything(vsfaststab.load_motion(path)) == everything(core.faststab.LoadMotion(path))


def test_a_file_of_version_1_still_locks_the_view_and_keeps_the_bars_and_the_text():
    clip = captioned()
    steady = core.faststab.Stabilize(clip, motion=core.faststab.LoadMotion(VERSION_1))
    source, output, scene = np.array(render(clip)), np.array(render(steady)), np.s_[50:130, :]
    assert shake(output, scene) < 0.03 * shake(source, scene)
    assert np.abs(output[:, 70:110, 40:-40] - source[16, 70:110, 40:-40].astype(float)).mean() < 1.5
    assert (output[:, :BAR] == 16).all() and np.mean(output[:, lettering()] == 235) > 0.95
    assert min(prop(steady, "FastStabConfidence")) > 0.9


def test_a_file_of_version_1_takes_the_newer_options_except_the_one_that_needs_its_lines():
    motion = core.faststab.LoadMotion(VERSION_1)
    frame = core.faststab.Stabilize(captioned(), motion=motion, roll=2, fov=40, subject=1).get_frame(16)
    assert frame.props["FastStabAngle"] == pytest.approx(2, abs=0.05)
    with pytest.raises(vs.Error, match=r"level needs the scene's lines.*analyse the video again"):
        core.faststab.Stabilize(captioned(), motion=motion, level=1)


def test_a_file_of_version_2_still_levels_the_view_and_holds_its_sides():
    steady = core.faststab.Stabilize(tilted_and_wide(), motion=core.faststab.LoadMotion(VERSION_2), level=1)
    frames = np.array(render(steady))
    assert steady.get_frame(10).props["FastStabAngle"] == pytest.approx(-WIDE_TURNS[10, 2], abs=0.3)
    assert np.abs(frames - frames[10])[:, 20:-20, 10:50].mean() < 0.006


def test_a_file_of_version_3_still_holds_the_shore_and_not_the_water():
    steady = core.faststab.Stabilize(before_water(), motion=core.faststab.LoadMotion(VERSION_3), border="black")
    assert np.ptp(camera_after(0.6 * SHAKING[:25], steady.frames())[:, :2], axis=0).max() < 1


def test_a_frame_takes_under_8_kb_even_in_noise(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.03, (12, 270, 480))
    path = save(core.faststab.Analyse(clip_of(film(tremor(12, size=8), size=(480, 270)) + noise)), tmp_path / "m")
    assert path.stat().st_size < 12 * 8000


def test_a_frame_is_read_without_the_others(tmp_path):
    data = bytearray(VERSION_1.read_bytes())
    data[data.index(b"frames/10") + 500] ^= 1
    (path := tmp_path / "take.motion").write_bytes(data)
    motion = core.faststab.LoadMotion(path)
    assert everything(motion[25]) == everything(core.faststab.LoadMotion(VERSION_1)[25])
    with pytest.raises(vs.Error, match=r"^LoadMotion: .*take.motion is damaged: frames/10 cannot be read \(Bad CRC"):
        motion.get_frame(12)


def written(path, data):
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path, "does not exist"),
        (lambda path: path.parent, "is not a file"),
        (lambda path: written(path, b""), "is cut short"),
        (lambda path: written(path, VERSION_1.read_bytes()[:-30]), "is cut short"),
        (lambda path: written(path, b"VID.STAB 1\n"), "is not a motion file"),
        (lambda path: zipped(path, {"notes.txt": "x"}), "is not a motion file: it lacks manifest.json"),
        (lambda path: zipped(path, {"manifest.json": "[" * 4000}), "has no valid header"),
        (lambda path: zipped(path, {"manifest.json": " " * 10**7}, zipfile.ZIP_DEFLATED), "an impossible size"),
        (lambda path: zipped(path, members(VERSION_1), zipfile.ZIP_LZMA), "an impossible size or compression"),
        (lambda path: with_manifest(path, version=4), "has version 4 of the motion format.*upgrade vsfaststab"),
        (lambda path: with_manifest(path, frames=10**9), "is damaged: it lacks frames/40"),
        (lambda path: with_manifest(path, width=10**400), "is damaged: in its header"),
        (lambda path: with_manifest(path, tripod=33), "tripod is 33, but there are 33 frames"),
    ],
)
def test_an_unusable_file_is_refused_at_the_call(tmp_path, make, cause):
    with pytest.raises(vs.Error, match=f"^LoadMotion: {str(tmp_path)[-8:].join(['.*', '.*'])}{cause}"):
        core.faststab.LoadMotion(make(tmp_path / "take.motion"))


def garbled(rng, data, within=None):
    data = bytearray(data)
    for place in rng.integers(0, min(within or len(data), len(data)), rng.integers(1, 4)):
        data[place : place + rng.choice([1, 1, 1, 2, 9])] = (
            rng.choice([0, 1, 127, 255, rng.integers(256)], 1, False).astype(np.uint8).tobytes()
        )
    return bytes(data)


def garbled_archive(rng, path):
    """Mostly its directory, since the checksums guard the rest."""
    data = VERSION_1.read_bytes()
    return written(path, garbled(rng, data[::-1], rng.choice([700, len(data)]))[::-1])


def garbled_manifest(rng, path):
    name = rng.choice(list(json.loads(members(VERSION_1)["manifest.json"])))
    values = [None, -1, 0, 1, 16384, 10**6, 10**30, 0.5, float("nan"), True, "fast", [], [9999] * 4, {}]
    return with_manifest(path, **{name: values[rng.integers(len(values))]})


def garbled_record(rng, path):
    """With every checksum put right, so that only the decoder's own checks are left."""
    contents = members(VERSION_1)
    length = int.from_bytes(contents["frames/10"][:4], "little")
    plain = zlib.decompress(contents["frames/10"][4 : 4 + length])
    if rng.random() < 0.1:
        plain += bytes(3 * 10**7)
    elif rng.random() < 0.5:
        plain = garbled(rng, plain, 220)
    else:
        plain = garbled(rng, plain[::-1], len(plain) - 9400)[::-1]  # the detection and the anchor
    frame = zlib.compress(plain, 1)
    contents["frames/10"] = len(frame).to_bytes(4, "little") + frame + contents["frames/10"][4 + length :]
    return zipped(path, contents)


@pytest.mark.parametrize("garble", [garbled_archive, garbled_manifest, garbled_record])
def test_a_garbled_file_is_read_or_refused_in_one_line_and_takes_little_memory(tmp_path, garble):
    rng, refused = np.random.default_rng(0), 0
    for case in range(60):
        path = garble(rng, tmp_path / f"{case}.motion")
        tracemalloc.start()
        try:
            motion = core.faststab.LoadMotion(path)
            stored = MotionClip(motion)
            for n in range(0, motion.num_frames, 10):
                stored.decode(motion.get_frame(n), n)
        except (vs.Error, ValueError) as error:
            assert "\n" not in str(error) and ("motion" in str(error) or "damaged" in str(error))
            refused += 1
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert peak < 25e6
    assert refused > 15


@pytest.mark.slow
def test_a_garbled_record_that_passes_the_checks_is_painted_without_a_fault(tmp_path):
    rng, clip, painted = np.random.default_rng(1), captioned(), 0
    for case in range(16):
        try:
            motion = core.faststab.LoadMotion(garbled_record(rng, tmp_path / f"{case}.motion"))
            painted += np.array(core.faststab.Stabilize(clip, motion=motion).get_frame(10)[0]).std() > 10
        except vs.Error as error:
            assert "\n" not in str(error)
    assert painted > 3


@pytest.mark.slow
def test_so_are_garbled_lines_and_landmarks(tmp_path):
    rng, contents, painted = np.random.default_rng(2), members(VERSION_2), 0
    length = int.from_bytes(contents["frames/10"][:4], "little")
    plain, rest = zlib.decompress(contents["frames/10"][4 : 4 + length]), contents["frames/10"][4 + length :]
    for case in range(16):
        frame = zlib.compress(garbled(rng, plain[::-1], 1200)[::-1], 1)
        path = zipped(
            tmp_path / f"{case}.motion", contents | {"frames/10": len(frame).to_bytes(4, "little") + frame + rest}
        )
        try:
            steady = core.faststab.Stabilize(tilted_and_wide(), motion=core.faststab.LoadMotion(path), level=1)
            painted += np.isfinite(steady.get_frame(10)[0]).all()
        except vs.Error as error:
            assert "\n" not in str(error) and "damaged" in str(error)
    assert painted > 3
