"""The check for invented structure finds planted lines and edges, and nothing in a picture that was only moved."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest
import vapoursynth as vs

from scripts.invented.check import InventionCheck
from tests.footage import clip_of, grainy, tremor, view, world

PATH = tremor(9, size=6)


def street(pose):
    scene = world().copy()
    scene[:350] = 0.7
    cv2.line(scene, (330, 200), (340, 400), 0.2, 1, cv2.LINE_AA)
    return view(scene, pose)


def as_bytes(picture):
    return np.uint8(np.clip(255 * picture, 0, 255))


@cache
def check():
    return InventionCheck([*map(as_bytes, grainy([*map(street, PATH)]))])


def test_a_moved_picture_with_a_true_margin_has_none():
    assert check().invented(4, as_bytes(street(PATH.mean(0)))).max() < 3


@pytest.mark.parametrize(
    "fault",
    [
        lambda picture: cv2.line(picture, (120, 6), (200, 12), 0.55, 1),
        lambda picture: cv2.line(picture, (150, 4), (160, 26), 0.85, 1),
        lambda picture: cv2.rectangle(picture, (150, 5), (200, 22), 0.6, cv2.FILLED),
    ],
    ids=["dark wire", "light scratch", "box"],
)
def test_a_fault_is_found_where_it_was_drawn(fault):
    clean = street(PATH.mean(0))
    spoilt = fault(clean.copy())
    found = check().invented(4, as_bytes(spoilt)) > 3
    assert found.sum() > 20
    assert not (found & ~cv2.dilate(np.uint8(spoilt != clean), np.ones((11, 11))).view(bool)).any()


def test_what_only_a_later_frame_saw_counts_as_invented_without_that_frame():
    source = [as_bytes(street((x, 0, 0))) for x in range(90, 59, -6)]
    output = as_bytes(street((70, 0, 0)))  # the pole has just come into view
    assert InventionCheck(source).invented(0, output)[:30].max() < 3
    assert InventionCheck(source, radius=0).invented(0, output)[:30].max() > 30


@pytest.mark.slow
def test_the_command_lists_the_worst_frames_and_draws_them(tmp_path):
    with (tmp_path / "clip.y4m").open("wb") as file:
        clip_of([*map(street, PATH)]).resize.Point(format=vs.YUV420P8, matrix_s="709").output(file, y4m=True)
    command = [sys.executable, "-m", "scripts.invented", tmp_path / "clip.y4m", "--worst", "2", "--sheets", tmp_path]
    assert "| clip | 0." in subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert [cv2.imread(str(each)).shape for each in tmp_path.glob("*.png")] == [(3 * 144, 256, 3)] * 2
