"""One slice through the bones, upright and with square pixels, for pictures of a run."""

import colorsys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ..geometry import Grid, move_points
from ..images import Bone, Scan
from ..lie import se3

if TYPE_CHECKING:
    from PIL.Image import Image

_MARGIN_MM = 35.0
# Where the picture's right and down point in RAS, for a sagittal, a coronal and an axial slice (as radiologists view).
_RIGHT_AND_DOWN = np.array([[[0, -1, 0], [0, 0, -1]], [[-1, 0, 0], [0, 0, -1]], [[-1, 0, 0], [0, -1, 0]]])
_PLANE_NAMES = ("sagittal", "coronal", "axial")
_GOLDEN_TURN = 0.381966


def bone_colors(bones: Sequence[Bone]) -> np.ndarray:
    """(B, 3) colours from 0 to 255: the bones' own, or well-separated hues."""
    colors = [bone.color or colorsys.hsv_to_rgb(0.12 + n * _GOLDEN_TURN, 0.7, 0.95) for n, bone in enumerate(bones)]
    return np.rint(255 * np.clip(colors, 0, 1)).astype(np.uint8)


def _axis_across(grid: Grid, poses: np.ndarray) -> int:
    """The axis across the acquired slices; in a volume without any, the one that the bones turn about most."""
    if grid.size.min() == 1:
        return int(grid.size.argmin())
    if grid.spacing.max() > 1.5 * np.median(grid.spacing):
        return int(grid.spacing.argmax())
    turns = se3.log(poses @ se3.inverse(poses[:1]))[..., :3].reshape(-1, 3)
    return int(((turns @ grid.ijk_to_ras[:3, :3] / grid.spacing) ** 2).sum(axis=0).argmax())


def _best_slice(clouds: Sequence[np.ndarray], axis: int, count: int) -> int:
    """The slice that cuts most bones near their middles."""
    edges = np.arange(count + 1) - 0.5
    profiles = [np.histogram(cloud[axis], edges)[0] for cloud in clouds]
    scores = np.sum([np.sqrt(profile / max(profile.max(), 1)) for profile in profiles], axis=0)
    return round(np.average(np.arange(count), weights=scores >= 0.93 * scores.max()))


class SliceView:
    """Draws frames and bone outlines, `size` (width, height) pixels large. `poses` (time, bone, 4, 4) set the crop."""

    def __init__(self, scan: Scan, bones: Sequence[Bone], poses: np.ndarray, longer_side: int) -> None:
        grid, self._bones = scan.grid, bones
        clouds = [
            np.hstack(list(move_points(grid.ras_to_ijk @ poses[:, n], bone.points(1000))))
            for n, bone in enumerate(bones)
        ]
        across = _axis_across(grid, poses)
        index = _best_slice(clouds, across, grid.size[across])
        directions = grid.ijk_to_ras[:3, :3] / grid.spacing
        axes = [axis for axis in range(3) if axis != across]
        plane = int(np.abs(np.cross(*directions.T[axes])).argmax())
        self.description = f"{_PLANE_NAMES[plane]} slice {index + 1} of {grid.size[across]}"
        agreement = _RIGHT_AND_DOWN[plane] @ directions
        if np.abs(agreement[(0, 1), axes]).sum() < np.abs(agreement[(1, 0), axes]).sum():
            axes.reverse()

        everything, margins = np.hstack(clouds), _MARGIN_MM / grid.spacing
        low = np.floor(everything.min(axis=1) - margins).clip(0, grid.size - 1).astype(int)
        high = np.ceil(everything.max(axis=1) + margins).clip(0, grid.size - 1).astype(int)
        crop_to_ijk = np.zeros((4, 4))
        crop_to_ijk[across, 2:], crop_to_ijk[3, 3] = (1, index), 1
        for side, axis in enumerate(axes):
            crop_to_ijk[axis, [side, 3]] = (1, low[axis]) if agreement[side, axis] >= 0 else (-1, high[axis])
        counts = (high - low + 1)[axes]
        crop = Grid((1, counts[1], counts[0]), crop_to_ijk)
        self._voxels = tuple(np.rint(crop.points()[::-1]).astype(int).reshape(3, *crop.shape[1:]))

        extent = counts * grid.spacing[axes]
        self.size = tuple(np.maximum(np.rint(longer_side * extent / extent.max()), 1).astype(int).tolist())
        pixel_to_crop = np.diag([*(counts / self.size), 1, 1])
        pixel_to_crop[:2, 3] = (counts / self.size - 1) / 2
        self._pixel_to_ras = grid.ijk_to_ras @ crop_to_ijk @ pixel_to_crop
        shown = np.array([self._crop(frame) for frame in scan.frames[:: 1 + len(scan.frames) // 16]])
        self._window = np.percentile(shown, (0.5, 99.8))

    def _crop(self, frame: np.ndarray) -> np.ndarray:
        return np.nan_to_num(frame[self._voxels].astype(float), posinf=0, neginf=0)

    def picture(self, frame: np.ndarray) -> "Image":
        """The slice of a (k, j, i) frame in grey. Every frame gets the same window."""
        from PIL import Image

        low, high = self._window
        levels = Image.fromarray(((self._crop(frame) - low) * (255 / ((high - low) or 1))).astype(np.float32))
        resized = np.asarray(levels.resize((self.size[0], self.size[1]), Image.Resampling.BICUBIC))
        return Image.fromarray(np.rint(resized).clip(0, 255).astype(np.uint8))

    def outlines(self, poses: np.ndarray) -> "Image":
        """The outlines of the bones at (B, 4, 4) poses, on a transparent ground."""
        from PIL import Image

        pixels = np.zeros((*self.size[::-1], 4), np.uint8)
        for bone, pose, color in zip(self._bones, poses, bone_colors(self._bones), strict=True):
            inside = self._cut(bone, np.linalg.inv(pose @ bone.ijk_to_ras) @ self._pixel_to_ras)
            pixels[inside & ~ndimage.binary_erosion(inside, iterations=2, border_value=1)] = (*color, 255)
        return Image.fromarray(pixels)

    def _cut(self, bone: Bone, pixel_to_mask: np.ndarray) -> np.ndarray:
        corners = Grid(bone.mask.shape, np.linalg.inv(pixel_to_mask)).corners()[:2]
        left, top = np.floor(corners.min(axis=1)).clip(0, self.size).astype(int)
        right, bottom = np.ceil(corners.max(axis=1) + 1).clip(0, self.size).astype(int)
        rows, columns = np.mgrid[top:bottom, left:right]
        indices = np.tensordot(pixel_to_mask[2::-1], [columns, rows, 0 * rows, np.ones_like(rows)], 1)
        inside = np.zeros(self.size[::-1], bool)
        if rows.size:
            cover = ndimage.map_coordinates(bone.mask.view(np.uint8), indices, np.float32, 1, "grid-constant")
            inside[top:bottom, left:right] = cover >= 0.5
        return inside
