"""Whatever is done to a file, a reader gives the right voxels or one clear line."""

import gzip
import struct

import nibabel as nib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from dynmri_interp import InputError
from dynmri_interp.files import companion_files, read_sequence, write_sequence
from support.dicom_files import save_enhanced
from support.grids import ijk_to_ras
from support.image_files import assert_scan, nifti_image, random_frames, save_itk, save_nifti, save_nrrd

FRAMES, GRID = random_frames(), ijk_to_ras("oblique")
SAVERS = {
    "a.nii": lambda path: save_nifti(path, FRAMES, GRID),
    "a.nii.gz": lambda path: save_nifti(path, FRAMES, GRID),
    "two.nii": lambda path: save_nifti(path, FRAMES, GRID, kind=nib.Nifti2Image),
    "ours.nii": lambda path: write_sequence(path, FRAMES, ijk_to_ras=GRID, times=[0, 1, 3]),
    "ours.nrrd": lambda path: write_sequence(path, FRAMES, ijk_to_ras=GRID, times=[0, 1, 3]),
    "gzip.nrrd": lambda path: save_nrrd(path, FRAMES, GRID, list_first=True, index=[0, 1, 3]),
    "bzip2.nrrd": lambda path: save_nrrd(path, FRAMES, GRID, encoding="bzip2"),
    "itk.nrrd": lambda path: save_itk(path, FRAMES, GRID),
    "a.mha": lambda path: save_itk(path, FRAMES, GRID),
    "packed.mha": lambda path: save_itk(path, FRAMES, GRID, compress=True),
    "a.dcm": lambda path: save_enhanced(
        path, FRAMES, GRID, lambda t, k: {"FrameContentSequence": {"TemporalPositionIndex": t}}
    ),
}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module", params=SAVERS)
def sample(request, tmp_path_factory):
    """A path to write to, and the content of a sound file."""
    path = tmp_path_factory.mktemp("damaged") / request.param
    SAVERS[request.param](path)
    assert_scan(read_sequence(path), FRAMES, GRID)
    return path, path.read_bytes()


def scan_or_one_line(path, content):
    path.write_bytes(content)
    companion_files(path)
    try:
        return read_sequence(path)
    except InputError as error:
        assert len(str(error).splitlines()) == 1
        return None


def test_a_file_cut_anywhere_is_called_truncated(sample):
    path, content = sample
    for length in [*range(0, len(content), len(content) // 60), len(content) - 2]:
        path.write_bytes(content[:length])
        with pytest.raises(InputError, match=f"^'{path.name}' .*truncated"):
            read_sequence(path)


@settings(max_examples=100)
@given(st.data())
def test_changed_bytes_never_crash_a_reader(sample, data):
    path, content = sample
    changed = bytearray(content)
    for place in data.draw(st.lists(st.integers(0, len(content) - FRAMES.nbytes), min_size=1, max_size=3)):
        changed[place] = data.draw(st.sampled_from(b"\0\1\x7f\x80\xff\n -09(,"))
    scan = scan_or_one_line(path, changed)
    assert scan is None or np.isfinite(scan.ijk_to_ras).all()


WORDS = st.sampled_from(["", "0", "-1", "1e999", "nan", "none", "9" * 30, "(1,2)", '"', "list", "LIST", "True", "é"])


@pytest.mark.parametrize("sample", [name for name in SAVERS if name.endswith((".nrrd", ".mha"))], indirect=True)
@settings(max_examples=100)
@given(st.data())
def test_changed_words_and_lost_lines_never_crash_a_reader(sample, data):
    path, content = sample
    header, end, voxels = content.partition(b"\n\n" if path.suffix == ".nrrd" else b"\nElementDataFile")
    lines = [line.split(" ") for line in header.decode().split("\n")]
    line = data.draw(st.sampled_from(lines))
    if data.draw(st.integers(0, 4)):
        line[data.draw(st.integers(0, len(line) - 1))] = data.draw(WORDS)
    else:
        lines.remove(line)
    scan = scan_or_one_line(path, "\n".join(map(" ".join, lines)).encode() + end + voxels)
    assert scan is None or sorted(scan.frames.ravel()) == sorted(FRAMES.ravel())


@pytest.mark.parametrize("sample", ["a.nii.gz", "gzip.nrrd", "bzip2.nrrd", "packed.mha"], indirect=True)
def test_a_flipped_bit_in_compressed_data_is_noticed(sample):
    path, content = sample
    assert scan_or_one_line(path, content[:-100] + bytes([content[-100] ^ 4]) + content[-99:]) is None


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ((30000, 30000, 30000, 3), r"162 TB.*limit"),
        ((1000, 1000, 1000, 9000), r"needs about 18 TB of memory.*Crop"),
        ((6, 5, 4, 30000), "30,000 frames"),
        ((6, 5, -4, 3), "size below 1"),
        ((6, 5, 3, 3), "more voxels than its header says"),
    ],
)
def test_a_header_that_claims_another_size_is_refused(tmp_path, sizes, cause):
    nifti, text = nifti_image(FRAMES, GRID).to_bytes(), " ".join(map(str, sizes)).encode()
    contents = {
        "a.nii.gz": gzip.compress(nifti[:42] + struct.pack("<4h", *sizes) + nifti[50:]),
        "a.nrrd": save_nrrd(tmp_path / "a.nrrd", FRAMES, GRID).read_bytes().replace(b"6 5 4 3", text),
        "a.mha": save_itk(tmp_path / "a.mha", FRAMES, GRID).read_bytes().replace(b"6 5 4 3", text),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_sequence(tmp_path / name)


def triples(low, high):
    return st.tuples(*[st.floats(low, high)] * 3)


@given(
    shape=st.tuples(st.integers(2, 4), *[st.integers(1, 4)] * 3),
    dtype=st.sampled_from(["u1", "i2", "u4", "f4", "f8"]),
    angles=triples(-180, 180),
    spacing=triples(0.1, 9),
    mirror=st.sampled_from([1, -1]),
    origin=triples(-400, 400),
    flag=st.booleans(),
)
def test_any_sound_header_is_read_as_it_was_written(
    tmp_path_factory, shape, dtype, angles, spacing, mirror, origin, flag
):
    folder, frames = tmp_path_factory.getbasetemp(), random_frames(dtype, shape)
    axes = Rotation.from_euler("xyz", angles, degrees=True).as_matrix() * spacing * (1, mirror, 1)
    grid = nib.affines.from_matvec(axes, origin)
    for path in (
        save_nifti(folder / "any.nii", frames, grid, byte_order="<>"[flag]),
        save_nrrd(folder / "any.nrrd", frames, grid, list_first=flag),
        save_itk(folder / "any.mha", frames, grid, compress=flag),
    ):
        assert_scan(read_sequence(path), frames, grid)
