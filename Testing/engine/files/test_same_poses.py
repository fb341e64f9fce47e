"""One phantom, saved in ten ways, is tracked to the same poses in RAS."""

import nibabel as nib
import numpy as np
import pytest

from dynmri_interp import read_bones, read_sequence, track_bones, write_sequence
from support.dicom_files import save_classic, save_enhanced
from support.grids import ORIENTATIONS
from support.image_files import nifti_image, reordered, save_itk, save_nifti, save_nrrd
from support.phantoms import pose_errors, small_phantom


def scaled_big_endian_nifti_with_only_a_qform(folder, frames, grid):
    frames, grid = reordered(frames, grid, "LAS")
    image = nifti_image(frames * 0.37 - 100, grid, step=500, unit="msec", byte_order=">")
    image.set_data_dtype("i2")
    image.set_qform(grid, 1)
    image.set_sform(None, 0)
    nib.save(image, folder / "a.nii")
    return folder / "a.nii"


def our_sequence(folder, frames, grid):
    write_sequence(folder / "a.seq.nrrd", frames, ijk_to_ras=grid, times=np.arange(len(frames)) / 2)
    return folder / "a.seq.nrrd"


def numbered_files(folder, frames, grid):
    for number, frame in enumerate(frames):
        save_itk(folder / f"frame{9 + number}.nrrd", *reordered(frame, grid, ["SRP", "LPS"][number % 2]))
    return folder


def classic_dicom(folder, frames, grid):
    save_classic(folder, *reordered(frames, grid, "LPS"), lambda t, k: {"TriggerTime": 500 * t})
    return folder


def enhanced_dicom(folder, frames, grid):
    def groups(t, k):
        return {"FrameContentSequence": {"TemporalPositionIndex": t + 1}}

    return save_enhanced(folder / "a.dcm", *reordered(frames, grid, "PIL"), groups)


WAYS = {
    "NIfTI": lambda folder, frames, grid: save_nifti(folder / "a.nii.gz", frames, grid),
    "scaled NIfTI": scaled_big_endian_nifti_with_only_a_qform,
    "NIfTI-2 pair": lambda folder, frames, grid: save_nifti(
        folder / "a.img", *reordered(frames.astype("f4"), grid, "ASR"), kind=nib.Nifti2Pair
    ),
    "our sequence": our_sequence,
    "old NRRD": lambda folder, frames, grid: save_nrrd(
        folder / "a.nhdr", *reordered(frames, grid, "RPI"), list_first=True, space="right-anterior-superior"
    ),
    "unsorted NRRD": lambda folder, frames, grid: save_nrrd(folder / "a.nrrd", frames[::-1], grid, index=[1, 0.5, 0]),
    "MetaImage": lambda folder, frames, grid: save_itk(
        folder / "a.mha", *reordered(frames, grid, "ILA"), compress=True
    ),
    "numbered files": numbered_files,
    "classic DICOM": classic_dicom,
    "enhanced DICOM": enhanced_dicom,
}


@pytest.fixture(scope="module")
def phantom():
    return small_phantom(directions=ORIENTATIONS["oblique"], center=(30, -40, 110), frame_count=3)


@pytest.fixture(scope="module")
def poses(phantom):
    return track_bones(phantom.scan, phantom.bones).poses


@pytest.mark.parametrize("way", WAYS)
def test_the_poses_do_not_depend_on_how_the_scan_and_bones_were_saved(phantom, poses, tmp_path, way):
    (tmp_path / "scan").mkdir()
    scan = read_sequence(WAYS[way](tmp_path / "scan", phantom.scan.frames, phantom.scan.ijk_to_ras))
    number = list(WAYS).index(way)
    code, extension = ["RAS", "LPS", "PIL", "SLA"][number % 4], ["nii.gz", "nrrd", "mha"][number % 3]
    masks = [
        save_itk(tmp_path / f"{bone.name}.{extension}", *reordered(bone.mask * np.uint8(255), bone.ijk_to_ras, code))
        for bone in phantom.bones
    ]
    assert pose_errors(track_bones(scan, read_bones(masks)).poses, poses, phantom.bones).max() < 0.05
