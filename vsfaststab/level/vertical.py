"""The tilt of a key frame, by a vote of the lines around it.

Vertical lines meet at a vanishing point. Its direction from the centre is the tilt. Its nearness, the *convergence*,
comes from the camera's pitch, and makes the lines at the sides lean although the picture is upright.

1. The lines of four seconds are moved onto the key frame by the camera's motion.
2. Each votes, on a grid of tilt and convergence, for the vanishing points that lie on it. Long lines count most.
3. The mean of the tilts nearby is taken off each vote, so that lines of all directions, as in grass, cancel.
4. The confidence is how far the best tilt leads every distinctly different one. A single line, or a few on one side,
   fit many tilts equally well.
"""

import cmath
import math
from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import Array, Similarity, smoothstep
from ..core.stage import Stage, per_frame
from ..core.timeline import Motion, Neighbour, Window, original, shot, walk
from ..motion.bars import Edges
from .lines import Lines

KEYS = 6  # each way that vote
STEP, MAX_TILT = math.radians(0.25), math.radians(25)  # of the grid; a greater tilt is seldom an accident
SPREAD, BACKGROUND = math.radians(0.8), math.radians(4)  # sigmas: of a line's error, and of the mean that is taken off
RIVAL = math.radians(2.5)  # from the best tilt, beyond which another one is distinct
# In units of one over the frame's radius. The most is a pitch of 20 degrees behind a lens of 110. The lines of a
# pavement converge more than that.
MAX_CONVERGENCE, CONVERGENCES = 0.6, 41
USUAL_CONVERGENCE = 0.9  # the sigma of a slight preference for a camera that is not pitched
LENGTH_POWER = 1.25  # a line's vote is its length in frame radii to this power: a long one is seldom chance
CHANCE_VOTES = 0.35  # added to the best tilt's, so that a lead among a few short lines is no lead
LEAD = (0.08, 0.2)  # shares of that sum, between which the confidence rises


class Tilt(NamedTuple):
    angle: float = 0  # radians by which the picture is turned clockwise from upright
    confidence: float = 0
    convergence: float = 0  # radians by which the verticals lean anticlockwise, for each pixel to the right

    def after(self, pose: Similarity) -> "Tilt":
        """In the moved picture, another of the converging verticals passes through the centre."""
        return self._replace(angle=self.angle + cmath.phase(pose.linear) + self.convergence * pose.shift.real)


def stage(lines: Stage[Lines], motions: Stage[Motion], edges: Stage[Edges]) -> Stage[Tilt]:
    radius = KEYS * lines.spacing
    return per_frame("Tilt", tilt_at, lines.around(radius), motions.around(radius), edges.own()).every(lines.spacing)


def tilt_at(key: int, lines: Window[Lines], motions: Window[Motion], edges: Window[Edges]) -> Tilt:
    if key not in motions.frames:
        return Tilt()
    reach, seen, weights = KEYS * lines.frames.step, [], []
    frames = shot(motions, key, reach)
    near = {each.frame: each for way in (-1, 1) for each in walk(motions, key, reach, way)}
    for other in (each for each in lines.frames if each in frames):
        # The walk leaves out repeats, and the key itself.
        own = near.get(original(motions, other), Neighbour(key, 0, Similarity(), float(other == key)))
        seen.append(lines[other].moved(own.pose.inverse()))
        weights.append(own.confidence * math.cos(math.pi / 2 * (other - key) / (reach + lines.frames.step)) ** 2 + 1e-9)
    return voted(seen, np.array(weights) / sum(weights), abs(edges[key].layout.half_size))


def voted(seen: list[Lines], weights: Array, radius: float) -> Tilt:
    """There is a weight for each frame's lines, and they sum to 1. `radius` is the frame's, in pixels."""
    angles, offsets, lengths = np.hstack(seen)
    votes = np.repeat(weights, [len(each.angles) for each in seen]) * (lengths / radius) ** LENGTH_POWER
    convergences = np.linspace(-MAX_CONVERGENCE, MAX_CONVERGENCE, CONVERGENCES)[:, None]
    grid = _accumulated(angles + np.arcsin(np.clip(convergences * offsets / radius, -1, 1)), votes)
    grid *= np.exp(-0.5 * (convergences / USUAL_CONVERGENCE) ** 2)

    scores = grid.max(0)
    best = int(scores.argmax())
    if not 0 < best < len(scores) - 1:
        return Tilt()
    before, peak, after = scores[best - 1 : best + 2]
    rival = max(scores[np.abs(np.arange(len(scores)) - best) * STEP > RIVAL].max(), 0)
    between = (after - before) / (2 * (2 * peak - before - after))  # the top of the parabola through the three
    confidence = smoothstep((peak - rival) / (abs(peak) + CHANCE_VOTES), *LEAD)
    convergence = float(convergences[grid[:, best].argmax(), 0]) / radius
    return Tilt(float((best + between) * STEP - MAX_TILT), float(confidence), convergence)


def _accumulated(tilts: Array, votes: Array) -> Array:
    """(rows, steps from -MAX_TILT to MAX_TILT), from the (rows, lines) tilts for which (lines,) votes are cast."""
    inside, spare = 2 * round(MAX_TILT / STEP) + 1, round(3 * BACKGROUND / STEP)
    count = inside + 2 * spare
    steps = np.rint((tilts + MAX_TILT) / STEP + spare).astype(int)
    cells = steps.clip(0, count - 1) + count * np.arange(len(tilts))[:, None]
    counted = np.bincount(cells.ravel(), (votes * (steps >= 0) * (steps < count)).ravel(), len(tilts) * count)
    counted = counted.reshape(-1, count).astype(float)
    near, far = (cv2.GaussianBlur(counted, (0, 1), sigma / STEP) for sigma in (SPREAD, BACKGROUND))
    grid: Array = (near - far)[:, spare:-spare] * math.sqrt(2 * math.pi) * SPREAD / STEP
    return grid
