"""The user's arguments after `--`. They come last on ffmpeg's command line, and some displace our defaults."""

from dataclasses import dataclass

VIDEO_CODEC = ("-c:v", "-c:v:0", "-codec:v", "-codec:v:0", "-vcodec", "-c", "-codec")
PIXEL_FORMAT = ("-pix_fmt", "-pix_fmt:v", "-pix_fmt:v:0")


@dataclass(frozen=True)
class Passthrough:
    words: tuple[str, ...]

    def has(self, *flags: str) -> bool:
        return any(word in flags for word in self.words)

    def value(self, *flags: str) -> str | None:
        """What follows the last of `flags`, which is the one that ffmpeg obeys."""
        values = [value for flag, value in zip(self.words, self.words[1:], strict=False) if flag in flags]
        return values[-1] if values else None
