"""Imaging a posture: each voxel is the mean of the tissue in it."""

import numpy as np

from ..geometry import Grid, move_points
from .atlas import Layer, bone_layers, sample, soft_layer
from .movement import Posture

_ATLAS_STEPS = (0.75, 1.0, 1.25, 1.5)
_SPLINE_STEP_MM = 5.0
_BLOCK_SAMPLES = 200_000


def atlas_step(grid: Grid) -> float:
    """The coarsest lattice that is still finer than the voxels, if there is one."""
    return max((step for step in _ATLAS_STEPS if step <= 0.8 * grid.spacing.min()), default=_ATLAS_STEPS[0])


def _cubic_weights(positions: np.ndarray, knot_step: float) -> tuple[np.ndarray, np.ndarray]:
    """Knots around `positions`, and the (position, knot) matrix that interpolates between them (Catmull-Rom)."""
    knots = np.arange(np.floor(positions[0] / knot_step) - 1, np.floor(positions[-1] / knot_step) + 3)
    d = np.abs(positions[:, None] / knot_step - knots)
    weights = np.where(d < 1, (1.5 * d - 2.5) * d**2 + 1, np.where(d < 2, ((2.5 - 0.5 * d) * d - 4) * d + 2, 0))
    return knots * knot_step, weights


def _lattice_points(to_target: np.ndarray, i: np.ndarray, j: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The (3, k, j, i) images of a lattice of voxel indices."""
    along_i, along_j, along_k, origin = to_target[:3].T[..., None, None, None]
    return along_i * i + (along_j * j[:, None] + (along_k * k[:, None, None] + origin))


def _box_around(layer: Layer, ijk_to_index: np.ndarray, axes: list[np.ndarray]) -> list[slice]:
    """The parts of the (i, j, k) sample axes that can fall in the layer."""
    corners = Grid(layer.brightness.shape[::-1], np.linalg.inv(ijk_to_index)).corners()
    return [slice(*np.searchsorted(axis, (at.min(), at.max()))) for axis, at in zip(axes, corners, strict=True)]


def _paint_bone(picture: np.ndarray, layer: Layer, ijk_to_rest: np.ndarray, axes: list[np.ndarray]) -> None:
    assert layer.opacity is not None
    ijk_to_index = np.linalg.inv(layer.index_to_anatomy) @ ijk_to_rest
    box = _box_around(layer, ijk_to_index, axes)
    indices = _lattice_points(ijk_to_index, *(axis[span] for axis, span in zip(axes, box, strict=True)))
    opacity = sample(layer.opacity, indices)
    covered = opacity > 0
    region = picture[tuple(box[::-1])]
    region[covered] += opacity[covered] * (sample(layer.brightness, indices[:, covered]) - region[covered])


def render(posture: Posture, grid: Grid, contrast: str) -> np.ndarray:
    """The float32 (k, j, i) picture on a grid that is given in anatomy coordinates."""
    step = atlas_step(grid)
    soft = soft_layer(step, contrast)
    splits = np.ceil(grid.spacing / (1.7 * max(step, 1.0))).astype(int)
    i, j, k = ((np.arange(size * split) + 0.5) / split - 0.5 for size, split in zip(grid.size, splits, strict=True))
    knots, (to_i, to_j, to_k) = zip(*map(_cubic_weights, (i, j, k), _SPLINE_STEP_MM / grid.spacing), strict=True)
    knot_points = _lattice_points(grid.ijk_to_ras, *knots)
    at_rest = posture.tissue_at_rest(knot_points.reshape(3, -1))
    knot_indices = move_points(np.linalg.inv(soft.index_to_anatomy), at_rest).reshape(knot_points.shape)
    ijk_to_rest = np.linalg.inv(posture.bone_poses()) @ grid.ijk_to_ras

    picture = np.empty(grid.shape, np.float32)
    slices_per_block = max(1, _BLOCK_SAMPLES // (len(i) * len(j) * splits[2]))
    for first in range(0, grid.shape[0], slices_per_block):
        rows = slice(first * splits[2], (first + slices_per_block) * splits[2])
        indices = to_j @ np.einsum("sk,ckji->csji", to_k[rows], knot_indices) @ to_i.T
        block = sample(soft.brightness, indices)
        # Bones are laid over the soft tissue through their own poses, so they are exactly rigid.
        for layer, to_rest in zip(bone_layers(step, contrast), ijk_to_rest, strict=True):
            _paint_bone(block, layer, to_rest, [i, j, k[rows]])
        by_voxel = block.reshape(-1, splits[2], grid.shape[1], splits[1], grid.shape[2], splits[0])
        picture[first : first + slices_per_block] = by_voxel.mean(axis=(1, 3, 5))
    return picture


def render_labels(posture: Posture, grid: Grid, step: float) -> np.ndarray:
    """Which bone, counted from 1, lies at each voxel's centre."""
    labels = np.zeros(grid.shape, np.uint8)
    axes = [np.arange(size, dtype=float) for size in grid.size]
    for label, (layer, pose) in enumerate(zip(bone_layers(step, "t1"), posture.bone_poses(), strict=True), start=1):
        assert layer.mask is not None
        indices = _lattice_points(np.linalg.inv(pose @ layer.index_to_anatomy) @ grid.ijk_to_ras, *axes)
        labels[sample(layer.mask.astype(np.float32), indices) >= 0.5] = label
    return labels
