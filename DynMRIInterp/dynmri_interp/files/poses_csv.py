"""Our poses.csv: one row per frame and bone, with the top three rows of the pose in RAS."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..tables import write_csv
from .access import AnyPath

_MATRIX_COLUMNS = [f"m{row}{column}" for row in range(3) for column in range(4)]


def write_poses(
    path: AnyPath,
    times: Sequence[float] | np.ndarray,
    acquired: Sequence[bool] | np.ndarray,
    bone_names: Sequence[str],
    poses: np.ndarray,
) -> None:
    """Write (frame, bone, 4, 4) `poses`, frame by frame, with every digit."""
    if np.shape(poses) != (len(times), len(bone_names), 4, 4) or len(acquired) != len(times):
        raise InputError(f"The poses have shape {np.shape(poses)}. Give one 4×4 matrix per time and bone.")
    rows = (
        [float(f"{time:.15g}"), int(is_acquired), name, *pose[:3].ravel().tolist()]
        for time, is_acquired, frame in zip(times, acquired, np.asarray(poses, dtype=float), strict=True)
        for name, pose in zip(bone_names, frame, strict=True)
    )
    write_csv(str(path), ["time", "acquired", "bone", *_MATRIX_COLUMNS], rows)
