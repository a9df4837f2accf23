"""Options that are given for the upright video, as they apply to the stored one."""

from types import SimpleNamespace

import numpy as np
import pytest

from vsfaststab.media.read.orientation import Orientation
from vsfaststab.options import Axes, Box

STORED = SimpleNamespace(width=200, height=100)
TURNS = [Orientation(flips, quarters) for flips in (False, True) for quarters in range(4)]


@pytest.mark.parametrize("orientation", [*TURNS, Orientation(angle=20)])
def test_a_box_stays_on_the_same_part_of_the_picture(orientation):
    width, height = orientation.upright_size(STORED.width, STORED.height)
    upright = np.zeros((height, width), np.uint8)
    upright[height * 3 // 10 : height * 5 // 10, width * 6 // 10 : width * 7 // 10] = 1
    rows, columns = np.nonzero(orientation.undo(upright, STORED))
    x, y, across, down = orientation.stored_box(Box(0.6, 0.3, 0.1, 0.2), STORED)
    assert (x + across / 2, y + down / 2) == pytest.approx((columns.mean() / 200, rows.mean() / 100), abs=0.01)
    assert (across, down) == ((0.2, 0.1) if orientation.quarters % 2 else (0.1, 0.2))


def test_the_axes_change_places_in_a_video_on_its_side():
    assert [each.stored_axes(Axes(0, 2, 3, 4)) for each in TURNS[:2]] == [(0, 2, 3, 4), (2, 0, 3, 4)]
