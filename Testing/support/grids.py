"""Grids on which a wrong axis convention shows."""

import numpy as np
from scipy.spatial.transform import Rotation

_OBLIQUE = Rotation.from_euler("xyz", (20, -35, 50), degrees=True).as_matrix()
ORIENTATIONS = {
    "ras": np.eye(3),
    "las": np.diag([-1.0, 1, 1]),
    "lps": np.diag([-1.0, -1, 1]),
    "oblique": _OBLIQUE,
}


def ijk_to_ras(orientation, spacing=(0.9, 1.2, 2.5), origin=(31.0, -47.0, 112.0)):
    matrix = np.eye(4)
    matrix[:3, :3] = ORIENTATIONS[orientation] * spacing
    matrix[:3, 3] = origin
    return matrix
