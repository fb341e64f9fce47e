"""The local change of volume under a deformation."""

import numpy as np

from ..geometry import Grid
from ..kernels.threads import parallel_map


def jacobian_determinants(sources: np.ndarray, grid: Grid, threads: int) -> np.ndarray:
    """The (k, j, i) determinants of the map from the grid's voxels to the (3, k, j, i) points, unsmoothed.

    Differences are central, and one-sided at the edges. Across a single slice, nothing counts as stretched.
    """
    result = np.empty(grid.shape, np.float32)
    axes = grid.ijk_to_ras[:3, :3].astype(np.float32)
    slices, rows, columns = grid.shape

    def one_slice(k: int) -> None:
        plane, below, above = sources[:, k], max(k - 1, 0), min(k + 1, slices - 1)
        a = np.gradient(plane, axis=2) if columns > 1 else axes[:, 0]
        b = np.gradient(plane, axis=1) if rows > 1 else axes[:, 1]
        c = (sources[:, above] - sources[:, below]) / (above - below) if slices > 1 else axes[:, 2]
        result[k] = sum(a[n] * (b[n - 2] * c[n - 1] - b[n - 1] * c[n - 2]) for n in range(3))

    parallel_map(one_slice, range(slices), threads)
    result /= np.linalg.det(axes)
    return result
