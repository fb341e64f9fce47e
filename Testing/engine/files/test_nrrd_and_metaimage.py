import gzip

import nrrd
import numpy as np
import pytest
import SimpleITK as sitk

from dynmri_interp import InputError
from dynmri_interp.files import companion_files, read_sequence, read_volume
from support.grids import ijk_to_ras
from support.image_files import assert_scan, itk_geometry, itk_image, random_frames, save_itk, save_nrrd

FRAMES, GRID, TIMES = random_frames(), ijk_to_ras("oblique"), [0, 0.25, 1]


@pytest.mark.parametrize("space", ["left-posterior-superior", "right-anterior-superior", "left-anterior-superior"])
@pytest.mark.parametrize("list_first", [False, True])
def test_list_axis_first_or_last_in_any_space(tmp_path, orientation, list_first, space):
    grid = ijk_to_ras(orientation)
    scan = read_sequence(save_nrrd(tmp_path / "a.nrrd", FRAMES, grid, list_first=list_first, space=space, index=TIMES))
    assert_scan(scan, FRAMES, grid, TIMES)
    assert (scan.time_name, scan.time_unit, scan.warnings) == ("time", "s", ())


@pytest.mark.parametrize("name", ["a.seq.nrrd", "a b.nhdr"])
@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
def test_encodings_attached_or_detached(tmp_path, name, encoding):
    assert_scan(read_sequence(save_nrrd(tmp_path / name, FRAMES, GRID, encoding=encoding)), FRAMES, GRID)
    assert {tmp_path / name, *companion_files(tmp_path / name)} == set(tmp_path.iterdir())


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", ">i2", "u4", "i4", "u8", "i8", ">f4", "f8"])
def test_every_voxel_type(tmp_path, dtype):
    frames = random_frames(dtype.lstrip(">"))
    assert_scan(read_sequence(save_nrrd(tmp_path / "a.nrrd", frames.astype(dtype), GRID)), frames, GRID)


@pytest.mark.parametrize(
    ("ending", "files"),
    [
        ("encoding: raw\nbyte skip: -1\ndata file: d", {"d": b"anything" + FRAMES.tobytes()}),
        ("encoding: raw\nlineskip: 1\nbyteskip: 2\ndatafile: ./d", {"d": b"title\n.." + FRAMES.tobytes()}),
        ("encoding: gz\nbyte skip: 3\ndata file: d", {"d": gzip.compress(b"..." + FRAMES.tobytes())}),
        ("encoding: raw\ndata file: d%02d 3 1 -1", {f"d0{3 - t}": FRAMES[t].tobytes() for t in range(3)}),
        ("encoding: raw\ndata file: LIST\nc\nb\na", {name: FRAMES[t].tobytes() for t, name in enumerate("cba")}),
    ],
    ids=["at the end", "skips", "skip after unpacking", "pattern", "list"],
)
def test_hand_written_detached_headers_with_windows_line_ends(tmp_path, ending, files):
    header = (
        f"NRRD0004\n# note\ntype: short\ndimension: 4\nsizes: 6 5 4 3\nspacings: 1 2 3 0.5\nendian: little\n{ending}"
    )
    (tmp_path / "a.NHDR").write_bytes(header.replace("\n", "\r\n").encode())
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert_scan(read_sequence(tmp_path / "a.NHDR"), FRAMES, np.diag([-1, -2, 3, 1]), [0, 0.5, 1])
    (tmp_path / name).unlink()
    with pytest.raises(InputError, match=f"{name}' does not exist"):
        read_sequence(tmp_path / "a.NHDR")


@pytest.mark.parametrize(
    ("kind", "index", "order", "times", "warning"),
    [
        ("numeric", [0, 0.0002, 0.0007], [0, 1, 2], [0, 0.0002, 0.0007], None),
        ("numeric", [2, -1, 0.5], [1, 2, 0], [-1, 0.5, 2], "sorted"),
        ("text", [1, 2.5, 10], [0, 1, 2], [1, 2.5, 10], None),
        ("text", ["0,5", "1,5", "2"], [0, 1, 2], [0.5, 1.5, 2], None),
        ("text", ["10%20ms", "20%20ms", "50%20ms"], [0, 1, 2], [10, 20, 50], None),
        ("text", [30, 0, 10], [0, 1, 2], [0, 1, 2], "text"),
        ("text", ["rest", "half%20way", "flexed"], [0, 1, 2], [0, 1, 2], "text"),
    ],
)
def test_index_values(tmp_path, kind, index, order, times, warning):
    scan = read_sequence(save_nrrd(tmp_path / "a.nrrd", FRAMES, GRID, index=index, **{"axis 3 index type": kind}))
    assert_scan(scan, FRAMES[order], GRID, times)
    assert warning in scan.warnings[0] if warning else not scan.warnings


def test_duplicate_times_are_refused_until_others_are_given(tmp_path):
    path = save_nrrd(tmp_path / "a.nrrd", FRAMES, GRID, index=[0, 1, "1.0"])
    with pytest.raises(InputError, match="Frames 1 and 2 of the scan have the same time"):
        read_sequence(path)
    assert_scan(read_sequence(path, times=TIMES), FRAMES, GRID, TIMES)


def multivolume(tag):
    prefix = "MultiVolume.FrameIdentifyingDICOMTag"
    return {"MultiVolume.FrameLabels": "0.0,40.0,90.0", f"{prefix}Name": tag, f"{prefix}Units": "ms"}


def test_a_multivolume(tmp_path):
    fields = {"kinds": ["vector", "domain", "domain", "domain"], **multivolume("TriggerTime")}
    scan = read_sequence(save_nrrd(tmp_path / "a.nrrd", FRAMES, GRID, list_first=True, **fields))
    assert_scan(scan, FRAMES, GRID, [0, 40, 90])
    assert scan.time_unit == "ms"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (multivolume("EchoTime"), "echoes, not time"),
        (multivolume("Siemens.B-value"), "diffusion directions, not time"),
        ({"DWMRI_b-value": "1000"}, "diffusion directions, not time"),
        ({"Segment0_Name": "tibia"}, "layers of a segmentation, not time"),
        ({"labels": ["echo", "", "", ""]}, "echoes, not time"),
        ({"kinds": ["RGB-color", "domain", "domain", "domain"]}, "colour"),
        ({"kinds": ["vector", "domain", "domain", "domain"]}, "colour"),
        ({"axis 0 index values": "0 1"}, "3 frames but 2 index values"),
        ({"space units": ["inch"] * 3}, "unknown unit"),
        ({"DynMRIInterp.FormatVersion": "2"}, "newer version"),
    ],
)
def test_refusals(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        read_sequence(save_nrrd(tmp_path / "a.nrrd", FRAMES, GRID, list_first=True, **fields))


def test_lengths_in_centimetres_are_converted(tmp_path):
    path = save_nrrd(tmp_path / "a.nrrd", FRAMES, np.diag([0.1, 0.1, 0.1, 1]) @ GRID, **{"space units": ["cm"] * 3})
    assert_scan(read_sequence(path), FRAMES, GRID)


def test_a_list_of_2d_images_is_a_single_slice_scan(tmp_path):
    header = {"space": "RAS", "kinds": ["domain", "domain", "time"], "space origin": [1, 2, 3]}
    header["space directions"] = np.array([[0, 2, 0], [0, 0, 3], [np.nan] * 3])
    nrrd.write(str(tmp_path / "a.nrrd"), FRAMES[:, 0].T, header)
    expected = [[0, 0, 1, 1], [2, 0, 0, 2], [0, 3, 0, 3], [0, 0, 0, 1]]
    assert_scan(read_sequence(tmp_path / "a.nrrd"), FRAMES[:, :1], expected)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", ["a.mha", "a.mhd", "a.nrrd", "a.nhdr", "a.nii.gz"])
def test_what_itk_writes_in_4d(tmp_path, orientation, name, compress):
    path = save_itk(tmp_path / name, FRAMES, ijk_to_ras(orientation), compress=compress)
    assert {path, *companion_files(path)} == set(tmp_path.iterdir())
    assert_scan(read_sequence(path.rename(tmp_path / name.upper())), FRAMES, ijk_to_ras(orientation), [0, 0.5, 1])


@pytest.mark.parametrize("name", ["a.mha", "a.nrrd", "a.nii"])
def test_what_itk_writes_in_2d(tmp_path, name):
    image = sitk.GetImageFromArray(FRAMES[0, 0])
    image.SetSpacing((2, 3))
    image.SetOrigin((4, 5))
    image.SetDirection((0.6, -0.8, 0.8, 0.6))
    sitk.WriteImage(image, str(tmp_path / name))
    volume = read_volume(tmp_path / name)
    np.testing.assert_array_equal(volume.voxels, FRAMES[0, :1])
    np.testing.assert_allclose(volume.ijk_to_ras, itk_geometry(sitk.JoinSeries([image])), atol=1e-5)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_every_metaimage_voxel_type(tmp_path, dtype):
    assert_scan(read_sequence(save_itk(tmp_path / "a.mha", random_frames(dtype), GRID)), random_frames(dtype), GRID)


def test_big_endian_metaimage(tmp_path):
    path = save_itk(tmp_path / "a.mhd", FRAMES.byteswap(), GRID)
    path.write_text(path.read_text().replace("MSB = False", "MSB = True"))
    assert_scan(read_sequence(path), FRAMES, GRID)


@pytest.mark.parametrize("name", ["a.mha", "a.nrrd", "a.nii"])
def test_itks_colour_images_are_refused(tmp_path, name):
    sitk.WriteImage(sitk.Compose([itk_image(frame, GRID) for frame in random_frames("u1")]), str(tmp_path / name))
    with pytest.raises(InputError, match="colour"):
        read_sequence(tmp_path / name)
