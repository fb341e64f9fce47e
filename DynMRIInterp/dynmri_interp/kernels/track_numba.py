"""The compiled form of `track.Sampler`."""

import numpy as np
from numba import float32, uint64

from .jit import helper, kernel


@helper
def _locate(position: float, count: int) -> tuple[int, float, float]:
    """The first of three coefficients, the offset from the middle one, and the visibility along one axis."""
    half, last = float32(0.5), float32(count - 3)
    visibility = min(max(float32(2) * min(position, last - position) + float32(1), float32(0)), float32(1))
    clamped = min(position, last + half) if position > -half else -half
    first = min(np.int32(clamped + half), np.int32(count - 3))
    return uint64(first), clamped - float32(first), visibility


@helper
def _blend(before: float, middle: float, after: float, offset: float) -> tuple[float, float]:
    """The spline through three coefficients, and its slope."""
    half = float32(0.5)
    slope, bend = half * (after - before), before + after - middle - middle
    return middle + offset * slope + (float32(0.125) + half * offset * offset) * bend, slope + offset * bend


@helper
def _row(flat: np.ndarray, start: int, u: float) -> tuple[float, float]:
    return _blend(flat[start], flat[start + uint64(1)], flat[start + uint64(2)], u)


@helper
def _plane(flat: np.ndarray, start: int, stride: int, u: float, v: float) -> tuple[float, float, float]:
    a, a_u = _row(flat, start, u)
    b, b_u = _row(flat, start + stride, u)
    c, c_u = _row(flat, start + stride + stride, u)
    value, by_v = _blend(a, b, c, v)
    return value, _blend(a_u, b_u, c_u, v)[0], by_v


@kernel
def _fill(flat: np.ndarray, shape: tuple[int, int, int], maps: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    row, plane = uint64(shape[2]), uint64(shape[1] * shape[2])
    for s in range(len(maps)):
        m = maps[s]
        for p in range(points.shape[1]):
            x, y, z = points[0, p], points[1, p], points[2, p]
            i, u, seen_i = _locate(m[0, 0] * x + m[0, 1] * y + m[0, 2] * z + m[0, 3], shape[2])
            j, v, seen_j = _locate(m[1, 0] * x + m[1, 1] * y + m[1, 2] * z + m[1, 3], shape[1])
            k, w, seen_k = _locate(m[2, 0] * x + m[2, 1] * y + m[2, 2] * z + m[2, 3], shape[0])
            start = k * plane + j * row + i
            a, a_u, a_v = _plane(flat, start, row, u, v)
            b, b_u, b_v = _plane(flat, start + plane, row, u, v)
            c, c_u, c_v = _plane(flat, start + plane + plane, row, u, v)
            value, by_w = _blend(a, b, c, w)
            by_u, by_v = _blend(a_u, b_u, c_u, w)[0], _blend(a_v, b_v, c_v, w)[0]
            by_x = m[0, 0] * by_u + m[1, 0] * by_v + m[2, 0] * by_w
            by_y = m[0, 1] * by_u + m[1, 1] * by_v + m[2, 1] * by_w
            by_z = m[0, 2] * by_u + m[1, 2] * by_v + m[2, 2] * by_w
            out[s, 0, p] = value
            out[s, 1, p] = y * by_z - z * by_y
            out[s, 2, p] = z * by_x - x * by_z
            out[s, 3, p] = x * by_y - y * by_x
            out[s, 4, p] = by_x
            out[s, 5, p] = by_y
            out[s, 6, p] = by_z
            out[s, 7, p] = seen_i * seen_j * seen_k


def sample_spline(coefficients: np.ndarray, points_to_ijk: np.ndarray, points: np.ndarray) -> np.ndarray:
    out = np.empty((len(points_to_ijk), 8, points.shape[1]), np.float32)
    _fill(coefficients.reshape(-1), coefficients.shape, points_to_ijk, points, out)
    return out
