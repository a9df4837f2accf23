"""The error that loading or running a model raises."""


class InferenceError(RuntimeError):
    """A model or a device cannot be used; the message names the cause and the fix."""
