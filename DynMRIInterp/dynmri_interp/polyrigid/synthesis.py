"""Making a frame from its warped neighbours."""

from collections.abc import Sequence

import numpy as np

# A neighbour fades out over this many voxels beyond its outermost voxel centres.
_FADE_VOXELS = 0.5
# Where every neighbour has left the field of view, the one that left it least counts most.
_LAST_RESORT = 1e-3


def blend(samples: Sequence[np.ndarray], shares: Sequence[float]) -> np.ndarray:
    """Mix (2, P) results of `sample_spline` by `shares`. Where one has left the field of view, the other takes over."""
    if len(samples) == 1:
        return samples[0][0]
    (earlier, earlier_beyond), (later, later_beyond) = samples
    earlier_weight, later_weight = presence(earlier_beyond, shares[0]), presence(later_beyond, shares[1])
    earlier_weight += later_weight
    later_weight /= earlier_weight
    later_weight *= later - earlier
    later_weight += earlier
    return later_weight


def presence(beyond: np.ndarray, share: float) -> np.ndarray:
    weight = beyond * np.float32(-share / _FADE_VOXELS)
    weight += np.float32(share)
    return np.maximum(weight, np.float32(share * _LAST_RESORT), out=weight)


def store(values: np.ndarray, out: np.ndarray) -> None:
    """Write float32 values into `out`, rounded and clipped to its type."""
    if out.dtype.kind == "f":
        low, high = np.finfo(min(out.dtype, values.dtype)).min, np.finfo(min(out.dtype, values.dtype)).max
    else:
        limits = np.iinfo(out.dtype)
        low, high = np.float32(limits.min), np.float32(limits.max)
        if int(high) > limits.max:
            high = np.nextafter(high, np.float32(0))
        values = np.rint(values)
    np.clip(values, low, high, out=out, casting="unsafe")
