"""The narrowest gap between two bones."""

import numpy as np

from ..geometry import move_points
from ..images import Bone
from ..lie import se3
from ..progress import Progress

_FINEST_SAMPLING_MM = 0.5
_FIRST_GUESS_POINTS = 400


def surface_points(bone: Bone) -> np.ndarray:
    """(3, P) points on the outer faces of the bone's voxels, about as dense on thick slices as within them."""
    spacing, padded = bone.grid.spacing, np.pad(bone.mask, 1).T
    splits = np.maximum(np.rint(spacing / max(spacing.min(), _FINEST_SAMPLING_MM)), 1).astype(int)
    faces = []
    for axis, across in enumerate(np.eye(3)):
        centers = np.array(np.nonzero(np.diff(padded, axis=axis))) - 1 + across[:, None] / 2
        counts = np.where(across, 1, splits)
        offsets = (np.indices(tuple(counts)).reshape(3, -1) + 0.5) / counts[:, None] - 0.5
        faces.append((centers[:, :, None] + offsets[:, None, :]).reshape(3, -1))
    return move_points(bone.ijk_to_ras, np.hstack(faces))


def _holds_any(bone: Bone, points: np.ndarray) -> bool:
    ijk = np.rint(move_points(bone.grid.ras_to_ijk, points)).astype(int)
    i, j, k = ijk[:, ((ijk >= 0) & (ijk < bone.grid.size[:, None])).all(axis=0)]
    return bool(bone.mask[k, j, i].any())


def narrowest_gaps(bone: Bone, base: Bone, relative_poses: np.ndarray, progress: Progress) -> np.ndarray:
    """The least distance in mm from `base` to `bone` at each of (N, 4, 4) poses; 0 where they touch or overlap."""
    from scipy.spatial import KDTree

    surface, base_surface = surface_points(bone), surface_points(base)
    tree, gaps = KDTree(base_surface.T), np.zeros(len(relative_poses))
    for index, pose in enumerate(relative_poses):
        progress("Measuring the joint gap", index / len(gaps))
        moved = move_points(pose, surface)
        if not (_holds_any(base, moved) or _holds_any(bone, move_points(se3.inverse(pose), base_surface[:, :1]))):
            # A gap among a few points lets the search give up early on nearly all the others.
            guess = tree.query(moved[:, :: 1 + moved.shape[1] // _FIRST_GUESS_POINTS].T)[0].min()
            gaps[index] = min(guess, tree.query(moved.T, distance_upper_bound=guess)[0].min())
    return gaps
