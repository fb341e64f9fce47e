"""The NumPy form of `track.Sampler`."""

import numpy as np

_BLOCK = 8192  # Samples whose 27 coefficients still fit the cache.


def _blend(coefficients: np.ndarray, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spline through the three coefficients along the first axis, and its slope."""
    before, middle, after = coefficients
    slope, bend = 0.5 * (after - before), before + after - 2 * middle
    return middle + offset * slope + (0.125 + 0.5 * offset * offset) * bend, slope + offset * bend


def _fill(coefficients: np.ndarray, maps: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    _, rows, columns = coefficients.shape
    last = np.array(coefficients.shape[::-1], np.float32)[:, None, None] - 3
    ijk = (maps[:, :, :3] @ points + maps[:, :, 3:]).swapaxes(0, 1)
    out[:, 7] = np.clip(2 * np.minimum(ijk, last - ijk) + 1, 0, 1).prod(axis=0)
    ijk = np.fmin(np.fmax(ijk, -0.5), last + 0.5)
    first = np.minimum(np.floor(ijk + 0.5), last)
    u, v, w = ijk - first
    i, j, k = first.astype(np.intp)
    start, flat = (k * rows + j) * columns + i, coefficients.reshape(-1)
    near = np.empty((3, 3, 3, *start.shape), np.float32)
    for di, dj, dk in np.ndindex(3, 3, 3):
        flat[(dk * rows + dj) * columns + di :].take(start, out=near[di, dj, dk], mode="clip")
    lines, lines_u = _blend(near, u)
    planes, planes_v = _blend(lines, v)
    out[:, 0], by_w = _blend(planes, w)
    by_ijk = np.stack([_blend(_blend(lines_u, v)[0], w)[0], _blend(planes_v, w)[0], by_w], axis=1)
    out[:, 4:7] = maps[:, :, :3].swapaxes(1, 2) @ by_ijk
    for axis, (a, b) in enumerate(((1, 2), (2, 0), (0, 1))):
        out[:, 1 + axis] = points[a] * out[:, 4 + b] - points[b] * out[:, 4 + a]


def sample_spline(coefficients: np.ndarray, points_to_ijk: np.ndarray, points: np.ndarray) -> np.ndarray:
    count = points.shape[1]
    out = np.empty((len(points_to_ijk), 8, count), np.float32)
    together = max(1, _BLOCK // max(count, 1))
    for s in range(0, len(out), together):
        for p in range(0, count, _BLOCK):
            some, block = slice(s, s + together), slice(p, p + _BLOCK)
            _fill(coefficients, points_to_ijk[some], points[:, block], out[some, :, block])
    return out
