"""Bringing made values into the scan's voxel type."""

import numpy as np


def store(values: np.ndarray, out: np.ndarray) -> None:
    """Round and clip float32 `values` in place to what `out` can hold, and write them there."""
    if out.dtype.kind == "f":
        high = np.float32(np.finfo(min(out.dtype, values.dtype)).max)
        low = -high
    else:
        limits = np.iinfo(out.dtype)
        low, high = np.float32(limits.min), np.float32(limits.max)
        if int(high) > limits.max:
            high = np.nextafter(high, np.float32(0))
        np.rint(values, out=values)
    out[...] = values.clip(low, high, out=values)
