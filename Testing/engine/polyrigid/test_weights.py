import numpy as np
import pytest
from scipy.spatial import cKDTree

from dynmri_interp import Bone, Settings, bone_weights
from dynmri_interp.polyrigid.weights import WeightField
from support.grids import ijk_to_ras


def crooked_bone(matrix):
    k, j, i = np.indices((12, 30, 40))
    return Bone("bone", (np.hypot(j - 5 - i / 2, 2 * (k - 5)) < 5) | (np.hypot(i - 6, j - 22) < 3), matrix)


def distances(bone, points, backend, pose=None):
    field = WeightField([bone], Settings(backend=backend))
    lookup = field.lookup(np.eye(4) if pose is None else pose)
    return field.distances(lookup, np.ascontiguousarray(points, np.float32))[0]


def true_distances(bone, points):
    """To a cloud that fills the bone's voxels, with points at most 0.5 mm apart."""
    inner = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, int(2 * size) + 2) for size in bone.grid.spacing])).reshape(
        3, 1, -1
    )
    cloud = bone.points(10**6)[..., None] + np.einsum("ab,bpq->apq", bone.ijk_to_ras[:3, :3], inner)
    return cKDTree(cloud.reshape(3, -1).T).query(points.T)[0]


def points_around(bone):
    random = np.random.default_rng(0)
    return bone.center[:, None] + random.standard_normal((3, 600)) * np.geomspace(5, 300, 600)


@pytest.mark.parametrize("spacing", [(0.9, 1.2, 2.5), (0.4, 0.4, 0.4), (0.6, 0.6, 8)])
def test_distances_are_millimetres_near_and_far(spacing, orientation, backend):
    bone = crooked_bone(ijk_to_ras(orientation, spacing))
    points = points_around(bone)
    np.testing.assert_allclose(distances(bone, points, backend), true_distances(bone, points), rtol=0.03, atol=0.9)


def test_distances_hold_on_a_sheared_grid(backend):
    matrix = ijk_to_ras("oblique")
    matrix[:3, 2] += 1.5 * matrix[:3, 0]
    bone = crooked_bone(matrix)
    points = points_around(bone)
    np.testing.assert_allclose(distances(bone, points, backend), true_distances(bone, points), rtol=0.03, atol=0.9)


def test_distances_move_with_the_bone(backend):
    bone, pose = crooked_bone(ijk_to_ras("las")), ijk_to_ras("oblique", (1, 1, 1))
    points = points_around(bone)
    moved = distances(bone, pose[:3, :3] @ points + pose[:3, 3:], backend, pose)
    np.testing.assert_allclose(moved, distances(bone, points, backend), atol=1e-3)


def two_cubes():
    return [Bone(str(x), np.ones((9, 9, 9)), ijk_to_ras("ras", (1, 1, 1), (x - 4, -4, -4))) for x in (0, 39)]


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("rigid", lambda d: 1 / d**2),
        ("sigmoid", lambda d: 2 / (1 + np.exp(0.1 * d))),
        ("inverse-distance", lambda d: 1 / (1 + 0.5 * d**2)),
    ],
)
def test_each_weight_function_follows_its_formula_and_sums_to_one_far_away(name, formula, backend):
    weights_at = bone_weights(two_cubes(), Settings(weights=name, backend=backend))
    expected = formula(np.array([10.0, 20.0]))
    np.testing.assert_allclose(weights_at([[14.5], [0], [0]])[:, 0], expected / expected.sum(), atol=2e-3)
    np.testing.assert_allclose(weights_at(np.diag([1e3, -1e4, 1e5])).sum(axis=0), 1, rtol=1e-6)


def test_rigid_weights_give_a_bone_all_of_itself(backend):
    bones = two_cubes()
    assert bone_weights(bones, Settings(backend=backend))(bones[1].points())[1].min() > 1 - 1e-6
