import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from dynmri_interp import InputError, log_map
from dynmri_interp.lie import se3
from support.twists import ANGLES, KINDS, affine_logs, relative_error, rigid_logs


@pytest.mark.parametrize("kind", KINDS)
def test_se3_exp_equals_scipy(kind):
    logs = rigid_logs(kind)
    assert relative_error(se3.exp(se3.matrix_to_twist(logs)), expm(logs)) < 1e-12


@pytest.mark.parametrize("kind", KINDS)
def test_rigid_logarithms_undo_scipys_exponential(kind):
    logs = rigid_logs(kind)
    transforms = expm(logs)
    unique = np.less(ANGLES, np.pi - 1e-13)
    for found in (log_map(transforms), se3.twist_to_matrix(se3.log(transforms))):
        assert relative_error(expm(found), transforms) < 1e-12
        assert relative_error(found[unique], logs[unique]) < 1e-12


def test_tiny_angles_keep_their_digits():
    transforms = expm(rigid_logs("screw"))
    angles = np.linalg.norm(se3.log(transforms)[:, :3], axis=1)
    np.testing.assert_allclose(angles, ANGLES, rtol=1e-12)
    np.testing.assert_allclose(angles, Rotation.from_matrix(transforms[:, :3, :3]).magnitude(), rtol=1e-12)


def test_se3_inverse_equals_numpys():
    transforms = expm(rigid_logs("screw"))
    assert relative_error(se3.inverse(transforms), np.linalg.inv(transforms)) < 1e-12


def test_affine_logarithms_undo_scipys_exponential():
    logs = affine_logs()
    assert relative_error(log_map(expm(logs)), logs) < 1e-12


def test_float32_half_turns_are_still_rigid():
    transforms = expm(rigid_logs("screw")).astype(np.float32)
    logs = log_map(transforms)
    assert logs.dtype == np.float32
    assert np.abs(expm(logs.astype(float)) - transforms).max() < 1e-3


def test_rounded_matrices_are_taken_as_they_are():
    transforms = expm(rigid_logs("screw")[50:90]).round(3)
    assert relative_error(expm(log_map(transforms)), transforms) < 1e-12


@pytest.mark.parametrize(
    ("diagonal", "message"),
    [
        ((-1, 1, 1, 1), "mirror image, so it has no real logarithm"),
        ((-2, -1, 1, 1), "negative eigenvalue .* no real logarithm"),
        ((1, 0, 1, 1), "flattens space, so it has no real logarithm"),
        ((1, 1, 1, 0), "last row"),
        ((1, np.nan, 1, 1), "finite"),
    ],
)
def test_no_logarithm_is_a_clear_error(diagonal, message):
    with pytest.raises(InputError, match=message):
        log_map([np.eye(4), np.diag(diagonal)])
