"""Every build of the kernels that look for overlays, against NumPy."""

import cv2
import numpy as np
import pytest

from tests.footage import film, tremor
from vsfaststab.core import native
from vsfaststab.core.layout import Layout
from vsfaststab.core.picture import Picture
from vsfaststab.core.planes import Plane
from vsfaststab.overlays import glimpse, panels


def test_comparing_glimpses(each_level):
    pictures = np.uint8(255 * np.array(film(tremor(10, size=0.7), size=(96, 48))))
    pictures[1:, 10:20, 30:60] = 255
    found = glimpse.compare([glimpse.Glimpse(each, np.pad(each, 1, "reflect"), 1, None, None) for each in pictures])
    slopes = np.array([np.tensordot([1, 1j], cv2.spatialGradient(each), 1) for each in pictures])
    is_edge = np.abs(slopes.mean(0)) > glimpse.SOBEL_GAIN * glimpse.SHARP
    shares = (slopes / (slopes.mean(0) + 1e-9)).real
    fixed = is_edge & ((shares < glimpse.LEAST_SHARE).sum(0) <= 1)
    wanted = fixed, is_edge & (shares.min(0) > glimpse.FIRM_SHARE), (np.ptp(pictures, 0) > 24) & ~fixed
    assert all(each.any() for each in wanted)
    assert np.array_equal([found.fixed, found.firm, found.changing], wanted)


@pytest.mark.parametrize("dtype", native.SAMPLE_TYPES)
@pytest.mark.parametrize("side", range(4))
def test_the_detail_at_the_busier_end(each_level, dtype, side):
    samples, is_down, width, step = np.random.default_rng(side).uniform(0, 255, (131, 304)), side % 2, 9, 1 + side
    samples = samples.astype(dtype)[:, 3:]
    lines = (samples.T if is_down else samples)[:, :: 1 if side < 2 else -1]
    lines[:, -width - 2 * step :] //= 2
    read = np.float32(lines[:: len(lines) // panels.LINES, : width + 2 * step])
    wanted = np.abs(read[:, 2 * step :] - 2 * read[:, step:-step] + read[:, : -2 * step]).mean()
    picture = Picture([Plane(samples, Layout.of_frame(301, 131), "light", 0, 255, (0, 255))])
    assert panels.end_detail(picture, is_down, width, step) == pytest.approx(wanted, rel=1e-4)
