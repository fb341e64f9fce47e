"""Images as tracking sees them: quadratic B-splines, at full detail or coarse and evened out in brightness."""

import functools
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, move_points, translation
from ..kernels.track import Sampler

# No scanner's axis is at right angles to this direction, so it orders and signs axes without ties.
_SKEW = np.array([0.5377, 0.3188, 0.7805])
THICK = 1.6  # A voxel this many times longer than its shortest side is a thick slice.
_WINDOW_VOXELS = 3.0


def standard_layout(voxels: np.ndarray, ijk_to_ras: np.ndarray) -> tuple[np.ndarray, Grid]:
    """A view of `voxels` that is the same however they were stored, with the single or thickest slices along k."""
    grid = Grid(voxels.shape, ijk_to_ras)
    leaning = _SKEW @ ijk_to_ras[:3, :3] / grid.spacing
    matrix = ijk_to_ras.copy()
    for axis in np.flatnonzero(leaning < 0):
        voxels = np.flip(voxels, 2 - axis)
        matrix[:, 3] += matrix[:, axis] * (grid.size[axis] - 1)
        matrix[:, axis] *= -1
    order = np.lexsort((np.abs(leaning), np.round(grid.spacing / grid.spacing.min(), 2), grid.size == 1))
    voxels = voxels.transpose(2 - order[::-1])
    return voxels, Grid(voxels.shape, matrix[:, [*order, 3]])


def finest_spacing(grid: Grid) -> float:
    return float(grid.spacing[(grid.size > 1) | (grid.size.max() == 1)].min())


def slice_axes(grid: Grid) -> np.ndarray:
    """A rotation whose first two columns span the slices and whose third is their normal."""
    axes = np.linalg.qr(grid.ijk_to_ras[:3, :3])[0]
    return axes * np.linalg.det(axes)


@dataclass(frozen=True, eq=False)
class Spline:
    """An image on `grid` that can be read anywhere. `coefficients` has an extra voxel on every side."""

    coefficients: np.ndarray
    grid: Grid
    sampler: Sampler

    @functools.cached_property
    def _ras_to_ijk(self) -> np.ndarray:
        return self.grid.ras_to_ijk[:3]

    def sample(self, placements: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The (S, 8, P) rows of `Sampler` for (3, P) points that (S, 4, 4) `placements` take to RAS."""
        maps = (self._ras_to_ijk @ placements).astype(np.float32)
        return self.sampler(self.coefficients, maps, np.ascontiguousarray(points, np.float32))

    def at(self, points: np.ndarray, origin: np.ndarray) -> np.ndarray:
        """The (8, P) rows of `Sampler` at RAS points, with twists about `origin`."""
        return self.sample(translation(origin)[None], points - origin[:, None])[0]


def finite_values(voxels: np.ndarray) -> np.ndarray:
    """A float32 copy from 0 to 1, whatever the type and range. What is not a number takes its neighbours' value."""
    values = np.array(voxels, np.float32 if voxels.itemsize <= 2 else float, order="C")
    missing = ~np.isfinite(values) if voxels.dtype.kind == "f" else np.zeros(1, bool)
    if missing.all():
        return np.zeros(values.shape, np.float32)
    if missing.any():
        values[missing] = values[~missing].min()
    values -= values.min()
    values /= values.max() or 1
    values = values.astype(np.float32, copy=False)
    if missing.any():
        blurs = [_gaussian(count, count, 1.0) for count in values.shape]
        known = _filtered((~missing).astype(np.float32), blurs)
        values[missing] = _filtered(values, blurs)[missing] / (known[missing] + 1e-6)
    return values


@functools.lru_cache(maxsize=64)
def _gaussian(count: int, new_count: int, sigma: float) -> np.ndarray:
    """The matrix that blurs `count` voxels by `sigma` of them and resamples their extent to `new_count`."""
    centres = (np.arange(new_count) + 0.5) * count / new_count - 0.5
    distances = (centres[:, None] - np.arange(count)) / sigma
    weights = np.exp(-0.5 * np.minimum(distances**2, 100)) * (np.abs(distances) < 4 + 0.5 / sigma)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


@functools.lru_cache(maxsize=16)
def _interpolating(count: int) -> np.ndarray:
    """The matrix from voxels to the coefficients of a spline that passes through them and ends straight."""
    spline = 0.75 * np.eye(count) + 0.125 * (np.eye(count, k=1) + np.eye(count, k=-1))
    spline[[0, -1]] = np.eye(count)[[0, -1]]
    inverse = np.linalg.inv(spline)
    return np.where(np.abs(inverse) > 1e-8, inverse, 0).astype(np.float32)


def _filtered(values: np.ndarray, matrices: list[np.ndarray] | list[np.ndarray | None]) -> np.ndarray:
    """`values` with one matrix, or none, applied along each of k, j and i."""
    along_k, along_j, along_i = matrices
    if along_j is not None:
        values = along_j @ values
    if along_i is not None:
        values = values @ along_i.T
    if along_k is not None:
        values = (along_k @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
    return values


def shrunk(values: np.ndarray, grid: Grid, spacing: float) -> tuple[np.ndarray, Grid]:
    """The image with voxels of about `spacing` mm along every axis on which it is finer."""
    size = np.clip(np.round(grid.size * grid.spacing / spacing).astype(int), np.minimum(grid.size, 2), grid.size)
    ratios = grid.size / size
    matrices = [
        None if new == old else _gaussian(old, new, 0.45 * old / new)
        for old, new in zip(grid.size[::-1].tolist(), size[::-1].tolist(), strict=True)
    ]
    values = _filtered(values, matrices)
    return values, Grid(values.shape, grid.ijk_to_ras @ translation((ratios - 1) / 2) @ np.diag([*ratios, 1]))


def blurred(values: np.ndarray, grid: Grid, sigma_mm: float) -> np.ndarray:
    steps = grid.spacing[::-1].tolist()
    return _filtered(values, [_gaussian(n, n, sigma_mm / step) for n, step in zip(grid.shape, steps, strict=True)])


def evened_out(values: np.ndarray, grid: Grid, spacing: float) -> np.ndarray:
    """The image with its local brightness and contrast taken out, since coil shading does not move with a bone."""
    detail = values - blurred(values, grid, _WINDOW_VOXELS * spacing)
    variance = blurred(detail * detail, grid, _WINDOW_VOXELS * spacing)
    return detail / np.sqrt(variance + (0.01 * variance.mean() + 1e-10))


def as_spline(values: np.ndarray, grid: Grid, sampler: Sampler) -> Spline:
    """The spline smooths by half a voxel, which tames noise, but not across thick slices, which have no detail to spare."""
    thick = (grid.spacing > THICK * finest_spacing(grid)) & (grid.size > 2)
    matrices = [_interpolating(count) if sharp else None for count, sharp in zip(grid.shape, thick[::-1], strict=True)]
    padded = np.pad(_filtered(values, matrices), 1, mode="reflect", reflect_type="odd")
    return Spline(np.ascontiguousarray(padded, np.float32), grid, sampler)


@dataclass(frozen=True, eq=False)
class Pyramid:
    """One frame: `fine` in its own grey values, and `coarse`, evened out, by voxel spacing in mm."""

    fine: Spline
    coarse: dict[float, Spline]


def make_pyramid(voxels: np.ndarray, ijk_to_ras: np.ndarray, spacings: set[float], sampler: Sampler) -> Pyramid:
    voxels, grid = standard_layout(voxels, ijk_to_ras)
    values = finite_values(voxels)
    fine, coarse = as_spline(values, grid, sampler), {}
    for spacing in sorted(spacings):
        values, grid = shrunk(values, grid, spacing)
        coarse[spacing] = as_spline(evened_out(values, grid, max(spacing, finest_spacing(grid))), grid, sampler)
    return Pyramid(fine, coarse)


def voxel_centres_near(grid: Grid, points: np.ndarray, reach: float, at_most: int) -> np.ndarray:
    """The (3, P) voxel centres in the box that holds all within `reach` of `points`; a repeatable choice if too many."""
    ijk = move_points(grid.ras_to_ijk, points)
    slack = reach * np.linalg.norm(grid.ras_to_ijk[:3, :3], axis=1) + 1e-3
    low = np.maximum(np.ceil(ijk.min(axis=1) - slack), 0).astype(int)
    size = np.maximum(np.minimum(np.floor(ijk.max(axis=1) + slack).astype(int), grid.size - 1) - low + 1, 0)
    if not size.all():
        return np.empty((3, 0))
    chosen = spread_choice(int(size.prod()), at_most)
    return move_points(grid.ijk_to_ras, np.array(np.unravel_index(chosen, size[::-1])[::-1]) + low[:, None])


def spread_choice(count: int, at_most: int) -> np.ndarray:
    """Up to `at_most` of `count` indices: one from each of equal runs, so that they neither clump nor form stripes."""
    if count <= at_most:
        return np.arange(count)
    return ((np.arange(at_most) + np.random.default_rng(0).random(at_most)) * (count / at_most)).astype(int)
