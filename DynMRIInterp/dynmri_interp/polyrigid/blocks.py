"""Working through a grid in blocks that fit the cache."""

from collections.abc import Callable

import numpy as np

from ..geometry import Grid
from ..kernels.threads import parallel_map
from ..progress import Report, unheard
from .weights import WeightField

# Large enough that Python's share of the time is small. Fixed, so that results do not depend on the thread count.
_BLOCK_NODES = 32_768
_MOST_BLOCK_VOXELS = 131_072
_WIDEST_STRIDE = 4

Field = Callable[[np.ndarray], np.ndarray]
"""From float32 (3, P) points to (..., P) values that are no more detailed than the distances to the bones."""


def for_each_block(
    grid: Grid, bones: WeightField, field: Field, work: Callable[[slice, np.ndarray], None], report: Report = unheard
) -> None:
    """Call `work(span, values)` with each span of the flattened grid and the field's values at its voxels.

    Where voxels are much finer than the distance tables, the field is computed at every second to fourth row and
    column, and linearly in between. That is exact wherever the motion is rigid.
    """
    slices, rows, columns = grid.shape
    i_stride, j_stride = np.clip(1.2 * bones.resolution // grid.spacing[:2], 1, _WIDEST_STRIDE).astype(int).tolist()
    most_rows = max(1, min(_BLOCK_NODES * i_stride * j_stride, _MOST_BLOCK_VOXELS) // columns)
    block_slices, block_rows = max(1, most_rows // rows), -(-rows // -(-rows // most_rows))
    axes = grid.ijk_to_ras[:3]
    along_row = np.outer(axes[:, 0], np.arange(0, columns + i_stride - 1, i_stride)).astype(np.float32)

    def block(corner: tuple[int, int]) -> None:
        k, j = corner
        slice_count, row_count = min(block_slices, slices - k), min(block_rows, rows - j)
        node_k, node_j = np.mgrid[k : k + slice_count, j : j + row_count + j_stride - 1 : j_stride].reshape(2, -1)
        row_starts = (axes[:, 1:2] * node_j + axes[:, 2:3] * node_k + axes[:, 3:]).astype(np.float32)
        values = field(np.add(row_starts[:, :, None], along_row[:, None, :], order="C").reshape(3, -1))
        if i_stride * j_stride > 1:
            planes = values.reshape(-1, len(node_j) // slice_count, along_row.shape[1])
            values = bones.kernels.refine(planes, (j_stride, i_stride), row_count, columns).reshape(
                *values.shape[:-1], -1
            )
        start = (k * rows + j) * columns
        work(slice(start, start + values.shape[-1]), values)

    corners = [(k, j) for k in range(0, slices, block_slices) for j in range(0, rows, block_rows)]
    parallel_map(block, corners, bones.settings.threads, report)


def fill_grid(
    grid: Grid,
    bones: WeightField,
    field: Field,
    channels: tuple[int, ...] = (),
    finish: Callable[[np.ndarray], np.ndarray] = np.asarray,
    report: Report = unheard,
) -> np.ndarray:
    """The float32 (*channels, k, j, i) array of `finish(field(voxel centres))`."""
    result = np.empty((*channels, *grid.shape), np.float32)

    def work(span: slice, values: np.ndarray) -> None:
        result.reshape(*channels, -1)[..., span] = finish(values)

    for_each_block(grid, bones, field, work, report)
    return result
