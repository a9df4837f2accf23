"""Which neighbours lend their detail to a frame.

1. Each candidate offers its detail, cell by cell. Around lamps, where detail misleads, its speed says what it offers.
2. What it has more of must be what shake took: lost along the camera's motion in a faster frame, lost in one
   direction only, or lost between two sharper frames. A focus pull is none of these.
3. The donors are taken in turn, each for what it adds to those before it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import COARSE, Array, lattice
from ..core.timeline import Window
from ..motion.levels import SmallPicture
from .slopes import near_lamps
from .sweep import Candidate, Sweep

# A gain is the log of a ratio of squared slopes, and a slowing the log of a ratio of speeds.
MAX_DONORS = 2  # a third adds under a tenth of a decibel
MIN_SPEED = 0.5  # pixels a frame, under which a whole frame's exposure blurs nothing that can be measured
MIN_OVERLAP = 0.3  # share of the frame that a candidate must show
DIRECTIONS = 8  # in half a turn, from the camera's own
AROUND = 5  # cells each way over which detail is compared, since a candidate's cells are only roughly aligned
LAMP_GAIN = 0.5  # of the slopes along the motion, for each unit of slowing
SLOWER, MUCH_SLOWER, MUCH_FASTER = 0.05, 0.2, -0.6  # slowings; vibration within an exposure hides from the speed
ALONG_SHARE, ONE_WAY_SHARE = 0.25, 0.4  # of the best direction's gain, by which it must beat the worst
MIN_GAIN = 0.1  # for those shares: a smaller gain has no direction to speak of
DIP_SHARE = 0.4  # of a candidate's gain, that both sides must offer for the frame to count as a dip
SOFTER = -0.05  # the gain under which a much slower neighbour shows that speed is not what changes the sharpness
TREND, TREND_LEAD = 0.8, 0.1  # share of the change of sharpness that time explains in a focus pull, and more than speed
FAR_COST = 0.3  # of its merit, that the furthest candidate loses, since things have moved more by then
CHANCE = 1.02  # a cell offers this much more than its equal, by noise and misalignment
KEPT_SHARE = 0.6  # of what a donor offers that it is expected to deliver
WORTH = 0.035, 0.08  # merits over which a donor fades in


class Donor(NamedTuple):
    candidate: Candidate
    merit: float  # the gain that it adds
    slowing: float


def choose(
    own: Sweep, picture: SmallPicture, near: Sequence[Candidate], sweeps: Window[Sweep], radius: int
) -> list[Donor]:
    if own.speed < MIN_SPEED or not near:
        return []
    speeds, times = np.array([(sweeps[each.frame].speed, each.time) for each in near]).T
    slowings = np.log((own.speed**2 + 1) / (speeds**2 + 1)) / 2
    mine, theirs = _directed_slopes(own, picture, near, sweeps, slowings)
    best = cv2.blur(mine.mean(axis=0), (AROUND, AROUND))
    offers = np.array([cv2.blur(each, (AROUND, AROUND)) for each in theirs.mean(axis=1)])
    weights = _is_shake(mine, theirs, best, offers, slowings, times) * (
        1 - FAR_COST * np.minimum(np.abs(times) / radius, 1)
    )
    donors = []
    for _ in range(MAX_DONORS):
        merits = weights * _gain(np.maximum(offers, CHANCE * best), CHANCE * best)
        if merits[index := int(merits.argmax())] <= WORTH[0]:
            break
        donors.append(Donor(near[index], float(merits[index]), float(slowings[index])))
        best, weights[index] = best + KEPT_SHARE * np.maximum(offers[index] - best, 0), 0
    return donors


def _gain(slopes: Array, base: Array) -> Array:
    gains: Array = 2 * np.log((slopes.sum(axis=(-2, -1)) + 1e-12) / (base.sum(axis=(-2, -1)) + 1e-12))
    return gains


def _directed_slopes(
    own: Sweep, picture: SmallPicture, near: Sequence[Candidate], sweeps: Window[Sweep], slowings: Array
) -> tuple[Array, Array]:
    """The frame's (directions, rows, columns), and each candidate's on the same cells."""
    (rows, columns), turns = own.slopes.shape[:2], np.arange(DIRECTIONS) * np.pi / DIRECTIONS
    linear, shift = np.array([each.pose for each in near], np.complex64).T[..., None, None]
    places = (linear * lattice((rows, columns), COARSE) + shift) / COARSE + complex(columns, rows) / 2
    shared = (places.real >= 0) & (places.imag >= 0) & (places.real < columns) & (places.imag < rows)
    shared &= shared.mean(axis=(1, 2), keepdims=True) >= MIN_OVERLAP
    # The nearest cells, since interpolating would even the detail out, and so raise the sum of its roots.
    down, across = np.clip(places.imag, 0, rows - 1).astype(int), np.clip(places.real, 0, columns - 1).astype(int)
    tensors = np.array([sweeps[each.frame].slopes * each.exposure.gain**2 for each in near])
    tensors = np.where(shared[..., None], tensors[np.arange(len(near))[:, None, None], down, across], own.slopes)

    angles = own.direction + turns
    axes = np.array([np.cos(angles) ** 2, np.sin(angles) ** 2, np.sin(2 * angles)], np.float32)
    squares = np.einsum("nyxt,td->ndyx", np.concatenate([own.slopes[None], tensors]), axes)
    mine, *theirs = np.sqrt(np.maximum(squares, 0) + picture.level**2)
    expected = np.exp(LAMP_GAIN * np.outer(slowings, np.cos(turns) ** 2), dtype=np.float32)[..., None, None]
    lamps = near_lamps(picture, COARSE) & shared[:, None]
    return mine, np.where(lamps, mine * expected, theirs) if lamps.any() else np.array(theirs)


def _is_shake(mine: Array, theirs: Array, base: Array, offers: Array, slowings: Array, times: Array) -> Array:
    """For each candidate, whether shake explains where it is sharper."""
    is_sharper = (offers > base)[:, None]
    directed, overall = _gain(theirs * is_sharper, mine * is_sharper), _gain(offers, base)
    along, across, most, least = directed[:, 0], directed[:, DIRECTIONS // 2], directed.max(1), directed.min(1)
    is_swept = (slowings > SLOWER) & (along - across > ALONG_SHARE * np.maximum(along, MIN_GAIN))
    is_one_way = most - least > ONE_WAY_SHARE * np.maximum(most, MIN_GAIN)
    dip = min(max(overall[times * way > 0], default=0) for way in (-1, 1))
    is_dip = dip > DIP_SHARE * _gain(np.maximum(offers, base), base)
    has_other_cause = dip <= 0 and _follows_time(overall, slowings, times)
    explained: Array = (slowings > MUCH_FASTER) & (is_dip | ((is_swept | is_one_way) & (not has_other_cause)))
    return explained


def _follows_time(gains: Array, slowings: Array, times: Array) -> bool:
    """Whether the sharpness changes regardless of the camera's speed."""
    by_time, by_speed = (
        np.dot(gains, x) ** 2 / (np.dot(gains, gains) * np.dot(x, x) + 1e-12) for x in (times, slowings)
    )
    return bool(by_time > max(TREND, by_speed + TREND_LEAD) or np.any((slowings > MUCH_SLOWER) & (gains < SOFTER)))
