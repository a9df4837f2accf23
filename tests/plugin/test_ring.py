"""The ring of source frames, with copies of its own and without."""

import numpy as np
import pytest
import vapoursynth as vs

from tests.footage import core
from vsfaststab.plugin.scheduler import internal


def numbered(log):
    """Every sample tells its frame and its place, and only odd frames have a property."""

    def fill(n, f):
        log.append(n)
        frame = f.copy()
        for plane in range(3):
            samples = np.asarray(frame[plane])
            samples[:] = samples_of(n, plane, samples.shape)
        frame.props.update({"Odd": n} if n % 2 else {})
        return frame

    blank = core.std.BlankClip(width=70, height=18, format=vs.YUV420P16, length=20)
    return blank.std.ModifyFrame(blank, fill)


def samples_of(n, plane, shape):
    return np.arange(np.prod(shape)).reshape(shape) + 2000 * n + 100 * plane


@pytest.mark.parametrize("copies", [True, False])
@pytest.mark.parametrize("holds", [True, False], ids=["frames held", "frames let go"])
def test_each_frame_stays_whole_as_the_ring_goes_round(copies, holds):
    log = []
    ring = internal("InternalRing")(numbered(log), 3, copies)
    numbers = [0, 1, 2, 1, 3, 4, 2, 5, 6, 7, 8, 9, 7]
    frames = map(ring.get_frame, numbers)
    for n, frame in zip(numbers, list(frames) if holds else frames, strict=True):
        assert all(np.array_equal(each, samples_of(n, plane, each.shape)) for plane, each in enumerate(frame))
        assert frame.props.get("Odd") == (n if n % 2 else None)
    assert log == list(range(10))


def test_copies_lie_in_the_same_memory_in_every_round(threads):
    threads(1)  # another might still hold a frame that it has delivered, whose planes must then be left alone
    ring = internal("InternalRing")(numbered([]), 3, True)
    places = [ring.get_frame(n).get_read_ptr(0).value for n in range(12)]
    assert places == places[:3] * 4
