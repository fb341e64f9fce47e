"""Checking supplied poses against the images, since a transform in the wrong direction is a valid transform too."""

from collections.abc import Sequence

import numpy as np

from ..geometry import move_points
from ..images import Bone, Scan
from ..motion import Doubt

_POINTS = 3000
_FEWEST_POINTS = 100
# The points are scattered by this much, so that they take in the bone's outline and not only its even marrow.
_SCATTER_MM = 1.5
# How far the correlation must fall below that of no motion. Noise alone makes a few hundredths.
_MARGIN = 0.1
_REASON = "the supplied pose fits the image worse than no motion does; check the direction and format of the poses"


def doubts_about(poses: np.ndarray, scan: Scan, bones: Sequence[Bone]) -> tuple[Doubt, ...]:
    """The (frame, bone, 4, 4) `poses` at which a bone looks less like itself than if it had stayed where it was."""
    doubts = []
    for number, bone in enumerate(bones):
        points = bone.points(_POINTS)
        points = np.tile(points, _POINTS // points.shape[1])
        points = points + np.random.default_rng(0).normal(0, _SCATTER_MM, points.shape)
        for frame in range(1, len(poses)):
            before, after = move_points(poses[frame - 1 : frame + 1, number], points)
            looks = np.array([_sample(scan, *at) for at in ((frame - 1, before), (frame, after), (frame, before))])
            looks = looks[:, np.isfinite(looks).all(axis=0)]
            if looks.shape[1] >= _FEWEST_POINTS and looks.std(axis=1).all():
                _, moved, unmoved = np.corrcoef(looks)[0]
                if moved < unmoved - _MARGIN:
                    doubts.append(Doubt(frame, number, _REASON))
    return tuple(sorted(doubts, key=lambda doubt: doubt.frame))


def _sample(scan: Scan, frame: int, points: np.ndarray) -> np.ndarray:
    """The values at (3, P) points, interpolated linearly; NaN outside the field of view."""
    from scipy import ndimage

    kji = move_points(scan.grid.ras_to_ijk, points)[::-1]
    values = ndimage.map_coordinates(scan.frames[frame].astype(np.float32), kji, float, order=1, mode="nearest")
    return np.where(scan.grid.contains(points), values, np.nan)
