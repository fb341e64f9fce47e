"""Making a frame from up to four warped frames, each weighted by how reliable it is at each voxel.

The plain blend of the two neighbours gets two corrections: one of its brightness, and one of its fine detail. Both
come from samples of the same tissue in different frames; the frame itself is never blurred.
"""

from collections.abc import Sequence

import numpy as np

from ..geometry import Grid
from ..kernels.warp_numpy import blend, presence
from .pyramid import smoothed, voxel_unit
from .trajectory import lagrange_weights

_WINDOW = 2.0
_BRIGHTNESS_WINDOW = 6.0
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1], np.float32) / np.float32(np.sqrt(70))
# A scan is clipped if this share of its voxels has exactly the highest value.
_CLIPPED_SHARE = 1e-3
_CLIPPED_FROM = 0.98
# Brightness is put halfway between a line and a polynomial through the frames, which overshoots where a motion ends.
_BEND = 0.5


def clipping_level(frames: np.ndarray) -> float:
    """The value at which the scan's brightest parts were cut off, or infinity."""
    highest = max(np.fmax.reduce(frame, axis=None) for frame in frames)
    count = sum(np.count_nonzero(frame == highest) for frame in frames)
    return float(highest) if highest > 0 and count > _CLIPPED_SHARE * frames.size else np.inf


def combine(samples: Sequence[np.ndarray], offsets: np.ndarray, grid: Grid, ceiling: float) -> np.ndarray:
    """The frame from the earlier, the later and any outer frames, which were acquired `offsets` after it.

    Each sample is (5, k, j, i): the two rows of `sample_spline`, then the (i, j, k) indices that it was taken at.
    """
    share = float(offsets[0] / (offsets[0] - offsets[1]))
    if ceiling < np.inf:
        _restore_clipped(samples[0][0], samples[1][0], grid, ceiling)
    plain = blend(samples[0], samples[1], share)
    noise = _noise_variance(samples[0][0] - samples[1][0], plain, grid)
    finest = _finest_detail(plain, noise, grid)
    change, total = np.zeros_like(plain), np.zeros_like(plain)
    for number, sample in enumerate(samples):
        difference = sample[0] - plain
        variance = np.full_like(plain, noise)
        for axis, energy in finest.items():
            # Detail at the limit of the grid is known at the voxel centres, and lost halfway between them.
            fraction = sample[2 + axis] - np.floor(sample[2 + axis])
            variance += 4 * fraction * (1 - fraction) * energy
        if number > 1:
            variance += 2 * np.maximum(smoothed(difference * difference, grid, _WINDOW) - 2 * variance, 0)
        # Outer frames count as much as the neighbours in the middle of the gap, and not at all at its ends.
        weight = (
            presence(sample[1]) * ((1 - share, share)[number] if number < 2 else 2 * share * (1 - share)) / variance
        )
        change += weight * (difference - smoothed(difference, grid, _WINDOW))
        total += weight
    brightness = _BEND * smoothed(_bend_in_time(samples, offsets, share, ceiling), grid, _WINDOW)
    return np.minimum(plain + brightness + change / total, np.float32(ceiling))


def _bend_in_time(samples: Sequence[np.ndarray], offsets: np.ndarray, share: float, ceiling: float) -> np.ndarray:
    """How far the polynomial through all the samples lies above the line between the first two."""
    bends = lagrange_weights(offsets)
    bends[:2] -= 1 - share, share
    intact = np.all([(sample[0] < _CLIPPED_FROM * ceiling) & (sample[1] <= 0.5) for sample in samples], axis=0)
    return intact * sum(bend * sample[0] for bend, sample in zip(bends, samples, strict=True))


def _restore_clipped(earlier: np.ndarray, later: np.ndarray, grid: Grid, ceiling: float) -> None:
    """Where only one neighbour is clipped, raise it to what the other one and the change in brightness predict."""
    clipped = [image >= _CLIPPED_FROM * ceiling for image in (earlier, later)]
    intact = ~(clipped[0] | clipped[1])
    # Deep inside a clipped area the window is empty, and the whole frame's brightness stands in.
    images = [np.abs(image) * intact + np.float32(1e-12 * ceiling) for image in (earlier, later)]
    means = [smoothed(image, grid, _BRIGHTNESS_WINDOW) + 1e-3 * image.mean() for image in images]
    gain = means[1] / means[0]
    np.maximum(earlier, later / gain, out=earlier, where=clipped[0] & ~clipped[1])
    np.maximum(later, earlier * gain, out=later, where=clipped[1] & ~clipped[0])


def _noise_variance(difference: np.ndarray, frame: np.ndarray, grid: Grid) -> float:
    """Measured in the tissue where the neighbours agree best, since noise is all that parts them there."""
    detail = difference - smoothed(difference, grid, _WINDOW)
    in_tissue = smoothed(detail * detail, grid, _WINDOW)[frame >= min(frame.mean(), frame.max())]
    return max(float(np.percentile(in_tissue, 10)) / 2, (1e-4 * float(np.ptp(frame))) ** 2, 1e-30)


def _finest_detail(frame: np.ndarray, noise: float, grid: Grid) -> dict[int, np.ndarray]:
    """The local energy above the noise at the highest frequency of each finely sampled axis."""
    from scipy.ndimage import convolve1d

    axes = np.flatnonzero((grid.size >= len(_FOURTH_DIFFERENCE)) & (grid.spacing < 3 * voxel_unit(grid))).tolist()
    energies = {axis: convolve1d(frame, _FOURTH_DIFFERENCE, axis=2 - axis) ** 2 for axis in axes}
    return {axis: np.maximum(smoothed(energy, grid, _WINDOW) - noise, 0) for axis, energy in energies.items()}
