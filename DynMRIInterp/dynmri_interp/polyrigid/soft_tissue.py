"""The motion of tissue that does not follow the bones, as a correction to the polyrigid deformation."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Grid
from ..kernels.threads import SharedCache, parallel_map
from ..kernels.warp import LATTICE_CHANNELS
from ..lie import se3
from ..progress import Report
from .confidence import ramp, with_erratic_steps
from .deformation import Deformation, PolyrigidModel
from .gap_fit import Gap, GapFit, GapFitter, onset
from .pyramid import Lattice, halved, node_points, reduced, voxel_unit
from .residual import lattice_grid
from .spline import finite_floats
from .trajectory import bend_limits, lagrange_weights

# The residual is smooth, so it is estimated on a reduced grid: this many voxels, or this share of a large scan.
_WORKING_VOXELS = 100_000
_WORKING_SHARE = 1 / 16
# Voxels that are coarse already are kept if there is time, or bones would vanish between them.
_COARSE_MM = 2.5
_MOST_COARSE_VOXELS = 400_000
_BESIDE_BONE_MM = (10.0, 20.0)
_INVERSION_ROUNDS = 3
_STRENGTHS = (1.0, 0.7, 0.4, 0.0)


@dataclass(frozen=True)
class Neighbourhood:
    """A gap, and the gaps before and after it where they are there and are long enough. All are indices."""

    gap: int
    before: int | None
    after: int | None


class _View(NamedTuple):
    """One frame's poses, where the tissue of the nodes lies in it, and each bone's weight there."""

    poses: np.ndarray
    points: np.ndarray
    weights: np.ndarray


class _Path(NamedTuple):
    """The nodes' tissue in the frames earlier, later, before and after, and the (2, node) β and γ of `confidence`."""

    views: list[_View]
    shares: np.ndarray
    bend_limits: list[np.ndarray]


class Correction:
    """What soft tissue adds to the sources of one made frame, and how far the frame relies on them."""

    def __init__(self, values: np.ndarray, freedom: np.ndarray, grid: Grid, model: PolyrigidModel) -> None:
        """`values` are the nodes' β and γ, then three rows of shifts for each source."""
        self._freedom, firsts = freedom, range(0, len(values), LATTICE_CHANNELS)
        self._lattices = [Lattice(values[first : first + LATTICE_CHANNELS], grid, model.kernels) for first in firsts]

    def __call__(self, points: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Those rows at the points, whose distances to the bones are given."""
        first, *others = (lattice(points) for lattice in self._lattices)
        values = np.concatenate([first, *others]) if others else first
        values[2:] *= onset(distances, self._freedom)
        return values


class SoftTissue:
    """Finds each gap's residual once, and follows the tissue at the nodes of a lattice through up to four frames."""

    def __init__(self, model: PolyrigidModel, grid: Grid, gaps: Sequence[Gap]) -> None:
        self._model, self._scan_grid, self._gaps = model, grid, gaps
        budget, self._working_grid = max(_WORKING_VOXELS, _WORKING_SHARE * np.prod(grid.shape)), grid
        while (voxels := np.prod(self._working_grid.shape)) > budget:
            if voxels < _MOST_COARSE_VOXELS and voxel_unit(self._working_grid) > _COARSE_MM:
                break
            self._working_grid = halved(self._working_grid)
        self._grid = lattice_grid(self._working_grid)
        self._nodes = node_points(self._grid)
        self._weakenings = [0] * len(gaps)
        self.fit = functools.cache(self._estimate)
        self._path = SharedCache(self._follow, 4)

    def prepare(self, gaps: Sequence[int], report: Report) -> None:
        """Estimate these gaps now, side by side, rather than one by one when they are needed."""
        parallel_map(self.fit, gaps, self._model.settings.threads, report)

    def weaken(self, gap: int) -> bool:
        """Use less of the correction in a gap where it folds. False if none of it was left."""
        if not _STRENGTHS[self._weakenings[gap]]:
            return False
        self._weakenings[gap] += 1
        return True

    def off_nearby(self, around: Neighbourhood) -> np.ndarray:
        """(B,): which of the bones that a gap follows are off in the gap before or after it."""
        followed = self.fit(around.gap).followed
        off = [self.fit(outer).off for outer in (around.before, around.after) if outer is not None]
        return followed & np.any(off, axis=0)

    def correction(
        self, around: Neighbourhood, offsets: np.ndarray, poses: np.ndarray, deformation: Deformation
    ) -> Correction:
        """The correction to `deformation`, for the time at which the bones have `poses`.

        The neighbourhood's frames lie `offsets` after that time. They come in the order earlier, later, before, after;
        the deformation's sources are the first few of them.
        """
        (path, shares, limits), fit = self._path(around), self.fit(around.gap)
        # Carried to the output time with the bones, each frame's view of a node is off by an amount that changes
        # smoothly with the frame's offset and vanishes with it. So interpolate the views at offset zero.
        # Where an outer pose is wrong, the views are interpolated as they lie.
        carrying = fit.followed & ~self.off_nearby(around).any()
        twists = se3.log(poses @ se3.inverse(np.array([view.poses for view in path]))) * carrying[:, None]
        earlier, later, *outer = (
            self._model.move(view.points, view.weights, twist, np.empty_like(self._nodes))
            for view, twist in zip(path, twists, strict=True)
        )
        along = ((offsets - offsets[0]) / (offsets[1] - offsets[0])).tolist()
        places = earlier + float(offsets[0] / (offsets[0] - offsets[1])) * (later - earlier)
        for n, weight in enumerate(lagrange_weights(offsets)[2:]):
            places += weight * limits[n] * (outer[n] - earlier - along[2 + n] * (later - earlier))
        sources = deformation.sources(places, deformation.distances(places))
        moved, origins = self._lattice(places - self._nodes), self._nodes
        for _ in range(_INVERSION_ROUNDS):
            origins = self._nodes - moved(origins)
        shifts = [self._lattice(view.points - source)(origins) for source, view in zip(sources, path, strict=False)]
        strength = _STRENGTHS[self._weakenings[around.gap]]
        values = np.concatenate([shares, strength * np.concatenate(shifts)])
        return Correction(values, fit.freedom, self._grid, self._model)

    def _lattice(self, values: np.ndarray) -> Lattice:
        return Lattice(values, self._grid, self._model.kernels)

    def _carried(self, index: int, points: np.ndarray, from_poses: np.ndarray, to_poses: np.ndarray) -> np.ndarray:
        deformation = Deformation(self._model, from_poses, to_poses[None], followed=self.fit(index).followed)
        return deformation.sources(points, deformation.distances(points))[0]

    def _estimate(self, index: int) -> GapFit:
        gap, grid = self._gaps[index], self._working_grid
        frames = (finite_floats(frame, self._model.settings.threads) for frame in gap.frames)
        pair = np.array([reduced(frame, self._scan_grid, grid) for frame in frames])
        return GapFitter(self._model, gap, pair, grid, self._scan_grid).fit()

    def _at_end(self, index: int, end: int, middles: np.ndarray) -> np.ndarray:
        """Where the tissue that passes `middles` halfway through a gap lies in its earlier (0) or later (1) frame."""
        gap = self._gaps[index]
        shifted = middles + (end - 0.5) * self.fit(index).residual(middles)
        return self._carried(index, shifted, gap.middle_poses, gap.end_poses[end])

    def _across(self, index: int, end: int, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The poses at the other end of a gap, and where the tissue at `points` of this end lies there."""
        gap = self._gaps[index]
        middles = self._carried(index, points, gap.end_poses[end], gap.middle_poses)
        for _ in range(_INVERSION_ROUNDS):
            middles += 0.8 * (points - self._at_end(index, end, middles))
        step = self._at_end(index, 1 - end, middles) - self._at_end(index, end, middles)
        return gap.end_poses[1 - end], points + step

    def _follow(self, around: Neighbourhood) -> _Path:
        path = [(self._gaps[around.gap].end_poses[end], self._at_end(around.gap, end, self._nodes)) for end in (0, 1)]
        step, outer_steps = path[1][1] - path[0][1], []
        for end, outer in enumerate((around.before, around.after)):
            if outer is not None:
                path.append(self._across(outer, 1 - end, path[end][1]))
                scale = (2 * end - 1) * self._gaps[around.gap].duration / self._gaps[outer].duration
                outer_steps.append(scale * (path[-1][1] - path[end][1]))
        fit, views = self.fit(around.gap), []
        for poses, points in path:
            at_rest = Deformation(self._model, poses, poses[None], followed=fit.followed)
            views.append(_View(poses, points, self._model.field.weights(at_rest.distances(points))))
        # Where the residual has to move a bone, it is not the tissue's own motion.
        poses, points = path[0]
        to_bones = Deformation(self._model, poses, poses[None]).distances(points)[fit.off].min(axis=0, initial=np.inf)
        residual, kernels = fit.residual(self._nodes) * ramp(to_bones, *_BESIDE_BONE_MM), self._model.kernels
        shares = with_erratic_steps(fit.warp_share, step, residual, outer_steps, self._scan_grid, self._grid, kernels)
        return _Path(views, shares, bend_limits(step, outer_steps))
