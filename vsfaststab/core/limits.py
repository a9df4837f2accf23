"""The limits on a clip, which also bound what a motion file may state."""

MIN_SIDE, MAX_SIDE = 16, 16384  # pixels; the kernels address a plane in 31 bits
MAX_ASPECT = 128  # the small picture's short side has a minimum, so that of a longer strip would be huge
MAX_PIXEL_ASPECT = 16  # either way; far beyond any real format
MAX_LENGTH = 10**9  # frames, whose fields must still be numbered in 31 bits
MIN_DURATION, MAX_DURATION = 0.05, 10  # usual frame times; a duration beyond them is a fault of the timestamps


class FrameError(ValueError):
    """An unusable frame. The fault is in the user's clip or file, so it is reported without a traceback."""
