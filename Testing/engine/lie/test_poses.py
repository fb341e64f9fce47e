import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation, Slerp

from dynmri_interp import InputError, interpolate_euler_angles, interpolate_pose, log_euclidean_mean, matrix_powers
from support.twists import affine_logs, relative_error, rigid_logs

TS = np.array([-1, 0, 0.25, 0.5, 1, 2])
SCREWS = rigid_logs("screw")[55:85]


@pytest.mark.parametrize("logs", [rigid_logs("screw")[:-1], rigid_logs("translation"), affine_logs()])
def test_powers_equal_scipy(logs):
    assert relative_error(matrix_powers(expm(logs), TS), expm(np.multiply.outer(TS, logs))) < 1e-12


def test_one_decomposition_serves_every_power(monkeypatch):
    calls, eig = [], np.linalg.eig
    monkeypatch.setattr(np.linalg, "eig", lambda matrices: calls.append(len(matrices)) or eig(matrices))
    assert matrix_powers(np.diag([1.5, 2, 3, 1]), np.linspace(0, 1, 100)).shape == (100, 4, 4)
    assert calls == [1]


def test_interpolation_has_the_end_points_and_turns_like_slerp():
    a, b = expm(SCREWS[[3, 20]])
    ts = np.linspace(0, 1, 5)
    path = interpolate_pose(a, b, ts)
    assert relative_error(path[[0, -1]], np.stack([a, b])) < 1e-12
    slerp = Slerp([0, 1], Rotation.from_matrix([a[:3, :3], b[:3, :3]]))
    np.testing.assert_allclose(path[:, :3, :3], slerp(ts).as_matrix(), atol=1e-12)


def test_interpolation_does_not_depend_on_the_frames_of_reference():
    a, b, left, right = expm(SCREWS[[3, 20, 9, 14]])
    moved = interpolate_pose(left @ a @ right, left @ b @ right, 0.3)
    assert relative_error(moved, left @ interpolate_pose(a, b, 0.3) @ right) < 1e-12


def test_one_start_serves_many_ends():
    ends = expm(SCREWS).astype(np.float32)
    halves = interpolate_pose(np.eye(4, dtype=np.float32), ends, 0.5)
    assert halves.dtype == np.float32
    np.testing.assert_allclose(halves, expm(SCREWS / 2), atol=1e-3)


def test_the_mean_is_the_exponential_of_the_mean_logarithm():
    logs = np.stack([SCREWS[2], SCREWS[9], affine_logs()[-1]])
    weights = np.random.default_rng(0).uniform(0, 5, (3, 8))
    expected = expm(np.einsum("bp,bij->pij", weights / weights.sum(0), logs))
    assert relative_error(log_euclidean_mean(expm(logs), weights), expected) < 1e-12
    assert relative_error(log_euclidean_mean(expm(logs)), expm(logs.mean(0))) < 1e-12


@pytest.mark.parametrize("weights", [(1,), (0, 0), (2, -1), (1, np.nan), 1.0])
def test_bad_weights_are_refused(weights):
    with pytest.raises(InputError, match="weights"):
        log_euclidean_mean([np.eye(4)] * 2, weights)


def test_the_trigonometric_form_scales_angles_and_translation():
    def pose(t):
        turns = [
            expm(np.cross(np.eye(3), t * angle * axis)) for angle, axis in zip((0.3, -0.8, 2), np.eye(3), strict=True)
        ]
        return np.block([[np.linalg.multi_dot(turns), t * np.array([[4], [-9], [2]])], [np.eye(4)[3]]])

    np.testing.assert_allclose(interpolate_euler_angles(pose(1), TS), [pose(t) for t in TS], atol=1e-12)
    assert np.abs(interpolate_euler_angles(pose(1), 0.5) - matrix_powers(pose(1), 0.5)).max() > 1


def test_the_trigonometric_form_ends_right_at_a_gimbal_lock_and_refuses_scaling():
    quarter_turn = np.array([[0, 0, 1, 5], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    np.testing.assert_allclose(interpolate_euler_angles(quarter_turn, 1), quarter_turn, atol=1e-7)
    with pytest.raises(InputError, match="scales"):
        interpolate_euler_angles(np.diag([2, 1, 1, 1]), 0.5)
