"""A tape has black side edges, lines that jitter, and last lines that the head switch tears sideways."""

import cv2
import numpy as np
import pytest

from tests.footage import film, grainy, shake, stabilized, tremor
from vsfaststab.core.layout import Layout
from vsfaststab.core.planes import Plane
from vsfaststab.overlays.tears import agreed_tear, find_tear

SIZE, PATH = (320, 192), tremor(30, size=4)
ROWS, COLUMNS = np.mgrid[:192, :320].astype(np.float32)


def taped(pictures, torn, slip, edge=7):
    rng, frames = np.random.default_rng(0), []
    for picture in pictures:
        shifts = rng.normal(0, 0.4, (192, 1))
        shifts[192 - torn :] += slip * rng.normal(1, 0.2, (torn, 1))
        masked = picture * ((edge <= COLUMNS) & (320 - edge > COLUMNS))
        frames.append(cv2.remap(masked, np.float32(COLUMNS - shifts), ROWS, cv2.INTER_LINEAR))
    return grainy(frames)


def tear_of(picture):
    return find_tear([Plane(picture, Layout.of_frame(*picture.shape[::-1]), "light", 0, 1, (-np.inf, np.inf))])


@pytest.mark.parametrize(("torn", "slip"), [(6, -14), pytest.param(3, 22, marks=pytest.mark.slow)])
def test_the_edges_and_the_torn_lines_stay_and_are_never_shown_elsewhere(torn, slip):
    source = np.array(taped(film(PATH, size=SIZE), torn, slip))
    output = np.array(stabilized(list(source)))
    assert np.array_equal(output[:, -torn:], source[:, -torn:])
    assert np.array_equal(output[..., :6], source[..., :6]) and np.array_equal(output[..., -6:], source[..., -6:])
    assert output[:, :-torn, 8:-8].min() > 0.08  # the torn lines have black that far in, and the scene has none
    assert shake(list(output)) < 0.15 * shake(list(source))


@pytest.mark.parametrize("scale", [1, 3])
@pytest.mark.parametrize(("torn", "slip", "edge"), [(2, 9, 7), (8, -20, 0), (0, 0, 7)])
def test_the_torn_lines_are_counted(torn, slip, edge, scale):
    pictures = taped(film(PATH[:10], size=SIZE), torn, slip, edge)
    found = agreed_tear([tear_of(cv2.resize(each, None, fx=scale, fy=scale)) for each in pictures])
    assert scale * torn <= found <= scale * torn + (scale if torn else 0)


@pytest.mark.parametrize(
    "bottom", [0.5 + 0.3 * np.sin((COLUMNS + 5 * ROWS) / 3), ROWS * 0 + 0.2], ids=["slanted stripes", "table"]
)
def test_what_enters_the_scene_at_the_bottom_is_no_tear(bottom):
    pictures = grainy([np.where(ROWS > 185, bottom, each) for each in film(PATH[:10], size=SIZE)])
    assert agreed_tear([*map(tear_of, pictures)]) == 0
