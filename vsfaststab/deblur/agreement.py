"""Finding the patches in which an aligned reference frame shows the same as the frame, only sharper. Five tests:

1. After a blur stronger than that of shake, both pictures match in brightness and colour. This rejects ghosts.
2. The reference has all the frame's fine detail, so that no small object is erased.
3. The two differ by little more than the detail that the reference adds. This rejects objects that have moved or
   changed shape, and blank or defocused patches, which keep their own grain.
4. The alignment hardly strains the reference. At a moving outline it squeezes a wide strip into a few fine lines.
5. Neither small picture clips. Where one does, the other tests could not see a small object that is brighter still.
"""

from typing import NamedTuple

import cv2
import numpy as np

from ..core.geometry import CELL, COARSE, Array, lattice, pool, sample, smoothstep, steepest_steps
from ..kernels.moments import warp_back
from ..motion.shrinking import block_means
from ..motion.small_picture import SmallFrame
from .alignment import refine_flow
from .gradients import gradients_of, near_lamps
from .references import Reference

PATCH = 4  # pixels of the small picture between the nodes at which a reference's share is set
WINDOW, WIDE_WINDOW = 0.8, 1  # Gaussian sigmas in patches: for tests 1 and 2, and the least further blur for test 3
TAIL_SHARE = 0.5  # patches of that further blur per pixel of test 1's sigma, to cover an edge's whole smear
TAIL_DETAIL = 0.2  # share of the detail added nearby that test 2 allows to be lost, as the end of such a smear
FINE = 0.7, 2  # sigmas in pixels of the band-pass filter: detail that blur removes and noise does not hide
QUIETEST, NOISE_LIMITS = 10, (0.05, 2)  # the percentile of patches taken as noise; its range in squared grey levels
ROUNDING = 0.25 / 255  # share of white: the false detail that rounding to 8 bits leaves in the darkest scene
SIGMA_SHARE, SIGMA_LIMITS = 0.25, (1, 4)  # test 1's sigma as a share of the speed, and its range in pixels
MISALIGNMENT = 0.4, 0.7  # in those sigmas: test 1 fails as the shift that explains a difference passes these
FLAT_NOISES, FLAT_SQUARE = 20, 10  # its tolerance in a flat patch: a multiple of the noise, plus squared grey levels
LAMP_TOLERANCE = 11  # multiplies that tolerance near a lamp, whose streak is far brighter than the blurred lamp
BRIGHTNESS_SIGMA, MAX_BRIGHTNESS = 2, 8  # brightness is matched with this sigma in cells, by up to these grey levels
TINT = 0.03, 0.06  # shares of the full range: a patch fades out as its colour difference passes these
TINT_ERROR = 0.15  # share of the colour's change across a cell that is allowed for interpolation error
KEPT = 0.3, 0.6  # shares of the frame's detail that the reference must have, in test 2
BENEFIT = 0.4, 1.2  # ratios of added detail to difference, in test 3; pure blur gives at least 1
OWN_MOTION = 0.2, 0.4  # shares of the camera's speed: a patch fades out as its own motion passes these
STRAIN = 0.12, 0.3  # pixels per pixel by which the flow may stretch or shear the reference, in test 4
CLIPPING = 0.01  # share of the range at either end, within which an interpolated pixel may have clipped
PASSING_SHARE = 0.1, 0.3  # of the reference's added detail that must pass; a few patches would only add wobble
MIN_SLOWING = 0.15  # log of the speed ratio that a reference needs to replace a lamp's streak, in place of test 3


class Agreement(NamedTuple):
    share: Array  # (rows, columns) at PATCH spacing: the reference's share of the output, from 0 to 1
    brightness: Array  # the same shape: the offset to add to the reference, as a share of white
    flow: Array  # complex (rows, columns) at CELL spacing, in pixels; refined where test 1 passes


class AgreementCheck:
    """Tests one frame's references in order. Each must add detail to those before it."""

    def __init__(self, own: SmallFrame, speed: float) -> None:
        self._own, self._speed, self._sigma = own, speed, float(np.clip(SIGMA_SHARE * speed, *SIGMA_LIMITS))
        self._pixels = own.picture.pixels.astype(np.float32)
        self._detail = _band_pass(self._pixels)
        self._energy = _patch_means(self._detail**2)
        self._tail = max(TAIL_SHARE * self._sigma, WIDE_WINDOW)
        self._best = _blurred(self._energy, self._tail)
        self._lamps = near_lamps(own.picture, PATCH)
        self._clips = _clipping(self._pixels / 255)
        self.has_lamps = bool(self._lamps.any())
        self._streaks = self._lamps.astype(np.float32)  # the share of each streak that is not yet replaced

    def check(self, reference: Reference, theirs: SmallFrame, flow: Array) -> Agreement:
        """`flow` leads from the frame to the reference: complex (rows, columns) at CELL spacing, in pixels."""
        warped = warp_back(theirs.picture.pixels, flow)
        own, lamps, pixels = self._energy, self._lamps, self._in_own_levels(reference, theirs, warped)
        detail = _band_pass(pixels)
        their_energy, common = _patch_means(detail * detail), _patch_means(detail * self._detail)
        quietest = np.partition(np.minimum(own, their_energy), index := own.size * QUIETEST // 100, axis=None)[index]
        noise = min(float(quietest), NOISE_LIMITS[1]) + NOISE_LIMITS[0] + (ROUNDING / self._own.picture.level) ** 2

        similarity, brightness, step = self._similarity(pixels, noise)
        expected = np.where(lamps, np.sqrt(own * their_energy), own)
        added = _blurred(their_energy, self._tail) - self._best
        slack = 2 * noise + TAIL_DETAIL * np.maximum(added, 0)
        kept = smoothstep((common + slack) / (expected + slack), *KEPT)
        difference = np.maximum(_blurred(own + their_energy - 2 * common, self._tail) - 2 * noise, 0) + noise / 2
        for_lamps = self._streaks * (reference.slowing > MIN_SLOWING)
        benefit = np.where(lamps, for_lamps, smoothstep(added / difference, *BENEFIT))

        share = similarity * kept * benefit * self._same_tint(reference, theirs, flow)
        is_unstrained = self._is_unstrained(reference, flow + step)
        share *= is_unstrained * self._is_static(reference, flow)
        share *= lamps | ~(self._clips | _clipping(warped))  # a lamp always clips
        available = is_unstrained * np.where(lamps, self._streaks * own, np.maximum(added, 0))
        share *= smoothstep(float(np.vdot(share, available)) / (float(available.sum()) + 1e-9), *PASSING_SHARE)
        self._best, self._streaks = self._best + share * added, self._streaks * (1 - share)
        return Agreement(share, brightness * ~lamps * self._own.picture.level, flow + step)

    def _in_own_levels(self, reference: Reference, theirs: SmallFrame, warped: Array) -> Array:
        """(height, width): the reference's `warped` small picture, from 0 to 1, in the frame's grey levels."""
        own, other, (gain, offsets) = self._own.picture, theirs.picture, reference.candidate.exposure
        pixels = warped * (255 * other.level * gain / own.level)
        pixels += (other.floor * gain + offsets[0] - own.floor) / own.level
        return np.clip(pixels, 0, 255, out=pixels)

    def _similarity(self, pixels: Array, noise: float) -> tuple[Array, Array, Array | float]:
        """Test 1. Returns each patch's score and brightness offset in grey levels, and each cell's flow correction.

        All tests use the uncorrected flow, since the correction could squeeze a ghost until it passed. There is no
        correction in a frame with lamps, whose streaks would mislead it.
        """
        difference, (rows, columns) = _blurred(self._pixels - pixels, self._sigma), pixels.shape
        brightness = _blurred(np.clip(block_means(difference, CELL), -MAX_BRIGHTNESS, MAX_BRIGHTNESS), BRIGHTNESS_SIGMA)
        difference -= cv2.resize(brightness, (columns, rows))
        x, y = gradients_of(blurred := _blurred(pixels, self._sigma), self._sigma)
        allowed = _patch_means(x * x + y * y) + FLAT_NOISES * noise + FLAT_SQUARE
        misalignment = np.sqrt(_patch_means(difference * difference) / allowed)
        misalignment[self._lamps] /= LAMP_TOLERANCE
        similarity = 1 - smoothstep(misalignment, *MISALIGNMENT)
        step = 0 if self.has_lamps else refine_flow(blurred, difference) * pool(similarity)
        return similarity, cv2.resize(brightness, misalignment.shape[::-1]), step

    def _is_static(self, reference: Reference, flow: Array) -> Array:
        """For each patch, 0 on a moving object, which has its own blur and may change shape, and otherwise 1."""
        _, time, pose, _ = reference.candidate
        own_motion = np.abs(flow - pose.flow(lattice(flow.shape, CELL))) / abs(time)
        return self._fade_out(own_motion / self._speed, OWN_MOTION)

    def _is_unstrained(self, reference: Reference, flow: Array) -> Array:
        """Test 4, for each patch."""
        own_motion = flow - reference.candidate.pose.flow(lattice(flow.shape, CELL))
        return self._fade_out(steepest_steps(own_motion) / CELL, STRAIN)

    def _same_tint(self, reference: Reference, theirs: SmallFrame, flow: Array) -> Array:
        """For each patch, 1 where the colours agree. The grey small picture cannot show a light that changes colour."""
        own, (gain, offsets) = self._own.colours, reference.candidate.exposure
        if own.shape[2] == 1:
            return np.ones_like(self._energy)
        colours = sample(theirs.colours, COARSE, lattice(own.shape[:2], COARSE) + pool(flow))
        change = gain * colours + np.array(offsets, np.float32) - own
        # Test 1 covers a change of brightness, which affects only the first plane of YUV, or all of RGB equally.
        tint = np.minimum(np.abs(change[..., 1:]).max(axis=2), np.ptp(change, axis=2))
        tint -= TINT_ERROR * cv2.morphologyEx(colours, cv2.MORPH_GRADIENT, np.ones((3, 3)))[..., 1:].max(axis=2)
        return self._fade_out(tint, TINT)

    def _fade_out(self, cells: Array, limits: tuple[float, float]) -> Array:
        """Resize a coarser field to the patches, and map it from 1 at the lower limit to 0 at the upper one."""
        share: Array = 1 - smoothstep(cv2.resize(cells, self._energy.shape[::-1]), *limits)
        return share


def _blurred(values: Array, sigma: float) -> Array:
    side = 2 * round(2.2 * sigma) + 1  # beyond 2.2 sigmas lies under 3% of the weight
    return cv2.GaussianBlur(values, (side, side), sigma)


def _clipping(shares: Array) -> Array:
    """Test 5, as a boolean for each patch. `shares` is a (height, width) small picture, from 0 to 1."""
    return block_means((np.minimum(shares, 1 - shares) < CLIPPING).view(np.uint8), PATCH) > 0


def _band_pass(pixels: Array) -> Array:
    detail: Array = _blurred(pixels, FINE[0]) - _blurred(pixels, FINE[1])
    return detail


def _patch_means(values: Array) -> Array:
    return _blurred(block_means(values, PATCH), WINDOW)
