"""The `faststab` command. Its flags are public; the modules in here are not."""

from .command import main

__all__ = ["main"]
