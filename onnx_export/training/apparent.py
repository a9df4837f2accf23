"""The flow that two pictures show, which is not quite that of the scene.

A codec rounds each block's motion, and blur shifts what it smears. That shimmer is about a tenth of a pixel, and looks
like shake. A network that is taught the scene's own flow learns to ignore it, and leaves it in the video.
"""

import cv2
import numpy as np

from vsfaststab.core.geometry import Array, lucas_kanade_step
from vsfaststab.motion.moments import summarise

STEPS = 2  # of Lucas-Kanade, which from so near a start is enough
WINDOW = 0.6  # sigma, in cells
DAMPING = 1  # squared grey levels a pixel: where there is less detail, the scene's flow stands
MAX_STEP = 0.7  # pixels; a longer one follows snow, dirt or an outline, and fades out


def apparent_flow(first: Array, second: Array, truth: Array) -> Array:
    """Move `truth` to where two uint8 pictures match best nearby. Flows are complex (rows, columns), in pixels."""
    flow = truth
    for _ in range(STEPS):
        moments = summarise(first, second, flow).moments[:5]
        step = -lucas_kanade_step([cv2.GaussianBlur(each, (5, 5), WINDOW) for each in moments], DAMPING)
        flow = flow + step / (1 + np.abs(step / MAX_STEP) ** 4)
    return np.asarray(flow, np.complex64)
