"""The exponential of logarithms of rigid and affine transforms, by three methods that give the same result.

Each method takes a block of (n, 4, 4) logarithms and (m,) times, decomposes once, and gives (m, n, 4, 4).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import se3

_BLOCK = 4096
# A Padé approximant of this degree is exact in float64 up to this norm (Higham, 2005).
_PADE_DEGREE = 7
_PADE_NORM = 0.95
_PADE_TERMS = [math.comb(_PADE_DEGREE, n) / math.perm(2 * _PADE_DEGREE, n) for n in range(_PADE_DEGREE + 1)]
# Unit eigenvectors that span this volume have a condition number under 2 / volume.
_SMALLEST_BASIS_VOLUME = 0.02
_LARGEST_RESIDUAL = 5e-14


def checked_matrices(values: ArrayLike, what: str) -> np.ndarray:
    """`values` as a (..., 4, 4) array of float32 or float64."""
    matrices = np.asarray(values)
    if matrices.shape[-2:] != (4, 4) or matrices.dtype.kind not in "iuf":
        raise InputError(f"The {what} are {matrices.dtype} of shape {matrices.shape}. Give real (..., 4, 4) matrices.")
    return matrices if matrices.dtype == np.float32 else matrices.astype(float, copy=False)


def checked_times(values: ArrayLike) -> np.ndarray:
    times = np.asarray(values)
    if times.dtype.kind not in "iuf" or not np.isfinite(times).all():
        raise InputError("A value of t is not a finite number. Give 0 for the start and 1 for the end.")
    return times.astype(float)


def _by_scaling_and_squaring(logs: np.ndarray, times: np.ndarray) -> np.ndarray:
    scaled = times[:, None, None, None] * logs
    # The translation has no part in the error of the approximant, so it must not add squarings.
    norms = np.abs(scaled[..., :3, :3]).sum(axis=-2).max(axis=-1)
    squarings = np.ceil(np.log2(np.maximum(norms / _PADE_NORM, 1))).astype(int)
    scaled = np.ldexp(scaled, -squarings[..., None, None])
    powers = [np.eye(4), scaled @ scaled]
    while len(powers) <= _PADE_DEGREE // 2:
        powers.append(powers[-1] @ powers[1])
    even = sum(term * power for term, power in zip(_PADE_TERMS[::2], powers, strict=True))
    odd = scaled @ sum(term * power for term, power in zip(_PADE_TERMS[1::2], powers, strict=True))
    result = np.linalg.solve(even - odd, even + odd)
    for done in range(squarings.max(initial=0)):
        unfinished = result[squarings > done]
        result[squarings > done] = unfinished @ unfinished
    return result


def _by_numeric_eigenvectors(logs: np.ndarray, times: np.ndarray) -> np.ndarray:
    # In a unit of length in which the fixed point is near the origin, a far axis does not spoil the basis.
    linear_size, shift_size = (np.abs(part).max(axis=(1, 2)) for part in (logs[:, :3, :3], logs[:, :3, 3:]))
    unit = np.maximum(shift_size / np.maximum(linear_size, 1e-30), 1)[:, None]
    balanced = logs.copy()
    balanced[:, :3, 3] /= unit
    values, basis = np.linalg.eig(balanced)
    trusted = np.abs(np.linalg.det(basis)) > _SMALLEST_BASIS_VOLUME
    basis[~trusted] = np.eye(4)
    inverse = np.linalg.inv(basis)
    residual = np.abs(basis * values[:, None] @ inverse - balanced).max(axis=(1, 2))
    trusted &= residual <= _LARGEST_RESIDUAL * linear_size

    result = (basis * np.expm1(times[:, None, None] * values)[:, :, None] @ inverse).real + np.eye(4)
    result[..., :3, 3] *= unit
    result[:, ~trusted] = _by_scaling_and_squaring(logs[~trusted], times)
    return result


def _by_analytic_eigenvalues(logs: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`se3.exp` with the matrix axes first, which is several times faster on long blocks."""
    omega, velocity = np.split(np.ascontiguousarray(se3.matrix_to_twist(logs).T), 2)
    squared_speed = (omega**2).sum(axis=0)
    t = times[:, None]
    first, second, third = se3.exp_coefficients(np.abs(t) * np.sqrt(squared_speed))
    first, second, third = first * t, second * t**2, third * t**3
    turned = np.cross(omega, velocity, axis=0)
    turned_twice = np.cross(omega, turned, axis=0)
    cosine = 1 - second * squared_speed
    result = np.empty((len(times), len(logs), 4, 4))
    for row, column, axis in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        symmetric, skew = second * (omega[row] * omega[column]), first * omega[axis]
        result[..., row, column], result[..., column, row] = symmetric - skew, symmetric + skew
        result[..., row, row] = cosine + second * omega[row] ** 2
        result[..., row, 3] = t * velocity[row] + second * turned[row] + third * turned_twice[row]
    return result


_METHODS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "eigen": _by_analytic_eigenvalues,
    "eigen-numeric": _by_numeric_eigenvectors,
    "scaling-squaring": _by_scaling_and_squaring,
}


def _not_rigid(logs: np.ndarray, precision: float) -> np.ndarray:
    """Which logarithms scale or shear by more than rounding explains."""
    pairs = [logs[:, row, column] + logs[:, column, row] for row in range(3) for column in range(row + 1)]
    return np.abs(pairs).max(axis=0) > 16 * precision


def _checked_block(logs: np.ndarray) -> np.ndarray:
    block = logs.astype(float)
    if not np.isfinite(block).all():
        raise InputError("A logarithm holds NaN or infinity. Give finite matrices.")
    if np.abs(block[:, 3]).max() > 1e-6:
        raise InputError("A matrix is not a logarithm: its last row is not 0 0 0 0. Pass transforms through log_map.")
    block[:, 3] = 0
    return block


def exponentials(logs: np.ndarray, times: np.ndarray, method: str) -> np.ndarray:
    """exp(t · log) for all `times`, as (*times.shape, *logs.shape) in the type of `logs`."""
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"There is no method {method!r}. Use one of: {', '.join(_METHODS)}.")
    flat_logs, flat_times = logs.reshape(-1, 4, 4), times.ravel()
    result = np.empty((times.size, *flat_logs.shape), logs.dtype)
    step = max(1, _BLOCK // max(times.size, 1))
    for start in range(0, len(flat_logs), step):
        block, done = _checked_block(flat_logs[start : start + step]), result[:, start : start + step]
        with np.errstate(over="ignore", invalid="ignore"):
            done[:] = _METHODS[method](block, flat_times)
            if method == "eigen" and (affine := _not_rigid(block, float(np.finfo(logs.dtype).eps))).any():
                done[:, affine] = _by_numeric_eigenvectors(block[affine], flat_times)
        done[..., 3, :] = (0, 0, 0, 1)
        if not np.isfinite(done).all():
            raise InputError(f"An exponential is too large for {logs.dtype}. Check the logarithms and t.")
    return result.reshape(times.shape + logs.shape)


def exp_map(logs: ArrayLike, t: float = 1.0, method: str = "eigen") -> np.ndarray:
    """exp(t · log) of (..., 4, 4) logarithms of rigid or affine transforms. float32 stays float32.

    "eigen" is the analytic eigendecomposition; it hands logarithms that scale or shear to "eigen-numeric".
    "eigen-numeric" is LAPACK's; it hands those without a sound basis of eigenvectors, such as screws, to
    "scaling-squaring", a Padé approximant. All work in blocks, so they need little memory beyond the result.
    """
    time = checked_times(t)
    if time.ndim:
        raise InputError("exp_map takes one value of t. Use matrix_powers for several.")
    return exponentials(checked_matrices(logs, "logarithms"), time, method)
