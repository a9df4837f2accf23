"""What a real camera does to a picture: blur, exposure changes, noise and compression."""

from dataclasses import dataclass

import cv2
import numpy as np

from vsfaststab.core.geometry import Array

from .camera import Wander, log_uniform


@dataclass(frozen=True)
class Sensor:
    shutter: float  # share of a frame's time
    defocus: float
    gain: float
    flicker: Wander
    noise: float
    jpeg_quality: int

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Sensor":
        return cls(
            shutter=rng.uniform(0.1, 0.9) * (rng.random() < 0.5),
            defocus=log_uniform(rng, 0.5, 2.5) * (rng.random() < 0.4),
            gain=log_uniform(rng, 0.08, 1) if rng.random() < 0.25 else rng.uniform(0.8, 1.25),
            flicker=Wander.random(rng, log_uniform(rng, 0.002, 0.1), 0, rng.random()),
            noise=log_uniform(rng, 0.2, 5),
            jpeg_quality=int(rng.integers(25, 98)),
        )

    def capture(self, frame: Array, time: float, velocity: complex, rng: np.random.Generator) -> Array:
        """Degrade a grey frame whose content moves by `velocity` pixels a frame."""
        streak = velocity * self.shutter
        if (length := min(abs(streak), 20)) > 1.5:
            reach = int(length / 2) + 1
            offsets = np.arange(-reach, reach + 1)
            along = (offsets + 1j * offsets[:, None]) * (streak / abs(streak)).conjugate()
            kernel = np.clip(length / 2 + 0.5 - np.abs(along.real), 0, 1) * np.clip(1 - np.abs(along.imag), 0, 1)
            frame = cv2.filter2D(frame, -1, kernel / kernel.sum())
        if self.defocus:
            frame = cv2.GaussianBlur(frame, (0, 0), self.defocus)
        noise = rng.integers(-127, 128, frame.shape, np.int8)
        gain = self.gain * np.exp(self.flicker(time).real)
        frame = cv2.addWeighted(frame, gain, noise, self.noise / 74, 0, dtype=cv2.CV_8U)
        packed = cv2.imencode(".jpg", frame, [cv2.IMWRITE_JPEG_QUALITY, self.jpeg_quality])[1]
        return np.asarray(cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE))
