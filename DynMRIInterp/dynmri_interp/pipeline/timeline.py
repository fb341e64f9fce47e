"""Which times are put out, and which acquired frames lie on either side of each."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..settings import Settings

# A time this close to an acquired one, as a share of the shortest gap, is that one: headers round times to float32.
_SAME_TIME = 1e-4
_MOST_TIMES = 1_000_000


class Timeline:
    """The acquired times. In a cycle, the first frame comes again one median gap after the last."""

    def __init__(self, acquired_times: np.ndarray, cyclic: bool) -> None:
        times = np.asarray(acquired_times, dtype=float)
        if len(times) < 2:
            raise InputError("The scan has only one frame. Give a dynamic scan with at least two frames.")
        self.knots = np.append(times, times[-1] + np.median(np.diff(times))) if cyclic else times
        self.frame_of_knot = np.arange(len(self.knots)) % len(times)

    def snapped(self, times: np.ndarray) -> np.ndarray:
        """`times`, with those that all but equal an acquired time set to it. Times outside the scan are refused."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        nearest = self.knots[np.searchsorted((self.knots[:-1] + self.knots[1:]) / 2, times)]
        times = np.where(np.abs(times - nearest) <= _SAME_TIME * np.diff(self.knots).min(), nearest, times)
        outside = ~((times >= self.knots[0]) & (times <= self.knots[-1]))
        if outside.any():
            raise InputError(
                f"The time {times[outside][0]:g} lies outside the scan. "
                f"Give times from {self.knots[0]:g} to {self.knots[-1]:g}."
            )
        return times

    def gaps_of(self, made_times: np.ndarray) -> np.ndarray:
        """The gap, counted from 0, that each of these times lies inside."""
        return np.searchsorted(self.knots, made_times) - 1

    def gap_names(self, gaps: Sequence[int], at_most: int = 6) -> str:
        """Gaps by their frames, as in "0–1, 4–5"."""
        names = ", ".join(f"{self.frame_of_knot[gap]}–{self.frame_of_knot[gap + 1]}" for gap in gaps[:at_most])
        return names + (f" and {len(gaps) - at_most} more pairs" if len(gaps) > at_most else "")

    def locate(self, time: float) -> tuple[int, float]:
        """The last knot at or before `time`, and the share of the gap after it that has passed."""
        (time,) = self.snapped(np.array([time]))
        knot = int(np.searchsorted(self.knots, time, side="right")) - 1
        elapsed = time - self.knots[knot]
        return knot, float(elapsed and elapsed / (self.knots[knot + 1] - self.knots[knot]))


def output_times(acquired_times: np.ndarray, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The times of the output frames, and which of them are acquired ones."""
    timeline = Timeline(acquired_times, settings.cyclic)
    knots = timeline.knots
    if settings.output_times is not None:
        times = np.array(settings.output_times)
    elif settings.time_step is not None:
        if settings.time_step > knots[-1] - knots[0]:
            raise InputError(f"The time step is longer than the scan ({knots[-1] - knots[0]:g}). Give a shorter one.")
        steps = (knots[-1] - knots[0] + _SAME_TIME / 2 * np.diff(knots).min()) // settings.time_step
        times = knots[0] + settings.time_step * np.arange(_checked_count(steps + 1))
    else:
        _checked_count((len(knots) - 1) * settings.factor + 1)
        shares = np.arange(settings.factor) / settings.factor
        times = np.append(knots[:-1, None] + np.diff(knots)[:, None] * shares, knots[-1])
    times = np.unique(timeline.snapped(times))
    if settings.cyclic and settings.output_times is None:
        times = times[times < knots[-1]]  # A loop would show the first frame twice.
    return times, np.isin(times, knots)


def _checked_count(count: float) -> int:
    if count > _MOST_TIMES:
        raise InputError(f"These settings ask for {count:,.0f} frames. Use a smaller factor or a longer time step.")
    return int(count)
