"""The kernel interface for warping. Points are (3, P) arrays with contiguous rows; matrices are 4×4."""

import importlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from ..lie.se3 import series_terms


def _series(real: type, count: int, reach: float) -> tuple[Any, tuple]:
    return real(reach**2), tuple(tuple(map(real, series_terms(first, count))) for first in (2, 3))


_EXP_SERIES = {
    np.dtype(np.float32): (_series(np.float32, 4, 0.7), _series(np.float32, 8, 3.2)),
    np.dtype(np.float64): (_series(np.float64, 14, 3.2),),
}
# `polyrigid` works in runs of this many points. Ranges that start at its multiples give the same bits as one range.
FUSION_CHUNK = 768
# Spline coefficients have this many extra entries at each end of each axis, so that no tap needs a bounds check.
SPLINE_PADDING = 2
# Entries per node of a vector lattice: one SIMD register.
LATTICE_CHANNELS = 8
# In a blend, a frame fades out over this many voxels beyond its outermost voxel centres, down to a remainder that
# counts only where the other frame has left the field of view as well.
FADE_VOXELS = 0.5
LAST_RESORT = 1e-3


class DistanceTable(NamedTuple):
    """Distances to one bone on nodes that are evenly spaced over its box and thin out to infinity around it.

    Along each axis, a point e nodes outside the box has the index n·e/(e + n) beyond it, with n = `outer_nodes`.
    `excess` (k, j, i) is the distance to the bone less the distance to the box, which stays bounded.
    """

    excess: np.ndarray
    node_spacing: np.ndarray
    outer_nodes: int


class Coarse(NamedTuple):
    """A field at (..., k, j, i) `nodes` that are `strides` (j, i) voxels apart, in slices of `rows` and `columns`."""

    nodes: np.ndarray
    strides: tuple[int, int]
    rows: int
    columns: int

    def at_voxels(self, refine: Callable[..., np.ndarray]) -> np.ndarray:
        """(..., P), by `WarpKernels.refine`."""
        planes = self.nodes.reshape(-1, *self.nodes.shape[-2:])
        if self.strides != (1, 1):
            planes = refine(planes, self.strides, self.rows, self.columns)
        return planes.reshape(*self.nodes.shape[:-3], -1)


class Fade(NamedTuple):
    """Two to four unwarped `frames`, as flat float32 arrays, at the `share` of the gap between the first two.

    `bends` has a weight for each frame: what a polynomial in time adds to the cross-fade.
    """

    frames: Sequence[np.ndarray]
    share: float
    bends: np.ndarray

    def within(self, span: slice) -> "Fade":
        return self._replace(frames=[frame[span] for frame in self.frames])

    def mixed_with(self, warped: np.ndarray, warp_share: np.ndarray, bend_share: np.ndarray) -> np.ndarray:
        """faded + β · (warped − faded) + γ · bend."""
        result = self.frames[1] - self.frames[0]
        result *= self.share
        result += self.frames[0]
        result += warp_share * (warped - result)
        if (bent := np.flatnonzero(bend_share > 0)).size:
            terms = (bend * frame[bent] for bend, frame in zip(self.bends, self.frames, strict=True))
            result[bent] += bend_share[bent] * sum(terms)
        return result


class WarpKernels(Protocol):
    def polyrigid(
        self, points: np.ndarray, weights: np.ndarray, twists: np.ndarray, out: np.ndarray, start: int, stop: int
    ) -> None:
        """Columns `start:stop` of `out` become exp(Σ weight · twist) · point. All arrays have one float type."""

    def distances(self, table: DistanceTable, to_box: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
        """Look up distances in mm. `to_box` takes the points to node indices counted from the box's first node."""

    def solve_spline(self, lines: np.ndarray, factors: np.ndarray, start: int, stop: int) -> None:
        """Solve a factored tridiagonal system in place along axis 1 of `lines`, for `start:stop` of the lines.

        `lines` is (outer, n, inner); the lines are counted with `inner` running fastest. `factors` is (3, n):
        x[m] = f0[m]·x[m] − f1[m]·x[m − 1] upwards, then x[m] −= f2[m]·x[m + 1] downwards.
        """

    def sample_spline(
        self, coefficients: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, wanted: np.ndarray | None = None
    ) -> np.ndarray:
        """(2, P): the cubic B-spline's values, and how many voxels each point lies beyond the outermost centres.

        Where the float32 (P,) `wanted` is zero, both may be zero instead.
        """

    def sample_lattice(self, lattice: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, channels: int) -> np.ndarray:
        """(channels, P): linear interpolation in a (k, j, i, LATTICE_CHANNELS) array, constant beyond its edges."""

    def refine(self, nodes: np.ndarray, strides: tuple[int, int], rows: int, columns: int) -> np.ndarray:
        """(plane, rows, columns): linear interpolation of planes with nodes `strides` (j, i; to 4) voxels apart."""

    def blend(self, earlier: np.ndarray, later: np.ndarray, share: float) -> np.ndarray:
        """(P,): two results of `sample_spline` mixed by (1 − share, share). Where one is out of view, the other."""

    def blend_neighbours(
        self, field: Coarse, splines: Sequence[np.ndarray], to_ijk: np.ndarray, fade: Fade
    ) -> np.ndarray:
        """(P,): the two `splines` sampled and blended, then mixed with the frames as in `Fade.mixed_with`.

        The field has eight rows: β, γ, and the points in each spline.
        """

    def smooth(self, image: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray:
        """A float32 (k, j, i) image, convolved with an odd number of symmetric taps. Its edges continue outwards."""


def exp_series(twists: np.ndarray) -> tuple[Any, tuple]:
    """The shortest series in θ² of (1 − cos θ)/θ² and (θ − sin θ)/θ³ that suit means of these (B, 6) twists.

    Returns the θ² up to which they are exact to rounding, and their coefficients, highest power first.
    """
    largest, choices = max(x * x + y * y + z * z for x, y, z, *_ in twists.tolist()), _EXP_SERIES[twists.dtype]
    return next((choice for choice in choices if largest <= choice[0]), choices[-1])


def warp_kernels(backend: str) -> WarpKernels:
    """The kernels of the back end "numba" or "numpy"."""
    return cast(WarpKernels, importlib.import_module(f".warp_{backend}", __package__))
