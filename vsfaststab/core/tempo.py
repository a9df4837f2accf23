"""Times are stated in seconds, and become frames here."""

USUAL_RATE = 30  # frames a second: what the networks were trained at, and what a clip that states no rate is given
MIN_RATE, MAX_RATE = 15, 240  # beyond these, short windows keep their length in frames: enough to fit, few to hold


def frames_in(seconds: float, rate: float) -> int:
    return max(1, round(seconds * min(max(rate, MIN_RATE), MAX_RATE)))
