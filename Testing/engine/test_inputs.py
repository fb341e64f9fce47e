import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dynmri_interp import Bone, InputError, Motion, Scan
from dynmri_interp.tables import plain_text, spreadsheet_text
from support.grids import ijk_to_ras

FRAMES = np.zeros((2, 3, 4, 5), np.int16)


@pytest.mark.parametrize(
    ("frames", "matrix", "times", "message"),
    [
        (FRAMES[0], np.eye(4), [0, 1, 2], "shape"),
        (FRAMES.astype(complex), np.eye(4), [0, 1], "type complex"),
        (FRAMES, np.diag([1, 1, 0, 1]), [0, 1], "invertible"),
        (FRAMES, np.eye(4), [0], "one time per frame"),
        (FRAMES, np.eye(4), [1, 1], "do not increase"),
    ],
)
def test_a_bad_scan_is_refused(frames, matrix, times, message):
    with pytest.raises(InputError, match=message):
        Scan(frames, matrix, times)


def test_a_cropped_bone_stays_where_it_was(orientation):
    mask, matrix = np.zeros((9, 8, 7), np.uint8), ijk_to_ras(orientation)
    mask[5:7, 2, 3:6] = 255
    bone = Bone("talus", mask, matrix)
    assert bone.mask.shape == (2, 1, 3)
    np.testing.assert_allclose(bone.center, (matrix @ [4, 2, 5.5, 1])[:3])
    np.testing.assert_allclose(bone.points().mean(axis=1), bone.center)


def test_an_empty_bone_is_refused():
    with pytest.raises(InputError, match="'talus' is empty"):
        Bone("talus", FRAMES[0], np.eye(4))


def test_rounded_poses_are_made_rigid_and_others_refused():
    poses = np.tile(np.eye(4), (200, 1, 1, 1))
    poses[:, 0, :3, :3] = Rotation.random(200, random_state=0).as_matrix()
    mended = Motion(poses.round(3)).poses
    np.testing.assert_allclose(mended @ mended.swapaxes(-1, -2), np.broadcast_to(np.eye(4), poses.shape), atol=1e-12)
    np.testing.assert_allclose(mended, poses, atol=1e-3)
    with pytest.raises(InputError, match="scales or shears"):
        Motion(poses @ np.diag([1.01, 1, 1, 1]))
    with pytest.raises(InputError, match="mirror"):
        Motion(poses @ np.diag([-1, 1, 1, 1]))


@pytest.mark.parametrize("text", ["=1+1", " @x", "-3", "'=1", "''+2", "\tx", "'quoted'", "tibia", ""])
def test_text_is_no_formula_in_a_spreadsheet_and_comes_back(text):
    cell = spreadsheet_text(text)
    assert not cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    assert plain_text(cell) == text
