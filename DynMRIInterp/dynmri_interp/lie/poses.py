"""Powers, interpolation and means of transforms."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import se3
from .exponentials import checked_times, exp_map, exponentials
from .logarithms import checked_transforms, principal_logs


def matrix_powers(transforms: ArrayLike, ts: ArrayLike) -> np.ndarray:
    """Tᵗ of (..., 4, 4) rigid or affine transforms for each of `ts`, as (len(ts), ..., 4, 4).

    Each transform is decomposed once, however many `ts` there are. A single number gives (..., 4, 4).
    """
    checked = checked_transforms(transforms)
    return exponentials(principal_logs(checked), checked_times(ts), "eigen").astype(checked.dtype, copy=False)


def interpolate_pose(a: ArrayLike, b: ArrayLike, t: ArrayLike) -> np.ndarray:
    """(b a⁻¹)ᵗ a: the steady screw motion from `a` (t = 0) to `b` (t = 1). Shapes are as in `matrix_powers`."""
    start, end = checked_transforms(a), checked_transforms(b)
    if start.shape != end.shape and min(start.ndim, end.ndim) > 2:
        raise InputError(f"The poses have shapes {start.shape} and {end.shape}. Give equally many, or a single one.")
    step = (end @ np.linalg.inv(start.astype(float))).astype(np.result_type(start, end))
    return matrix_powers(step, t) @ start


def log_euclidean_mean(transforms: ArrayLike, weights: ArrayLike | None = None) -> np.ndarray:
    """exp(Σ w log T) of (B, 4, 4) transforms. Weights are scaled to sum to 1; (B, ...) weights give (..., 4, 4)."""
    checked = checked_transforms(transforms)
    if checked.ndim != 3 or not len(checked):
        raise InputError(f"The transforms have shape {checked.shape}. Give one or more as (B, 4, 4).")
    shares = np.ones(len(checked)) if weights is None else np.asarray(weights, float)
    if shares.shape[:1] != (len(checked),):
        raise InputError(f"The weights have shape {shares.shape}. Give one for each of the {len(checked)} transforms.")
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any(axis=0).all()):
        raise InputError("The weights are negative, all zero or not finite. Give weights with a positive sum.")
    mean_log = np.tensordot(shares / shares.sum(axis=0), principal_logs(checked), axes=(0, 0))
    return exp_map(mean_log).astype(checked.dtype, copy=False)


def interpolate_euler_angles(transform: ArrayLike, t: ArrayLike) -> np.ndarray:
    """The paper's trigonometric form: scale the angles of Rx·Ry·Rz and the translation of a rigid transform by `t`.

    It runs from the identity to the transform, but not along Tᵗ, and its path depends on the origin and the axes.
    Shapes are as in `matrix_powers`.
    """
    from scipy.spatial.transform import Rotation

    checked, times = checked_transforms(transform), checked_times(t)
    rigid = se3.made_rigid(checked).reshape(-1, 4, 4)
    with warnings.catch_warnings():
        # Any of the many angles at a gimbal lock has the right end point.
        warnings.filterwarnings("ignore", "Gimbal lock")
        angles = Rotation.from_matrix(rigid[:, :3, :3]).as_euler("XYZ")
    result = np.tile(np.eye(4, dtype=checked.dtype), (times.size * len(rigid), 1, 1))
    result[:, :3, :3] = Rotation.from_euler("XYZ", np.multiply.outer(times, angles).reshape(-1, 3)).as_matrix()
    result[:, :3, 3] = np.multiply.outer(times, rigid[:, :3, 3]).reshape(-1, 3)
    return result.reshape(times.shape + checked.shape)
