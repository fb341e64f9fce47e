"""The progress-and-cancel callback."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called on the caller's thread with a stage's name and its finished share (0 to 1). Raises `Cancelled` to stop."""
Report = Callable[[float], None]
"""A `Progress` within one stage."""


def unheard(fraction: float) -> None:
    """The `Report` of a caller that does not listen."""


def silent(stage: str, fraction: float) -> None:
    """The callback of a caller that does not listen."""


def portion(progress: Progress, stage: str, step: int, steps: int) -> Progress:
    """A callback for step `step` of `steps`, which reports all that it hears as a part of `stage`."""
    return lambda _, fraction: progress(stage, (step + fraction) / steps)
