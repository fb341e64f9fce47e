"""The distance to a bone from anywhere in space, computed once in the bone's own frame."""

import numpy as np

from ..geometry import Grid, move_points
from ..images import Bone
from ..kernels.warp import DistanceTable

_OUTER_NODES = 12
_FARTHEST_MM = 3000.0
_NODE_MM = 1.0
_FEWEST_NODES_ALONG = 30
_MOST_BOX_NODES = 400_000


def resolution(bone: Bone) -> float:
    """How finely the bone's table should resolve its shape, in mm: more finely for a small bone."""
    return float(min(_NODE_MM, (bone.grid.size * bone.grid.spacing).max() / _FEWEST_NODES_ALONG))


def distance_table(bone: Bone) -> tuple[DistanceTable, np.ndarray]:
    """The table of distances to the bone's voxels, and the matrix from RAS to the node indices of its box."""
    mask, grid = _on_orthogonal_grid(bone)
    wanted = max(resolution(bone), (np.prod(grid.size * grid.spacing) / _MOST_BOX_NODES) ** (1 / 3))
    thinning = np.maximum(np.round(wanted / grid.spacing), 1)
    strides = thinning / np.ceil(grid.spacing / (2 * wanted))
    node_spacing = strides * grid.spacing
    # The box starts on a voxel centre, and is wide enough for the outer halves of thick voxels.
    margins = np.floor(0.5 / strides)
    box_counts = np.ceil((grid.size - 1) / strides) + 1 + 2 * margins

    squares = np.where(mask, np.float32(0), np.float32(np.inf))
    box_squares = np.zeros((1, 1, 1))
    for axis in (2, 1, 0):
        inside, beyond = _nodes(int(box_counts[axis]), node_spacing[axis])
        nodes = inside + beyond - margins[axis] * node_spacing[axis]
        voxels = np.arange(grid.size[axis]) * grid.spacing[axis]
        # Voxels count as boxes, at least as wide as the nodes are apart, so that no part of the bone falls between.
        gaps = np.maximum(np.abs(voxels[:, None] - nodes) - max(grid.spacing[axis], node_spacing[axis]) / 2, 0)
        squares = np.moveaxis(_lower_envelope(np.ascontiguousarray(squares), (gaps**2).astype(np.float32)), 0, -1)
        box_squares = box_squares + np.expand_dims(beyond**2, [other for other in range(3) if other != 2 - axis])

    excess = np.ascontiguousarray(np.sqrt(squares) - np.sqrt(box_squares, dtype=np.float32))
    ijk_to_box = np.diag([*(1 / strides), 1])
    ijk_to_box[:3, 3] = margins
    return DistanceTable(excess, node_spacing, _OUTER_NODES), ijk_to_box @ grid.ras_to_ijk


def _nodes(box_count: int, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """For each node on one axis, the nearest place in the box and the way from there, in mm."""
    outer = np.arange(1, _OUTER_NODES)
    reach = np.append(spacing * _OUTER_NODES * outer / (_OUTER_NODES - outer), _FARTHEST_MM)
    beyond = np.concatenate([-reach[::-1], np.zeros(box_count), reach])
    return np.pad(np.arange(box_count) * spacing, _OUTER_NODES, "edge"), beyond


def _lower_envelope(squares: np.ndarray, gap_squares: np.ndarray) -> np.ndarray:
    """result[node] = min over voxel of squares[voxel] + gap_squares[voxel, node], along the first axis."""
    planes = squares.reshape(len(squares), -1)
    result = np.empty((gap_squares.shape[1], planes.shape[1]), np.float32)
    width = max(64, 100_000 // len(result))  # Columns that stay in the cache.
    for start in range(0, planes.shape[1], width):
        columns = planes[:, start : start + width]
        best = np.full((len(result), columns.shape[1]), np.inf, np.float32)
        for voxel in np.flatnonzero(columns.min(axis=1) < np.inf):
            np.minimum(best, columns[voxel] + gap_squares[voxel, :, None], out=best)
        result[:, start : start + width] = best
    return result.reshape(-1, *squares.shape[1:])


def _on_orthogonal_grid(bone: Bone) -> tuple[np.ndarray, Grid]:
    """The mask, resampled if its grid is sheared: distances separate by axis only at right angles."""
    directions, triangle = np.linalg.qr(bone.ijk_to_ras[:3, :3])
    if np.abs(np.triu(triangle / bone.grid.spacing, 1)).max() < 0.01:
        return bone.mask, bone.grid
    from scipy.ndimage import affine_transform

    to_ras = np.eye(4)
    to_ras[:3, :3] = directions * np.diag(triangle) / 2
    corners = move_points(np.linalg.inv(to_ras), bone.grid.corners())
    to_ras[:3, 3] = to_ras[:3, :3] @ (corners.min(axis=1) + 0.5)
    size = np.ceil(np.ptp(corners, axis=1)).astype(int)
    to_mask = bone.grid.ras_to_ijk @ to_ras
    mask = affine_transform(bone.mask.T, to_mask, output_shape=tuple(size), order=0, mode="grid-constant").T
    return mask, Grid(mask.shape, to_ras)
