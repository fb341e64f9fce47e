"""The tracking kernel against SciPy's spline."""

import numpy as np
from scipy import ndimage

from dynmri_interp.geometry import move_points
from dynmri_interp.kernels.track import sampler
from dynmri_interp.lie import se3
from support.grids import ijk_to_ras

COEFFICIENTS = np.random.default_rng(0).random((9, 14, 17), np.float32)


def sample(backend, to_ijk, points):
    return sampler(backend)(COEFFICIENTS, to_ijk[None, :3].astype(np.float32), np.ascontiguousarray(points, "f4"))[0]


def test_values_and_slopes_are_scipys(backend, orientation):
    to_ras = ijk_to_ras(orientation, origin=(-3, -4, -5))
    points = move_points(to_ras, np.random.default_rng(1).uniform(0, (14, 11, 6), (9000, 3)).T)

    def spline(twist):
        ijk = move_points(np.linalg.inv(to_ras) @ se3.exp(twist), points)
        return ndimage.map_coordinates(COEFFICIENTS.astype(float), ijk[::-1] + 1, order=2, prefilter=False)

    rows = sample(backend, np.linalg.inv(to_ras), points)
    assert np.allclose(rows[0], spline(np.zeros(6)), atol=1e-5)
    assert np.allclose(rows[1:7], [(spline(step) - spline(-step)) / 2e-6 for step in 1e-6 * np.eye(6)], atol=2e-4)
    assert np.allclose(rows[7], 1, atol=1e-4)


def test_visibility_fades_at_the_edge_and_wild_points_are_safe(backend):
    along_i = [0, -0.25, -0.5, 14.25, 14.5, 1e30, -1e30, np.nan]
    rows = sample(backend, np.eye(4), np.array([along_i, np.full(8, 3), np.full(8, 3)]))
    assert np.allclose(rows[7, :7], [1, 0.5, 0, 0.5, 0, 0, 0])
    assert np.isfinite(rows[0]).all()
