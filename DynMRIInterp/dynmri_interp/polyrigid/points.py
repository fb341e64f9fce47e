"""Polyrigid and polyaffine fusion of transforms, applied to points."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from ..kernels.backends import resolve_backend
from ..kernels.threads import parallel_map, thread_count
from ..kernels.warp import FUSION_CHUNK, warp_kernels
from ..lie import se3
from ..lie.exponentials import exp_map
from ..lie.logarithms import log_map
from ..settings import Settings
from .weights import checked_points

_POINTS_PER_BLOCK = 125 * FUSION_CHUNK
_MATRICES_PER_BLOCK = 8192
# Transforms this close to rigid count as rigid: the difference is lost in the rounding of points of that type.
_RIGID_UP_TO = {np.dtype(np.float32): 2e-6, np.dtype(np.float64): 1e-13}


def polyrigid_points(
    points: np.ndarray,
    weights: np.ndarray,
    transforms: np.ndarray,
    t: float = 1.0,
    *,
    method: str = "eigen",
    backend: str = "auto",
    threads: int = 0,
) -> np.ndarray:
    """exp(t · Σ weight · log transform) · point, for (3, P) points, (B, P) weights and (B, 4, 4) transforms.

    The result is (3, P): float32 if the points are, else float64. Weights are used as given, so normalise them first.
    The transforms may scale and shear. `method` is as in `exp_map`; `backend` and `threads` are as in `Settings`.
    """
    Settings(exponential=method, backend=backend, threads=threads)
    points, transforms = checked_points(points), _checked_transforms(transforms)
    weights = _checked_weights(weights, transforms, points)
    count, result = points.shape[1], np.empty_like(points)
    if method == "eigen" and _are_rigid(transforms, _RIGID_UP_TO[points.dtype]):
        backend = resolve_backend(backend)
        kernel, twists = warp_kernels(backend).polyrigid, (t * se3.log(transforms)).astype(points.dtype)
        # The compiled kernel blocks by itself, and is so fast that handing over more tasks would show.
        share = math.ceil(count / thread_count(threads) / FUSION_CHUNK) * FUSION_CHUNK
        step = max(_POINTS_PER_BLOCK, share if backend == "numba" else 0)

        def work(start: int) -> None:
            kernel(points, weights, twists, result, start, min(start + step, count))
    else:
        logs, step = t * log_map(transforms), _MATRICES_PER_BLOCK

        def work(start: int) -> None:
            span = slice(start, start + step)
            result[:, span] = moved_by_matrices(points[:, span], weights[:, span], logs, method)

    parallel_map(work, range(0, count, step), threads)
    return result


def moved_by_matrices(points: np.ndarray, weights: np.ndarray, logs: np.ndarray, method: str) -> np.ndarray:
    """The fusion as published: one 4×4 exponential per point."""
    matrices = exp_map(np.einsum("bp,bij->pij", weights, logs), method=method)
    return np.einsum("pij,jp->ip", matrices[:, :3, :3], points) + matrices[:, :3, 3].T


def polyrigid_flow(
    points: np.ndarray,
    weights_at: Callable[[np.ndarray], np.ndarray],
    transforms: np.ndarray,
    t: float = 1.0,
    *,
    steps: int = 32,
) -> np.ndarray:
    """Carry (3, P) points for the time `t` along the velocity Σ weight(x) · log transform · x. With −t it is undone.

    `weights_at` gives the (B, P) weights at (3, P) points, as the function from `bone_weights` does. Unlike the direct
    formula of `polyrigid_points`, the flow cannot fold. It is integrated in `steps` Runge-Kutta steps of fourth order.
    """
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"The flow cannot take {steps!r} steps. Give a whole number of at least 1.")
    points, transforms = checked_points(points), _checked_transforms(transforms)
    logs, result = log_map(transforms)[:, :3] * (t / steps), np.empty_like(points)

    def stride(places: np.ndarray) -> np.ndarray:
        weights = _checked_weights(weights_at(places), transforms, places)
        return np.einsum("bp,bip->ip", weights, logs[..., :3] @ places + logs[..., 3:])

    for start in range(0, points.shape[1], _POINTS_PER_BLOCK):
        places = points[:, start : start + _POINTS_PER_BLOCK].astype(float)
        for _ in range(steps):
            first = stride(places)
            second = stride(places + first / 2)
            third = stride(places + second / 2)
            places = places + (first + 2 * second + 2 * third + stride(places + third)) / 6
        result[:, start : start + _POINTS_PER_BLOCK] = places
    return result


def _checked_transforms(transforms: np.ndarray) -> np.ndarray:
    array = np.asarray(transforms, dtype=float)
    if array.ndim != 3 or array.shape[1:] != (4, 4) or not len(array):
        raise InputError(f"The transforms have shape {array.shape}. Give them as (B, 4, 4).")
    return array


def _checked_weights(weights: np.ndarray, transforms: np.ndarray, points: np.ndarray) -> np.ndarray:
    array, wanted = np.ascontiguousarray(weights, points.dtype), (len(transforms), points.shape[1])
    if array.shape != wanted:
        raise InputError(f"The weights have shape {array.shape}. Give one per transform and point: {wanted}.")
    return array


def _are_rigid(transforms: np.ndarray, tolerance: float) -> bool:
    rotations = transforms[:, :3, :3]
    deviation = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max()
    is_sound = np.isfinite(transforms).all() and np.abs(transforms[:, 3] - (0, 0, 0, 1)).max() < tolerance
    return bool(is_sound and deviation < tolerance and np.linalg.det(rotations).min() > 0)
