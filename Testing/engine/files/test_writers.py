import csv

import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from dynmri_interp import Cancelled, InputError
from dynmri_interp.files import read_sequence, write_displacement_field, write_poses, write_sequence, write_volume
from dynmri_interp.geometry import Grid, move_points
from support.grids import ijk_to_ras
from support.image_files import LPS, assert_scan, itk_geometry, itk_image, random_frames

FRAMES, GRID, TIMES = random_frames(), ijk_to_ras("oblique"), [0.1, 0.35, 1.1]
NAMES = ["a.seq.nrrd", "a.nii", "É a.NII.GZ"]


def test_pynrrd_reads_our_sequence(tmp_path, orientation):
    grid = ijk_to_ras(orientation)
    write_sequence(tmp_path / "a.seq.nrrd", iter(FRAMES), ijk_to_ras=grid, times=TIMES, acquired=[True, False, True])
    voxels, header = nrrd.read(str(tmp_path / "a.seq.nrrd"), index_order="C")
    np.testing.assert_array_equal(voxels, FRAMES, strict=True)
    np.testing.assert_array_equal([*header["space directions"][:3], header["space origin"]], (LPS @ grid)[:3].T)
    assert (header["kinds"][3], header["axis 3 index values"]) == ("list", "0.1 0.35 1.1")
    assert header["axis 3 item 0001 DynMRIInterp.Frame"] == "interpolated"


def test_nibabel_and_itk_read_our_4d_nifti(tmp_path, orientation):
    grid, path = ijk_to_ras(orientation), tmp_path / "a.nii.gz"
    write_sequence(path, iter(FRAMES), ijk_to_ras=grid, times=[10, 50, 90], time_unit="ms")
    image, theirs = nib.load(path), sitk.ReadImage(str(path))
    np.testing.assert_array_equal(np.asarray(image.dataobj).T, FRAMES, strict=True)
    np.testing.assert_array_equal(sitk.GetArrayFromImage(theirs), FRAMES)
    for matrix in (image.get_sform(), image.get_qform(), itk_geometry(theirs)):
        np.testing.assert_allclose(matrix, grid, atol=1e-4)
    assert (image.header["toffset"], image.header["pixdim"][4]) == (10, 40)
    assert image.header.get_xyzt_units() == ("mm", "msec")


@given(st.lists(st.sampled_from([0, 90, 180, -90, 33, 179]), min_size=3, max_size=3), st.sampled_from([1, -1]))
def test_the_qform_is_right_for_any_rotation(tmp_path_factory, angles, mirror):
    path, grid = tmp_path_factory.getbasetemp() / "qform.nii", np.eye(4)
    grid[:3, :3] = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * (mirror, 2, 3)
    write_volume(path, FRAMES[0], grid)
    np.testing.assert_allclose(nib.load(path).get_qform(), grid, atol=2e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "i8", "f4", ">f8"])
def test_we_read_back_uneven_times_shear_and_every_type(tmp_path, name, dtype):
    frames = random_frames(dtype.lstrip(">"))
    sheared = GRID @ [[1, 0, 0.4, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    stored = np.asfortranarray(frames.astype(dtype))
    write_sequence(tmp_path / name, stored, ijk_to_ras=sheared, times=TIMES, time_name="knee angle", time_unit="°")
    scan = read_sequence(tmp_path / name)
    assert_scan(scan, frames, sheared, TIMES)
    assert (scan.time_name, scan.time_unit) == ("knee angle", "°")
    assert ["64-bit" in warning for warning in scan.warnings] == [True] * (dtype == "i8")


@pytest.mark.parametrize("name", NAMES)
def test_a_result_that_is_read_as_a_scan_is_recognised(tmp_path, name):
    write_sequence(tmp_path / name, FRAMES, ijk_to_ras=GRID, times=TIMES, acquired=[True, False, True])
    assert "result of an earlier run" in read_sequence(tmp_path / name).warnings[0]


def test_a_newer_nifti_extension_is_refused(tmp_path):
    write_sequence(path := tmp_path / "a.nii", FRAMES, ijk_to_ras=GRID, times=TIMES)
    path.write_bytes(path.read_bytes().replace(b'"DynMRIInterp": 1', b'"DynMRIInterp": 2'))
    with pytest.raises(InputError, match="newer version"):
        read_sequence(path)


def test_our_times_are_ignored_once_another_program_has_changed_the_step(tmp_path):
    write_sequence(tmp_path / "a.nii", FRAMES, ijk_to_ras=GRID, times=[0, 0.2, 1])
    image = nib.load(tmp_path / "a.nii")
    image.header["pixdim"][4] = 2
    nib.save(image, tmp_path / "b.nii")
    assert len(nib.load(tmp_path / "b.nii").header.extensions) == 1
    assert read_sequence(tmp_path / "b.nii").times.tolist() == [0, 2, 4]


def test_a_time_name_cannot_break_the_header(tmp_path):
    write_sequence(tmp_path / "a.nrrd", FRAMES, ijk_to_ras=GRID, times=TIMES, time_name='a"\n\ntype:=b\\')
    assert_scan(read_sequence(tmp_path / "a.nrrd"), FRAMES, GRID, TIMES)
    np.testing.assert_array_equal(nrrd.read(str(tmp_path / "a.nrrd"))[0].T, FRAMES)


@pytest.mark.parametrize("name", NAMES)
def test_each_frame_is_written_before_the_next_is_asked_for(tmp_path, name):
    def one_buffer():
        buffer = np.empty_like(FRAMES[0])
        for buffer[...] in FRAMES:
            yield buffer

    write_sequence(tmp_path / name, one_buffer(), ijk_to_ras=GRID, times=TIMES)
    assert_scan(read_sequence(tmp_path / name), FRAMES, GRID)


def cancelled():
    yield FRAMES[0]
    raise Cancelled


@pytest.mark.parametrize("name", NAMES)
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, name):
    (tmp_path / name).write_text("earlier")
    mixed = [FRAMES[0], FRAMES[1], FRAMES[2].astype("f4")]
    for frames in ([], FRAMES[:2], [*FRAMES, FRAMES[0]], mixed, FRAMES[:, 0], FRAMES.astype(complex), cancelled()):
        with pytest.raises((InputError, Cancelled)):
            write_sequence(tmp_path / name, frames, ijk_to_ras=GRID, times=TIMES)
        assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_bad_arguments_are_refused(tmp_path):
    for name, changes, cause in (
        ("a.png", {}, "format"),
        ("a.nrrd", {"times": [0, 1, 1]}, "do not increase"),
        ("a.nrrd", {"acquired": [True]}, "acquired marks"),
        ("a.nrrd", {"ijk_to_ras": np.zeros((4, 4))}, "geometry"),
    ):
        with pytest.raises(InputError, match=cause):
            write_sequence(tmp_path / name, FRAMES, **{"ijk_to_ras": GRID, "times": TIMES} | changes)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz"])
def test_itk_reads_our_volume(tmp_path, orientation, name):
    write_volume(tmp_path / name, FRAMES[0], ijk_to_ras(orientation))
    image = sitk.ReadImage(str(tmp_path / name))
    np.testing.assert_array_equal(sitk.GetArrayFromImage(image), FRAMES[0], strict=True)
    np.testing.assert_allclose(itk_geometry(image), ijk_to_ras(orientation), atol=1e-4)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz"])
def test_itk_warps_by_our_field_as_scipy_does(tmp_path, orientation, name):
    grid, rng = Grid((8, 9, 10), ijk_to_ras(orientation)), np.random.default_rng(0)
    voxels, field = rng.random(grid.shape), rng.uniform(-0.9, 0.9, (*grid.shape, 3))
    write_displacement_field(tmp_path / name, field, grid.ijk_to_ras)
    transform = sitk.DisplacementFieldTransform(sitk.ReadImage(str(tmp_path / name), sitk.sitkVectorFloat64))
    theirs = sitk.GetArrayFromImage(sitk.Resample(itk_image(voxels, grid.ijk_to_ras), transform))
    sources = move_points(grid.ras_to_ijk, grid.points() + field.reshape(-1, 3).T)
    expected = ndimage.map_coordinates(voxels, sources[::-1], order=1).reshape(grid.shape)
    np.testing.assert_allclose(theirs[2:-2, 2:-2, 2:-2], expected[2:-2, 2:-2, 2:-2], atol=1e-4)


@pytest.mark.parametrize("name", ["a.nrrd", "a.nii.gz"])
def test_itk_keeps_the_orientation_of_a_single_slice(tmp_path, name):
    grid, field = Grid((1, 5, 6), GRID), np.random.default_rng(0).uniform(-3, 3, (1, 5, 6, 3))
    write_volume(tmp_path / name, FRAMES[0, :1], GRID)
    np.testing.assert_allclose(itk_geometry(sitk.ReadImage(str(tmp_path / name))), GRID, atol=1e-4)
    write_displacement_field(tmp_path / name, field, GRID)
    transform = sitk.DisplacementFieldTransform(sitk.ReadImage(str(tmp_path / name), sitk.sitkVectorFloat64))
    sources = [transform.TransformPoint(point) for point in move_points(LPS, grid.points()).T]
    np.testing.assert_allclose(sources @ LPS[:3, :3], grid.points().T + field.reshape(-1, 3), atol=1e-3)


def test_poses_go_frame_by_frame_with_every_digit(tmp_path):
    poses = np.random.default_rng(0).normal(size=(2, 2, 4, 4))
    write_poses(tmp_path / "poses.csv", np.array([0, 3 * 1.2]), np.array([True, False]), ["=a", 'é,"b"'], poses)
    with (tmp_path / "poses.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "time,acquired,bone,m00,m01,m02,m03,m10,m11,m12,m13,m20,m21,m22,m23"
    assert [row[:3] for row in rows[1:3]] == [["0.0", "1", 'é,"b"'], ["3.6", "0", "'=a"]]
    np.testing.assert_array_equal(np.array([row[3:] for row in rows], float), poses[:, :, :3].reshape(4, 12))
