"""The principal logarithm of rigid and affine transforms."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from . import se3
from .exponentials import checked_matrices

# Chains of rigid transforms gather this much rounding.
_RIGID_WITHIN = {np.dtype(np.float32): 1e-6, np.dtype(np.float64): 1e-13}
_NEGATIVE_WITHIN_RADIANS = 1e-7


def checked_transforms(values: ArrayLike) -> np.ndarray:
    """`values` as finite, invertible (..., 4, 4) transforms of float32 or float64."""
    transforms = checked_matrices(values, "transforms")
    if not np.isfinite(transforms).all() or not np.allclose(transforms[..., 3, :], (0, 0, 0, 1), atol=1e-6):
        raise InputError("A matrix is not a transform. Give finite 4×4 matrices whose last row is 0 0 0 1.")
    linear = transforms[..., :3, :3].astype(float)
    if (np.abs(np.linalg.det(linear)) <= 1e-12 * np.linalg.norm(linear, axis=-2).prod(axis=-1)).any():
        raise InputError("A transform flattens space, so it has no real logarithm. Give invertible transforms.")
    return transforms


def _affine_log(transform: np.ndarray) -> np.ndarray:
    from scipy import linalg

    linear = transform[:3, :3]
    if np.linalg.det(linear) < 0:
        raise InputError("A transform is a mirror image, so it has no real logarithm. Check its axis convention.")
    if np.abs(np.angle(np.linalg.eigvals(linear))).max() > np.pi - _NEGATIVE_WITHIN_RADIANS:
        raise InputError(
            "A transform has a negative eigenvalue (a half turn with scaling or shear), so it has no real logarithm "
            "on the principal branch. Split it into smaller steps."
        )
    # The logarithm is linear in the translation, and most accurate when that is no larger than the rest.
    unit = max(np.abs(transform[:3, 3]).max(), 1)
    balanced = np.eye(4)
    balanced[:3] = transform[:3] / (1, 1, 1, unit)
    log = np.zeros((4, 4))
    log[:3] = linalg.logm(balanced).real[:3] * (1, 1, 1, unit)
    return log


def principal_logs(transforms: np.ndarray) -> np.ndarray:
    """The float64 logarithms of checked transforms."""
    flat = transforms.reshape(-1, 4, 4).astype(float)
    linear = flat[:, :3, :3]
    distortion = np.abs(linear @ linear.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2))
    rigid = (distortion <= _RIGID_WITHIN[transforms.dtype]) & (np.linalg.det(linear) > 0)
    logs = np.empty_like(flat)
    logs[rigid] = se3.twist_to_matrix(se3.log(flat[rigid]))
    for index in np.flatnonzero(~rigid):
        logs[index] = _affine_log(flat[index])
    return logs.reshape(transforms.shape)


def log_map(transforms: ArrayLike) -> np.ndarray:
    """The principal logarithms of (..., 4, 4) rigid or affine transforms. float32 stays float32.

    Raises `InputError` where there is none: for mirror images, singular matrices and negative eigenvalues.
    A rigid half turn has two equally short logarithms, and gets one of them.
    """
    checked = checked_transforms(transforms)
    return principal_logs(checked).astype(checked.dtype, copy=False)
