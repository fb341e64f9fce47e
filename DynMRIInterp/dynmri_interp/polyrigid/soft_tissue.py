"""The motion of tissue that does not follow the bones, as a correction to the polyrigid deformation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Grid
from ..kernels.threads import parallel_map
from ..progress import Report
from .deformation import Deformation, PolyrigidModel
from .pyramid import Lattice, halved, node_points, reduced
from .residual import estimate_residual, lattice_grid
from .spline import spline_coefficients
from .trajectory import lagrange_weights

# The residual is smooth, so it is estimated on a reduced grid: this many voxels, or this share of a large scan.
_WORKING_VOXELS = 100_000
_WORKING_SHARE = 1 / 16
# The correction is zero in the bones, and grows to its full size over this distance.
_ONSET_MM = 8.0
_INVERSION_ROUNDS = 3
_STRENGTHS = (1.0, 0.7, 0.4, 0.0)


@dataclass(frozen=True, eq=False)
class Gap:
    """Two neighbouring acquired frames, the (2, B, 4, 4) poses in them, and the poses halfway."""

    frames: tuple[np.ndarray, np.ndarray]
    end_poses: np.ndarray
    middle_poses: np.ndarray


@dataclass(frozen=True)
class Neighbourhood:
    """A gap, and the gaps before and after it where they are there and can be relied on. All are indices."""

    gap: int
    before: int | None
    after: int | None


class _View(NamedTuple):
    """One frame's poses, where the tissue of the nodes lies in it, and how far that is from each bone."""

    poses: np.ndarray
    points: np.ndarray
    distances: np.ndarray


class Correction:
    """What soft tissue adds to the sources of one made frame."""

    def __init__(self, shifts: np.ndarray, grid: Grid, model: PolyrigidModel) -> None:
        self._lattices = [Lattice(shifts[first : first + 6], grid, model.kernels) for first in range(0, len(shifts), 6)]

    def add_to(self, sources: np.ndarray, points: np.ndarray, distances: np.ndarray) -> None:
        onset = np.minimum(distances.min(axis=0), _ONSET_MM)
        onset *= 1 / _ONSET_MM
        shifts = (shift for lattice in self._lattices for shift in lattice(points).reshape(-1, *points.shape))
        for source, shift in zip(sources, shifts, strict=True):
            shift *= onset
            source += shift


class SoftTissue:
    """Finds each gap's residual once, and follows the tissue at the nodes of a lattice through up to four frames."""

    def __init__(self, model: PolyrigidModel, grid: Grid, gaps: Sequence[Gap]) -> None:
        self._model, self._scan_grid, self._gaps = model, grid, gaps
        budget, self._working_grid = max(_WORKING_VOXELS, _WORKING_SHARE * np.prod(grid.shape)), grid
        while np.prod(self._working_grid.shape) > budget:
            self._working_grid = halved(self._working_grid)
        self._grid = lattice_grid(self._working_grid)
        self._nodes = node_points(self._grid)
        self._weakenings = [0] * len(gaps)
        self._residual = functools.cache(self._estimate)
        self._path = functools.lru_cache(2)(self._follow)

    def prepare(self, gaps: Sequence[int], report: Report) -> None:
        """Estimate these gaps now, side by side, rather than one by one when they are needed."""
        parallel_map(self._residual, gaps, self._model.settings.threads, report)

    def weaken(self, gap: int) -> bool:
        """Use less of the correction in a gap where it folds. False if none of it was left."""
        if not _STRENGTHS[self._weakenings[gap]]:
            return False
        self._weakenings[gap] += 1
        return True

    def correction(
        self, around: Neighbourhood, offsets: np.ndarray, poses: np.ndarray, deformation: Deformation
    ) -> Correction:
        """The correction to `deformation`, for the time at which the bones have `poses`.

        The neighbourhood's frames lie `offsets` after that time. They come in the order earlier, later, before, after;
        the deformation's sources are the first few of them.
        """
        path = self._path(around)
        # Carried to the output time with the bones, each frame's view of a node is off by an amount that changes
        # smoothly with the frame's offset and vanishes with it. So interpolate the views at offset zero.
        places = np.zeros_like(self._nodes)
        for weight, view in zip(lagrange_weights(offsets), path, strict=True):
            places += weight * Deformation(self._model, view.poses, poses[None]).sources(view.points, view.distances)[0]
        sources = deformation.sources(places, deformation.distances(places))
        moved, origins = self._lattice(places - self._nodes), self._nodes
        for _ in range(_INVERSION_ROUNDS):
            origins = self._nodes - moved(origins)
        shifts = [self._lattice(view.points - source)(origins) for source, view in zip(sources, path, strict=False)]
        return Correction(_STRENGTHS[self._weakenings[around.gap]] * np.concatenate(shifts), self._grid, self._model)

    def _lattice(self, values: np.ndarray) -> Lattice:
        return Lattice(values, self._grid, self._model.kernels)

    def _carried(self, points: np.ndarray, from_poses: np.ndarray, to_poses: np.ndarray) -> np.ndarray:
        deformation = Deformation(self._model, from_poses, to_poses[None])
        return deformation.sources(points, deformation.distances(points))[0]

    def _estimate(self, index: int) -> Lattice:
        gap, grid, kernels = self._gaps[index], self._working_grid, self._model.kernels
        deformation, points = Deformation(self._model, gap.middle_poses, gap.end_poses), node_points(grid)
        distances = deformation.distances(points)
        sources = deformation.sources(points, distances)
        pair = []
        for frame, source in zip(gap.frames, sources, strict=True):
            finite = np.nan_to_num(frame.astype(np.float32), copy=False, posinf=0, neginf=0)
            spline = spline_coefficients(reduced(finite, self._scan_grid, grid), kernels, self._model.settings.threads)
            pair.append(kernels.sample_spline(spline, grid.ras_to_ijk, source)[0])
        seen = self._scan_grid.contains(sources).all(axis=0)
        images = np.array([*pair, seen, distances.min(axis=0)], np.float32).reshape(4, *grid.shape)
        return self._lattice(estimate_residual(images[:2], images[2], images[3], grid, kernels))

    def _at_end(self, index: int, end: int, middles: np.ndarray) -> np.ndarray:
        """Where the tissue that passes `middles` halfway through a gap lies in its earlier (0) or later (1) frame."""
        gap = self._gaps[index]
        shifted = middles + (end - 0.5) * self._residual(index)(middles)
        return self._carried(shifted, gap.middle_poses, gap.end_poses[end])

    def _across(self, index: int, end: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The poses at the other end of a gap, and where the tissue at `points` of this end lies there."""
        gap = self._gaps[index]
        middles = self._carried(points, gap.end_poses[end], gap.middle_poses)
        for _ in range(_INVERSION_ROUNDS):
            middles += 0.8 * (points - self._at_end(index, end, middles))
        step = self._at_end(index, 1 - end, middles) - self._at_end(index, end, middles)
        return gap.end_poses[1 - end], points + step

    def _follow(self, around: Neighbourhood) -> list[_View]:
        path = [(self._gaps[around.gap].end_poses[end], self._at_end(around.gap, end, self._nodes)) for end in (0, 1)]
        if around.before is not None:
            path.append(self._across(around.before, 1, path[0][1]))
        if around.after is not None:
            path.append(self._across(around.after, 0, path[1][1]))
        field = self._model.field
        return [_View(poses, points, field.distances(field.lookup(poses), points)) for poses, points in path]
