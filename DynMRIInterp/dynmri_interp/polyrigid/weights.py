"""Each bone's share in the motion of a point."""

from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..images import Bone
from ..kernels.backends import resolve_backend
from ..kernels.threads import parallel_map
from ..kernels.warp import warp_kernels
from ..lie import se3
from ..progress import Report, unheard
from ..settings import Settings
from .distance import distance_table, resolution

# Keeps 1/d² finite inside a bone, where a neighbour 1 mm away then has a share of 1e-8.
_TOUCHING_MM2 = 1e-8


class WeightField:
    """Distances to the bones and the weights that follow from them, for the bones in any poses."""

    def __init__(self, bones: Sequence[Bone], settings: Settings, report: Report = unheard) -> None:
        self.settings = settings
        self.backend = resolve_backend(settings.backend)
        self.kernels = warp_kernels(self.backend)
        tables = parallel_map(distance_table, bones, settings.threads, report)
        self.resolution = min(map(resolution, bones))
        self._tables = [table for table, _ in tables]
        self._ras_to_boxes = np.array([ras_to_box for _, ras_to_box in tables])

    def lookup(self, poses: np.ndarray) -> np.ndarray:
        """What `distances` needs to find the bones at (B, 4, 4) `poses`."""
        return self._ras_to_boxes @ se3.inverse(poses)

    def distances(self, lookup: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(B, P) distances in mm from float32 (3, P) points; zero inside a bone."""
        result = np.empty((len(self._tables), points.shape[1]), np.float32)
        for table, to_box, row in zip(self._tables, lookup, result, strict=True):
            self.kernels.distances(table, to_box, points, row)
        return result

    def weights(self, distances: np.ndarray) -> np.ndarray:
        """(B, P) weights that sum to one."""
        settings = self.settings
        if settings.weights == "rigid":
            weights = np.square(distances)
            weights += _TOUCHING_MM2
            np.reciprocal(weights, out=weights)
        elif settings.weights == "sigmoid":
            # Scaled by exp(γ · nearest distance), so that the nearest bone's weight cannot underflow.
            nearest = distances.min(axis=0)
            weights = np.exp(settings.sigmoid_gamma * (nearest - distances))
            weights /= 1 + weights * np.exp(-settings.sigmoid_gamma * nearest)
        else:
            weights = 1 / (1 + settings.inverse_distance_alpha * distances**settings.inverse_distance_beta)
        weights /= weights.sum(axis=0)
        return weights


def bone_weights(bones: Sequence[Bone], settings: Settings | None = None) -> Callable[[np.ndarray], np.ndarray]:
    """A function from (3, P) RAS points to the (B, P) weights of the bones, lying where they were segmented."""
    if not bones:
        raise InputError("There is no bone. Give at least one.")
    field = WeightField(bones, settings or Settings())
    lookup = field.lookup(np.eye(4))

    def weights_at(points: np.ndarray) -> np.ndarray:
        return field.weights(field.distances(lookup, checked_points(points).astype(np.float32)))

    return weights_at


def checked_points(points: np.ndarray) -> np.ndarray:
    """`points` as a contiguous (3, P) array of float32 if they are that, and else of float64."""
    array = np.asarray(points)
    if array.ndim != 2 or len(array) != 3:
        raise InputError(f"The points have shape {array.shape}. Give them as (3, P).")
    return np.ascontiguousarray(array, np.float32 if array.dtype == np.float32 else np.float64)
