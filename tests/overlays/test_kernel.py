"""Every build of the kernel that compares glimpses, against NumPy."""

import cv2
import numpy as np

from tests.footage import film, tremor
from vsfaststab.overlays import glimpse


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
