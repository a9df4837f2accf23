"""A short clip with everything that a record can hold."""

from functools import cache

import cv2
import numpy as np
import vapoursynth as vs

from tests.footage import clip_of, film, tremor
from tests.motion.scenes import shore
from tests.panorama import town, turning, views

PATH = tremor(33, size=4)
WIDE_TURNS = turning(21, roll=3, size=1.2)
BAR = 10  # lines at the top and the bottom


@cache
def lettering():
    return cv2.putText(np.zeros((144, 256), np.uint8), "LIVE 24", (20, 40), 0, 0.6, 255, 2) > 128


@cache
def captioned_pictures():
    """With text, and between black bars."""
    pictures = np.where(lettering(), 1, film(PATH))
    pictures[:, :BAR] = pictures[:, -BAR:] = 0
    return pictures


def captioned():
    return clip_of(np.uint8(16.5 + 219 * captioned_pictures()), vs.GRAY8)


@cache
def tilted_and_wide():
    return clip_of(views(town(), WIDE_TURNS, 100))


def before_water():
    """Hand-held, with a narrow shore."""
    return clip_of(shore(24, shake=0.6)[:25])


def everything(clip):
    """Each frame's samples and properties."""
    return [([bytes(np.array(plane)) for plane in frame], dict(frame.props)) for frame in clip.frames()]
