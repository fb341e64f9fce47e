import numpy as np
import pytest
from scipy.linalg import expm

from dynmri_interp import InputError, exp_map
from dynmri_interp.geometry import move_points
from dynmri_interp.lie import exponentials
from support.twists import KINDS, affine_logs, relative_error, rigid_logs

pytestmark = pytest.mark.parametrize("method", ["eigen", "eigen-numeric", "scaling-squaring"])


def logs_of(kind, seed=0):
    return affine_logs(seed) if kind == "affine" else rigid_logs(kind, seed)


@pytest.mark.parametrize("kind", [*KINDS, "affine"])
def test_float64_equals_scipy(method, kind):
    for seed, t in enumerate((1.0, 0.5, -0.3, 0.0, 2.5)):
        logs = logs_of(kind, seed)
        assert relative_error(exp_map(logs, t, method), expm(t * logs)) < 1e-12


@pytest.mark.parametrize("kind", [*KINDS, "affine"])
def test_float32_moves_points_to_a_micrometre(method, kind):
    logs = logs_of(kind)
    points = np.random.default_rng(1).uniform(-200, 200, (3, 20))
    result = exp_map(logs.astype(np.float32), method=method)
    assert result.dtype == np.float32
    assert np.linalg.norm(move_points(result - expm(logs), points), axis=1).max() < 1e-3


def test_blocks_change_nothing_and_the_input_is_kept(method, monkeypatch):
    logs = np.stack([rigid_logs("screw")[:90], affine_logs(), rigid_logs("rotation")[30:]], axis=1)
    logs.flags.writeable = False
    whole = exp_map(logs, 0.7, method)
    monkeypatch.setattr(exponentials, "_BLOCK", 7)
    assert whole.shape == logs.shape
    assert relative_error(exp_map(logs, 0.7, method), whole) < 1e-14


def test_single_empty_and_integer_input(method):
    shift = [[0, 0, 0, 3], [0, 0, 0, 0], [0, 0, 0, -2], [0, 0, 0, 0]]
    np.testing.assert_allclose(exp_map(shift, method=method), np.eye(4) + shift, atol=1e-15)
    np.testing.assert_array_equal(exp_map(np.zeros((4, 4)), method=method), np.eye(4))
    assert exp_map(np.zeros((0, 4, 4)), method=method).shape == (0, 4, 4)


@pytest.mark.parametrize(
    ("logs", "t", "message"),
    [
        (np.eye(4), 1, "log_map"),
        (np.zeros((3, 3)), 1, "shape"),
        (np.zeros((4, 4), complex), 1, "real"),
        (np.full((4, 4), np.nan), 1, "NaN"),
        (np.diag([900.0, 0, 0, 0]), 1, "too large"),
        (np.zeros((4, 4)), np.inf, "finite"),
        (np.zeros((4, 4)), [0, 1], "matrix_powers"),
    ],
)
def test_bad_input_is_named(method, logs, t, message):
    with pytest.raises(InputError, match=message):
        exp_map(logs, t, method)


def test_an_unknown_method_is_refused(method):
    with pytest.raises(InputError, match=method):
        exp_map(np.zeros((4, 4)), method="taylor")
