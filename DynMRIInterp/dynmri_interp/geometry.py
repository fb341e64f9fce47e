"""Voxel grids and points in RAS millimetres."""

import itertools
from dataclasses import dataclass

import numpy as np


def move_points(transform: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Apply (..., 4, 4) transforms to (3, P) points, giving (..., 3, P)."""
    return transform[..., :3, :3] @ points + transform[..., :3, 3:]


def translation(offset: np.ndarray) -> np.ndarray:
    """The 4×4 transform that adds `offset`."""
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


@dataclass(frozen=True, eq=False)
class Grid:
    """Where the voxels of a (k, j, i) array lie."""

    shape: tuple[int, ...]
    ijk_to_ras: np.ndarray

    @property
    def size(self) -> np.ndarray:
        """Voxel counts in (i, j, k) order."""
        return np.array(self.shape[::-1])

    @property
    def spacing(self) -> np.ndarray:
        """Voxel steps in mm, in (i, j, k) order."""
        return np.linalg.norm(self.ijk_to_ras[:3, :3], axis=0)

    @property
    def ras_to_ijk(self) -> np.ndarray:
        return np.linalg.inv(self.ijk_to_ras)

    @property
    def center(self) -> np.ndarray:
        return self.corners().mean(axis=1)

    def corners(self) -> np.ndarray:
        """The (3, 8) outer corners of the field of view."""
        edges = [(-0.5, count - 0.5) for count in self.size]
        return move_points(self.ijk_to_ras, np.array(list(itertools.product(*edges))).T)

    def points(self) -> np.ndarray:
        """The (3, P) centres of all voxels, in the order of the flattened array."""
        return move_points(self.ijk_to_ras, np.indices(self.shape).reshape(3, -1)[::-1])

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Which of the (..., 3, P) points lie in the field of view."""
        ijk = move_points(self.ras_to_ijk, points)
        return np.all((ijk >= -0.5) & (ijk <= self.size[:, None] - 0.5), axis=-2)
