import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from dynmri_interp import InputError, bone_weights, polyrigid_flow, polyrigid_points
from support.phantoms import small_phantom
from support.twists import ANGLES, KINDS, affine_logs, rigid_logs

METHODS = ("eigen", "eigen-numeric", "scaling-squaring")
TOLERANCE_MM = {np.float32: 1e-3, np.float64: 3e-10}  # The latter is 1e-12 of the 300 mm that points reach.


def cloud(bones, count, seed=0):
    random = np.random.default_rng(seed)
    return random.uniform(-150, 150, (3, count)), random.dirichlet(np.full(bones, 0.3), count).T


def by_scipy(points, weights, logs, t=1.0):
    matrices = expm(t * np.einsum("bp,bij->pij", weights, logs))
    return np.einsum("pij,jp->ip", matrices[:, :3, :3], points) + matrices[:, :3, 3].T


@pytest.mark.parametrize("real", TOLERANCE_MM)
@pytest.mark.parametrize("kind", KINDS)
def test_one_bone_moves_as_expm_says_at_every_angle(kind, real, backend):
    points, weights = cloud(1, 9)
    for log in rigid_logs(kind)[np.pi - 1e-9 > ANGLES]:
        moved = polyrigid_points(points.astype(real), weights, expm(log)[None], 0.9, backend=backend)
        assert moved.dtype == real
        np.testing.assert_allclose(moved, by_scipy(points, weights, log[None], 0.9), rtol=0, atol=TOLERANCE_MM[real])


@pytest.mark.parametrize("real", TOLERANCE_MM)
@pytest.mark.parametrize(("bones", "t"), [(2, 0.5), (3, 1.0), (4, -1.0), (30, 0.3), (3, 4.0)])
def test_fused_bones_move_as_expm_says(bones, t, real, backend):
    logs = rigid_logs("screw")[55 : 55 + bones]
    points, weights = cloud(bones, 700)
    moved = polyrigid_points(points.astype(real), weights, expm(logs), t, backend=backend)
    np.testing.assert_allclose(moved, by_scipy(points, weights, logs, t), rtol=0, atol=TOLERANCE_MM[real])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("logs", [rigid_logs("screw")[56:59], affine_logs()[-3:]], ids=["rigid", "affine"])
def test_every_method_fuses_rigid_and_affine_transforms(logs, method):
    points, weights = cloud(3, 200)
    moved = polyrigid_points(points, weights, expm(logs), 0.4, method=method)
    np.testing.assert_allclose(moved, by_scipy(points, weights, logs, 0.4), rtol=0, atol=1e-8)


def test_the_thread_count_changes_no_bit(backend):
    points, weights = cloud(3, 100_003)
    transforms = expm(rigid_logs("screw")[56:59])
    one, three = (polyrigid_points(np.float32(points), weights, transforms, backend=backend, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_bad_arguments_are_refused():
    points, weights = cloud(1, 5)
    with pytest.raises(InputError, match="logarithm"):
        polyrigid_points(points, weights, np.diag([-1.0, 1, 1, 1])[None])
    with pytest.raises(InputError, match=r"\(3, P\)"):
        polyrigid_points(points.T, weights, np.eye(4)[None])
    with pytest.raises(InputError, match="one per transform and point"):
        polyrigid_points(points, weights[:, 1:], np.eye(4)[None])


def smooth_weights(points):
    share = 1 / (1 + np.exp(-points[0] / 20))
    return np.stack([share, 1 - share])


@pytest.mark.parametrize("logs", [rigid_logs("screw")[57:59], affine_logs()[-3:-1]], ids=["rigid", "affine"])
def test_the_flow_solves_the_differential_equation(logs):
    points, _ = cloud(2, 20)

    def velocity(_, flat):
        places = flat.reshape(3, -1)
        return np.einsum("bp,bip->ip", smooth_weights(places), logs[:, :3, :3] @ places + logs[:, :3, 3:]).ravel()

    truth = solve_ivp(velocity, (0, 1), points.ravel(), rtol=1e-10, atol=1e-10).y[:, -1].reshape(3, -1)
    np.testing.assert_allclose(polyrigid_flow(points, smooth_weights, expm(logs)), truth, rtol=0, atol=1e-3)


def test_the_flow_is_undone_by_its_inverse_and_the_direct_formula_is_not():
    phantom = small_phantom()
    weights_at, transforms = bone_weights(phantom.bones), phantom.poses_at(phantom.scan.times[2:3])[0]
    points = phantom.scan.grid.points()[:, ::101]
    there = polyrigid_flow(points, weights_at, transforms)
    assert np.abs(polyrigid_flow(there, weights_at, transforms, -1) - points).max() < 0.05
    there = polyrigid_points(points, weights_at(points), transforms)
    assert np.abs(polyrigid_points(there, weights_at(there), transforms, -1) - points).max() > 1
