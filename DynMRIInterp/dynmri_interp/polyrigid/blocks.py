"""Working through a grid in blocks that fit the cache."""

from collections.abc import Callable

import numpy as np

from ..geometry import Grid
from ..kernels.threads import parallel_map
from ..progress import Report, unheard

# Large enough that Python's share of the time is small. Fixed, so that results do not depend on the thread count.
BLOCK_POINTS = 32_768


def for_each_block(
    grid: Grid,
    work: Callable[[slice, np.ndarray], None],
    threads: int,
    report: Report = unheard,
) -> None:
    """Call `work(span, points)` with each span of the flattened grid and its float32 (3, P) voxel centres."""
    slices, rows, columns = grid.shape
    rows_per_block = max(1, BLOCK_POINTS // columns)
    axes = grid.ijk_to_ras[:3]
    along_row = (axes[:, :1] * np.arange(columns)).astype(np.float32)

    def block(first_row: int) -> None:
        k, j = np.divmod(np.arange(first_row, min(first_row + rows_per_block, slices * rows)), rows)
        row_starts = (axes[:, 1:2] * j + axes[:, 2:3] * k + axes[:, 3:]).astype(np.float32)
        points = np.add(row_starts[:, :, None], along_row[:, None, :], order="C").reshape(3, -1)
        work(slice(first_row * columns, first_row * columns + points.shape[1]), points)

    parallel_map(block, range(0, slices * rows, rows_per_block), threads, report)


def fill_grid(
    grid: Grid,
    values_at: Callable[[np.ndarray], np.ndarray],
    channels: tuple[int, ...],
    threads: int,
    report: Report = unheard,
) -> np.ndarray:
    """The float32 (*channels, k, j, i) array of `values_at(points)`."""
    result = np.empty((*channels, int(np.prod(grid.shape))), np.float32)

    def work(span: slice, points: np.ndarray) -> None:
        result[..., span] = values_at(points)

    for_each_block(grid, work, threads, report)
    return result.reshape(*channels, *grid.shape)
