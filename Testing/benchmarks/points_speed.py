"""`polyrigid_points` on the paper's grid, against the libraries that can do the same."""

import os

import numpy as np
from measuring import PAPER_SHAPE, best_seconds, show
from scipy.spatial.transform import RigidTransform

from dynmri_interp import log_map, polyrigid_points
from dynmri_interp.kernels.threads import parallel_map

COUNT = int(np.prod(PAPER_SHAPE))
# The two matrix peers take microseconds a point whatever the count, so a part of the grid is timed and scaled up.
PART = COUNT // 8


def main():
    random = np.random.default_rng(0)
    points = random.uniform(-100, 100, (3, COUNT)).astype(np.float32)
    weights = np.ascontiguousarray(random.dirichlet(np.ones(3), COUNT).T, np.float32)
    sums = np.empty_like(points)
    twists = random.normal(size=(3, 6)) * [0.1, 0.1, 0.1, 5, 5, 5]
    transforms = RigidTransform.from_exp_coords(twists).as_matrix()

    def by_scipy():
        return RigidTransform.from_exp_coords(weights.T @ twists).apply(points.T)

    def add_half(start):
        half = np.s_[:, start : start + COUNT // 2]
        np.add(points[half], weights[half], out=sums[half])

    def fused_logs():
        return np.einsum("bp,bij->pij", weights[:, :PART], log_map(transforms).astype(np.float32))

    def by_eig():
        # The decomposition alone: for these screws its eigenvectors cannot be inverted.
        return np.linalg.eig(fused_logs())

    np.testing.assert_allclose(polyrigid_points(points, weights, transforms), by_scipy().T, atol=1e-3)
    numba = best_seconds(lambda: polyrigid_points(points, weights, transforms, backend="numba"), 200)
    traffic = best_seconds(lambda: parallel_map(add_half, (0, COUNT // 2), 2), 200)
    plain = best_seconds(lambda: polyrigid_points(points, weights, transforms, backend="numpy"), 20)
    scipy = best_seconds(by_scipy, 3)
    show("polyrigid_points, float32, 352×352×6, 3 bones")
    show("ours", 1e3 * numba, "ms")
    show("the bound: adding the two inputs on two threads, the same bytes", 1e3 * traffic, "ms")
    show("our time, as a multiple of that bound", numba / traffic)
    show("faster than SciPy's RigidTransform", scipy / numba)
    show("without numba, faster than SciPy's RigidTransform", scipy / plain)
    show("faster than numpy.linalg.eig", best_seconds(by_eig, 2) * COUNT / PART / numba)
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    import tensorflow as tf

    show("faster than TensorFlow's expm", best_seconds(lambda: tf.linalg.expm(fused_logs()), 2) * COUNT / PART / numba)


if __name__ == "__main__":
    main()
