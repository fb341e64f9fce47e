"""Making a frame from up to four warped frames, each weighted by how reliable it is at each voxel.

The plain blend of the two neighbours gets two corrections: one of its brightness, and one of its fine detail. Both
come from samples of the same tissue in different frames; the frame itself is never blurred.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..geometry import Grid, translation
from ..kernels.detail import detail_kernels
from ..kernels.warp import Fade, warp_kernels
from .pyramid import smoothed, voxel_unit
from .trajectory import bend_weights

_WINDOW = 2.5
_BRIGHTNESS_WINDOW = 6.0
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1], np.float32) / np.float32(np.sqrt(70))
# A scan is clipped if this share of its voxels has exactly the highest value.
_CLIPPED_SHARE = 1e-3
_CLIPPED_FROM = 0.98
# Brightness is put halfway between a line and a polynomial through the frames, which overshoots where a motion ends.
_BEND = 0.5
# How much more often detail carries on into an outer frame than turns back, where those frames cease to count.
_PERSISTENCE = (0.02, 0.08)
# The mean sin²(π·fraction) of the samples at which they count in any case.
_BETWEENNESS = (0.2, 0.35)
_NOISE_SAMPLES = 20_000
_FEWEST_SLAB_VOXELS = 100_000
_SAME_INDICES = np.eye(4)


def clipping_level(frames: np.ndarray) -> float:
    """The value at which the scan's brightest parts were cut off, or infinity."""
    highest = max(np.fmax.reduce(frame, axis=None) for frame in frames)
    count = sum(np.count_nonzero(frame == highest) for frame in frames)
    return float(highest) if highest > 0 and count > _CLIPPED_SHARE * frames.size else np.inf


def separate_slabs(grid: Grid) -> list[tuple[slice, Grid]]:
    """The parts of a grid that can be made apart, as spans of its voxels. Thick slices say little about each other."""
    slices, area = grid.shape[0], math.prod(grid.shape[1:])
    step = slices if 2 in _fine_axes(grid) else math.ceil(_FEWEST_SLAB_VOXELS / area)
    return [
        (
            slice(k * area, (k + step) * area),
            Grid((min(step, slices - k), *grid.shape[1:]), grid.ijk_to_ras @ translation(np.array([0, 0, k]))),
        )
        for k in range(0, slices, step)
    ]


def _fine_axes(grid: Grid) -> np.ndarray:
    return np.flatnonzero((grid.size >= len(_FOURTH_DIFFERENCE)) & (grid.spacing < 3 * voxel_unit(grid)))


class MultiFrameBlend:
    """One frame from the `splines` of the earlier, the later and any outer frames, acquired `offsets` after it.

    Call `sample` for every span of the grid, then `frame`. `ceiling` is the scan's `clipping_level`.
    """

    def __init__(
        self, grid: Grid, splines: Sequence[np.ndarray], offsets: np.ndarray, ceiling: float, backend: str
    ) -> None:
        self._grid, self._splines, self._offsets, self._ceiling = grid, splines, offsets, ceiling
        self._kernels, self._detail_kernels = warp_kernels(backend), detail_kernels(backend)
        self._share = float(offsets[0] / (offsets[0] - offsets[1]))
        self._fine_axes, voxels = _fine_axes(grid), math.prod(grid.shape)
        self._samples = np.empty((len(offsets), 2, voxels), np.float32)
        self._betweenness = np.empty((len(offsets), len(self._fine_axes), voxels), np.float32)
        self._shares = np.empty((2, voxels), np.float32)

    def sample(self, span: slice, field: np.ndarray) -> None:
        """The rows of `field` are β and γ of `confidence`, then each frame's sources as (i, j, k)."""
        self._shares[:, span], wanted = field[:2], field[0]
        frames = zip(
            self._splines, field[2:].reshape(-1, 3, len(wanted)), self._samples, self._betweenness, strict=True
        )
        for spline, ijk, samples, betweenness in frames:
            found = self._kernels.sample_spline(spline, _SAME_INDICES, ijk, wanted)
            self._detail_kernels.keep_samples(found, ijk, wanted, self._fine_axes, samples, betweenness, span.start)

    def frame(self, fade: Fade) -> np.ndarray:
        """The flat float32 frame."""
        earlier, later = self._samples[:2]
        if self._ceiling < np.inf:
            self._restore_clipped(earlier[0], later[0])
        plain, (warp_share, bend_share) = self._kernels.blend(earlier, later, self._share), self._shares
        correction = self._detail_correction(plain)
        correction += self._smoothed(self._bend_in_time())
        correction *= np.minimum(2 * warp_share, 1) * (1 - bend_share)
        correction += fade.mixed_with(plain, warp_share, bend_share)
        return np.minimum(correction, np.float32(self._ceiling), out=correction)

    def _detail_correction(self, plain: np.ndarray) -> np.ndarray:
        """The fine detail in which the samples differ from the plain blend, weighted by their inverse variances."""
        share, values, tissue = self._share, self._samples[:, 0], _some_tissue(plain)
        change, *outer_changes = values[1] - values[0], *(outer - plain for outer in values[2:])
        details = [image - self._smoothed(image) for image in (change, *outer_changes)]
        noise = _noise_variance(self._smoothed(np.square(details[0]))[tissue], plain)
        # The finest detail is known at the voxel centres, and lost between them.
        finest = [self._finest_detail(plain, noise, axis) for axis in self._fine_axes.tolist()]
        energies = [self._smoothed(np.square(outer, out=outer)) for outer in outer_changes]
        # Outer frames count as much as the neighbours in the middle of the gap, and not at all at its ends.
        outer_share = 2 * share * (1 - share) * self._outer_worth(tissue, details[0], details[1:])
        shares = np.array([1 - share, share, outer_share, outer_share], np.float32)[: len(values)]
        return self._detail_kernels.weighted_detail(
            self._samples, self._betweenness, noise, finest, energies, shares, details
        )

    def _smoothed(self, values: np.ndarray, width: float = _WINDOW) -> np.ndarray:
        return smoothed(values.reshape(self._grid.shape), self._grid, width, self._kernels).reshape(-1)

    def _outer_worth(self, tissue: np.ndarray, detail: np.ndarray, outer_details: Sequence[np.ndarray]) -> float:
        """From 0 to 1: the outer frames help if they have noise of their own, or sample the tissue at other places.

        Detail that carries on from frame to frame is a change in the tissue, or noise that the reconstruction shares
        out, and averaging would only smear it.
        """
        pairs, detail = zip(self._offsets[2:].tolist(), outer_details, strict=True), detail[tissue]
        persistence = np.mean([np.mean(np.sign(offset * detail * outer[tissue])) for offset, outer in pairs] or [0])
        betweenness = self._betweenness[:2].take(tissue, axis=2).mean(axis=(0, 2)).max(initial=0)
        return float(max(np.interp(persistence, _PERSISTENCE, (1, 0)), np.interp(betweenness, _BETWEENNESS, (0, 1))))

    def _bend_in_time(self) -> np.ndarray:
        """`_BEND` of how far the polynomial through all the samples lies above the line between the first two."""
        weights = _BEND * bend_weights(self._offsets)
        return self._detail_kernels.bend_in_time(self._samples, weights, _CLIPPED_FROM * self._ceiling)

    def _restore_clipped(self, earlier: np.ndarray, later: np.ndarray) -> None:
        """Where only one neighbour is clipped, raise it to what the other one and the change in brightness predict."""
        clipped = [image >= _CLIPPED_FROM * self._ceiling for image in (earlier, later)]
        intact = ~(clipped[0] | clipped[1])
        # Deep inside a clipped area the window is empty, and the whole frame's brightness stands in.
        images = [np.abs(image) * intact + np.float32(1e-12 * self._ceiling) for image in (earlier, later)]
        means = [self._smoothed(image, _BRIGHTNESS_WINDOW) + 1e-3 * image.mean() for image in images]
        gain = means[1] / means[0]
        np.maximum(earlier, later / gain, out=earlier, where=clipped[0] & ~clipped[1])
        np.maximum(later, earlier * gain, out=later, where=clipped[1] & ~clipped[0])

    def _finest_detail(self, frame: np.ndarray, noise: float, axis: int) -> np.ndarray:
        """The local energy above the noise at the highest frequency of an axis."""
        finest = self._kernels.smooth(frame.reshape(self._grid.shape), _FOURTH_DIFFERENCE, 2 - axis)
        energy = self._smoothed(np.square(finest, out=finest))
        energy -= noise
        return np.maximum(energy, 0, out=energy)


def _some_tissue(frame: np.ndarray) -> np.ndarray:
    """The indices of some of the brighter voxels."""
    step = 1 + 2 * (len(frame) // _NOISE_SAMPLES)
    values = frame[::step]
    return step * np.flatnonzero(values >= min(values.mean(), values.max()))


def _noise_variance(mismatch: np.ndarray, frame: np.ndarray) -> float:
    """Measured where the neighbours agree best, since noise is all that parts them there."""
    return max(float(np.percentile(mismatch, 10)) / 2, (1e-4 * float(np.ptp(frame))) ** 2, 1e-30)
