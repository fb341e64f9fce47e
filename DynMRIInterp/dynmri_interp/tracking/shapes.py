"""What tracking needs to know of a bone's mask: distances to its surface, and how far a twist moves it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..geometry import Grid, move_points, translation
from ..images import Bone
from ..kernels.track import Sampler
from ..lie import se3
from .splines import Spline, as_spline, shrunk, slice_axes, spread_choice, standard_layout

_VOXELS_PER_RADIUS = 16
_SURROUND = 0.6  # Distances are known this many radii beyond the bone's box.


@dataclass(frozen=True, eq=False)
class Shape:
    """`points` (3, P) fill the bone where it was segmented; `distances` is in mm, and negative inside."""

    points: np.ndarray
    distances: Spline

    @property
    def center(self) -> np.ndarray:
        return self.points.mean(axis=1)

    @property
    def radius(self) -> float:
        """The root mean square distance from the centre."""
        return float(np.sqrt(self.points.var(axis=1).sum()))

    def distance_at(self, points: np.ndarray) -> np.ndarray:
        rows = self.distances.at(points, self.center)
        return np.where(rows[7] > 0, rows[0], np.inf)

    def moved(self, pose: np.ndarray) -> "Shape":
        old = self.distances
        grid = Grid(old.grid.shape, pose @ old.grid.ijk_to_ras)
        return Shape(move_points(pose, self.points), Spline(old.coefficients, grid, old.sampler))

    def apart(self, poses: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The root mean square distance in mm between the bone under (..., 4, 4) `poses` and under `others`."""
        difference = (poses - others)[..., :3, :]
        turned = np.einsum("...ij,jk,...ik->...", difference[..., :3], np.cov(self.points), difference[..., :3])
        return np.sqrt(np.maximum(turned, 0) + np.sum((difference @ [*self.center, 1]) ** 2, axis=-1))

    def freedoms(self, grid: Grid) -> np.ndarray:
        """(6, F) independent twists about the centre, turns first, that each move the bone by 1 mm.

        A single slice shows motion in its plane only, so there are three; otherwise six.
        """
        axes = slice_axes(grid)
        spread = np.cov(self.points)
        inertia = np.trace(spread) * np.eye(3) - spread
        turns, slides = (axes[:, 2:], axes[:, :2]) if grid.shape[0] == 1 else (np.linalg.eigh(inertia)[1], axes)
        turns = turns / np.sqrt(np.diag(turns.T @ inertia @ turns))
        return np.block([[turns, np.zeros_like(slides)], [np.zeros_like(turns), slides]])

    def twisted(self, poses: np.ndarray, twists: np.ndarray) -> np.ndarray:
        """`poses` after twists about the centre, given where the bone was segmented."""
        return poses @ translation(self.center) @ se3.exp(twists) @ translation(-self.center)


def bone_shape(bone: Bone, sampler: Sampler) -> Shape:
    mask, grid = standard_layout(bone.mask, bone.ijk_to_ras)
    inside = np.flatnonzero(mask)
    rng = np.random.default_rng(0)
    ijk = np.array(np.unravel_index(inside[spread_choice(len(inside), 2000)], mask.shape)[::-1], float)
    if ijk.shape[1] < 50:  # So few centres may lie on one line; points all over their voxels do not.
        ijk = np.repeat(ijk, 50, axis=1) + rng.uniform(-0.5, 0.5, (3, 50 * ijk.shape[1])) * [[1], [1], [len(mask) > 1]]
    points = move_points(grid.ijk_to_ras, ijk)
    radius = np.sqrt(points.var(axis=1).sum())
    spacing = radius / _VOXELS_PER_RADIUS

    border = np.ceil(2 * spacing / grid.spacing).astype(int)
    share, grid = shrunk(*_padded(mask, grid, border), spacing)
    share, grid = _padded(share, grid, np.ceil(max(_SURROUND * radius, 6) / grid.spacing).astype(int))
    return Shape(points, as_spline(_signed_distances(share, grid), grid, sampler))


def _padded(values: np.ndarray, grid: Grid, border: np.ndarray) -> tuple[np.ndarray, Grid]:
    padded = np.pad(values, border[::-1, None].repeat(2, axis=1)).astype(np.float32, copy=False)
    return padded, Grid(padded.shape, grid.ijk_to_ras @ translation(-border))


def _signed_distances(share: np.ndarray, grid: Grid) -> np.ndarray:
    inside, steps = share >= 0.5 * share.max(), grid.spacing[::-1]
    distances = ndimage.distance_transform_edt(~inside, sampling=steps) - steps.min() / 2
    box = ndimage.find_objects(inside.view(np.uint8))[0]
    # The faces of a mask of one slice are no surface of the bone.
    box = tuple(part if part.stop - part.start == 1 else slice(part.start - 1, part.stop + 1) for part in box)
    depth = ndimage.distance_transform_edt(inside[box], sampling=steps) - steps.min() / 2
    distances[box] = np.where(inside[box], -depth, distances[box])
    return distances.astype(np.float32)
