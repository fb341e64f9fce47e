"""Time and memory of the exponential map on an n×n×n grid of 45° turns, in float32 on one thread."""

import functools
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.backends import resolve_backend
from ..lie.exponentials import exp_map
from ..lie.logarithms import log_map
from ..limits import available_memory
from ..polyrigid.points import polyrigid_points
from ..progress import Progress
from .accuracy import METHODS, turn_about_z
from .markdown import table
from .published import unguarded_exponential

CONTENDERS = ("as-published", *METHODS[::-1], "polyrigid_points")
_TURN = turn_about_z(np.pi / 4)
_WARM_UP_SIZE = 12
_TIMED_AGAIN_UNDER_SECONDS = 15


@dataclass(frozen=True)
class Cost:
    """`peak_bytes` counts the input, the result and everything in between."""

    seconds: float
    peak_bytes: int


def _prepare(contender: str, count: int) -> Callable[[], np.ndarray]:
    if contender == "polyrigid_points":
        points, weights = np.ones((3, count), np.float32), np.full((3, count), 1 / 3, np.float32)
        return functools.partial(polyrigid_points, points, weights, np.stack([_TURN] * 3), threads=1)
    logs = np.tile(log_map(_TURN).astype(np.float32), (count, 1, 1))
    if contender == "as-published":
        return functools.partial(unguarded_exponential, logs)
    return functools.partial(exp_map, logs, method=contender)


def _seconds(work: Callable[[], np.ndarray]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(contender: str, size: int) -> Cost:
    tracemalloc.start()
    try:
        work = _prepare(contender, size**3)
        seconds, peak_bytes = _seconds(work), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # Tracing the memory slows the quick methods down, so they are timed again without it.
    return Cost(_seconds(work) if seconds < _TIMED_AGAIN_UNDER_SECONDS else seconds, peak_bytes)


def measure_all(contenders: Sequence[str], sizes: Sequence[int], progress: Progress) -> dict[str, dict[int, Cost]]:
    """The costs by contender and size. A size that would not fit in memory is left out."""
    costs: dict[str, dict[int, Cost]] = {contender: {} for contender in contenders}
    for contender in contenders:
        _prepare(contender, _WARM_UP_SIZE**3)()
        bytes_per_voxel = 0.0
        for size in sorted(set(sizes)):
            if bytes_per_voxel * size**3 < 0.8 * available_memory():
                progress(f"{contender}, n = {size}", 0)
                costs[contender][size] = cost = measure(contender, size)
                bytes_per_voxel = cost.peak_bytes / size**3
    return costs


def cost_table(costs: dict[str, dict[int, Cost]], sizes: Sequence[int]) -> str:
    def cell(cost: Cost | None) -> str:
        return "too large" if cost is None else f"{cost.seconds:.3g} s, {cost.peak_bytes / 1e6:,.0f} MB"

    rows = ([str(size), *(cell(by_size.get(size)) for by_size in costs.values())] for size in sorted(set(sizes)))
    note = f"`polyrigid_points` fuses three transforms and moves the points, on the back end {resolve_backend('auto')}."
    return table(["n", *(f"`{name}`" for name in costs)], rows) + f"\n\n{note}" * ("polyrigid_points" in costs)
