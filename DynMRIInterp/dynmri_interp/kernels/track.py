"""The one hot loop of tracking: a quadratic B-spline and its derivatives at rigidly placed points."""

import importlib
from collections.abc import Callable

import numpy as np

Sampler = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""`sampler(coefficients, points_to_ijk, points)`, all float32 and contiguous.

`coefficients` is (k, j, i) with one extra voxel on every side, which `points_to_ijk` (S, 3, 4) does not count; `points`
is (3, P). The result is (S, 8, P): the value, its derivatives by the six parts of a twist of the points, and a
visibility that falls from 1 at the outermost voxel centres to 0 at the edge of the field of view.
"""


def sampler(backend: str) -> Sampler:
    """The sampler of the back end "numba" or "numpy"."""
    return importlib.import_module(f".track_{backend}", __package__).sample_spline
