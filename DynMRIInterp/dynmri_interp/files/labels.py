"""Finding the labelled regions in a label map or a mask, as people really save them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..geometry import translation
from .access import Unreadable

_MOST_LABELS = 2000
# A stray value has no piece of this many voxels, and is under this share of the largest region.
_STRAY_VOXELS, _STRAY_SHARE = 10, 0.05
# A mask with soft edges peaks at 255 or above. With more levels than this it cannot be a label map of bones.
_SOFT_PEAK, _SOFT_LEVELS = 250, 30


@dataclass(frozen=True, eq=False)
class Region:
    """The voxels of one `value`, as a `mask` that is cropped to them."""

    value: int
    mask: np.ndarray
    ijk_to_ras: np.ndarray


def regions(labels: np.ndarray, ijk_to_ras: np.ndarray) -> list[Region]:
    """The regions of the positive whole numbers in `labels`, by rising value."""
    filled = _filled(labels > 0)
    if not len(filled[0]):
        return []
    labels, ijk_to_ras = _cropped(labels, ijk_to_ras, filled)
    values = _values(labels)
    if len(values) > _MOST_LABELS:
        raise Unreadable(f"has {len(values)} different values, like a grey image. Give a label map or a mask.")
    return [Region(int(value), *_cropped(mask := labels == value, ijk_to_ras, _filled(mask))) for value in values]


def _filled(mask: np.ndarray) -> list[np.ndarray]:
    """For each axis, the indices at which `mask` has a voxel."""
    plane = np.asarray(mask.any(axis=0))
    return [np.flatnonzero(profile) for profile in (mask.any(axis=(1, 2)), plane.any(axis=1), plane.any(axis=0))]


def _cropped(array: np.ndarray, ijk_to_ras: np.ndarray, filled: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    part = array[tuple(slice(indices[0], indices[-1] + 1) for indices in filled)].copy()
    return part, ijk_to_ras @ translation(np.array([indices[0] for indices in filled[::-1]]))


def _values(labels: np.ndarray) -> np.ndarray:
    """The positive values. Each one starts a run somewhere, and sorting only the starts of runs is much quicker."""
    starts = np.concatenate([labels[..., 0].ravel(), labels[..., 1:][labels[..., 1:] != labels[..., :-1]]])
    return np.unique(starts[starts > 0])


def as_labels(voxels: np.ndarray, warn: Callable[[str], None]) -> np.ndarray:
    """`voxels` as whole numbers, with a mask that has soft edges cut at half its height."""
    if voxels.dtype.kind == "f":
        voxels = np.nan_to_num(voxels, nan=0, posinf=0, neginf=0)
        rounded = np.rint(voxels)
        if np.abs(voxels - rounded).max() > 0.01 or not 0 < rounded.max() < 2**31:
            return _from_fractions(voxels, warn)
        voxels = np.maximum(rounded, -1).astype(np.int32)
    peak = int(voxels.max())
    if peak >= _SOFT_PEAK and _has_soft_edges(voxels, peak):
        return _cut(voxels, peak, warn)
    lowest = voxels.min()
    if lowest < 0:
        warn("has negative values. They were taken as background.")
    elif 0 < lowest < peak:
        warn(f"has no background of value 0, so value {lowest} was taken as a bone too. Choose the bones if it is not.")
    return voxels


def _from_fractions(voxels: np.ndarray, warn: Callable[[str], None]) -> np.ndarray:
    positive = voxels[voxels > 0]
    if not positive.size or positive.min() == positive.max():
        return (voxels > 0).astype(np.uint8)
    # Cubic resampling overshoots, so the plateau may lie below the largest value.
    if 0.5 < positive.max() < 1.5:
        return _cut(voxels, 1, warn)
    if 0.5 < positive.max() / 255 < 1.5 and np.mean(np.abs(positive[positive > 127] - 255) < 5) > 0.3:
        return _cut(voxels, 255, warn)
    raise Unreadable(
        "has fractional values, like a grey image or a label map resampled with interpolation. "
        "Give a label map (resample it by nearest neighbour), or one mask per bone."
    )


def _cut(voxels: np.ndarray, peak: int, warn: Callable[[str], None]) -> np.ndarray:
    warn(f"is a mask with soft edges. Values above {peak / 2:g} were taken as bone.")
    return (voxels > peak / 2).astype(np.min_scalar_type(peak)) * peak


def _has_soft_edges(voxels: np.ndarray, peak: int) -> bool:
    """Whether the values below `peak` are a rim around it rather than bones of their own."""
    is_peak = voxels == peak
    is_between = (voxels > 0) & ~is_peak
    if not is_between.any():
        return False
    values, counts = np.unique(voxels[is_between], return_counts=True)
    if len(values) > _SOFT_LEVELS:
        return bool(is_peak.sum() > 2 * counts[values > peak / 2].max(initial=0) and voxels.min() <= 0)
    from scipy import ndimage

    # In a label map every bone has voxels far from the others, or does not wrap around them.
    near_peak = ndimage.maximum_filter(is_peak, size=5)
    beside_background = ndimage.maximum_filter(voxels <= 0, size=3) & is_peak
    beside_rim = ndimage.maximum_filter(is_between, size=3) & is_peak
    return bool(near_peak[is_between].mean() > 0.9 and beside_rim.sum() > beside_background.sum())


def is_stray(region: Region, largest_voxel_count: int) -> bool:
    """Whether a region is only specks: slips of the brush, or leftovers from splitting a label map."""
    count = np.count_nonzero(region.mask)
    if count >= _STRAY_SHARE * largest_voxel_count:
        return False
    if count < _STRAY_VOXELS:
        return True
    from scipy import ndimage

    pieces, _ = ndimage.label(region.mask, np.ones((3, 3, 3)))
    return bool(np.bincount(pieces[region.mask]).max() < _STRAY_VOXELS)
