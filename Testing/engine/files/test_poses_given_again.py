"""What a run knew about its poses comes back with its poses.csv."""

import csv
import json

import numpy as np
import pytest

from dynmri_interp import Bone, Doubt, Motion, Scan
from dynmri_interp.files import read_poses, write_poses
from dynmri_interp.geometry import translation

SCAN = Scan(np.zeros((3, 2, 2, 2)), np.eye(4), [0, 0.1, 0.3])
BONES = [Bone(name, np.ones((1, 1, 1)), np.eye(4)) for name in ("femur", "tibia")]
TIMES = [0, 0.05, 0.1, 0.2, 0.3]
POSES = np.array([[translation([time, bone, 1 / 3]) for bone in (0, 1)] for time in TIMES])
ROOTS = np.random.default_rng(0).normal(size=(3, 2, 6, 6))
MOTION = Motion(
    POSES[::2],
    quality=np.full((3, 2), 0.75),
    uncertainty_mm=np.array([[0, 0.1], [0.2, np.inf], [0.4, 0.5]]),
    covariances=ROOTS + ROOTS.swapaxes(2, 3),
    doubts=(Doubt(1, 1, 'it is "lost"; look, twice'), Doubt(1, 1, "it jumps"), Doubt(2, 0, "it fits badly")),
    spoilt_frames=(1,),
)


def write(folder, acquired=(1, 0, 1, 0, 1), motion=MOTION):
    write_poses(folder / "poses.csv", TIMES, acquired, ["femur", "tibia"], POSES, motion=motion, input_times=SCAN.times)
    return folder / "poses.csv"


def edit(path, change, **dialect):
    rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    with path.open("w", newline="") as file:
        csv.writer(file, **dialect).writerows(change(number, row) for number, row in enumerate(rows))


@pytest.mark.parametrize("acquired", [(1, 0, 1, 0, 1), (1, 0, 0, 0, 1)])
def test_the_table_alone_has_it_all(tmp_path, acquired):
    motion = read_poses(write(tmp_path, acquired), SCAN, BONES)
    for name in ("poses", "quality", "uncertainty_mm", "covariances", "doubts", "spoilt_frames"):
        np.testing.assert_equal(getattr(motion, name), getattr(MOTION, name))
    assert ("interpolated" in " ".join(motion.warnings)) == (not acquired[2])


def test_a_spreadsheet_may_round_and_fewer_bones_may_be_chosen(tmp_path):
    def rounded(number, row):
        return row[:3] + [f"{float(cell):.6f}".replace(".", ",") for cell in row[3:15]] + row[15:] if number else row

    edit(path := write(tmp_path), lambda n, row: [row[0].replace(".", ","), *rounded(n, row)[1:]], delimiter=";")
    motion = read_poses(path, SCAN, BONES[:1])
    assert (motion.uncertainty_mm.tolist(), motion.doubts) == ([[0], [0.2], [0.4]], (Doubt(2, 0, "it fits badly"),))


def test_the_figures_do_not_pass_to_other_poses(tmp_path):
    inverse = read_poses(path := write(tmp_path), SCAN, BONES, invert=True)
    assert (inverse.uncertainty_mm, inverse.doubts) == (None, ())
    edit(path, lambda number, row: [*row[:6], "0.15", *row[7:]] if number == 6 else row)
    motion = read_poses(path, SCAN, BONES)
    assert (motion.uncertainty_mm, motion.covariances, motion.doubts) == (None, None, MOTION.doubts[2:])
    assert "changed after the run" in motion.warnings[0]


@pytest.mark.parametrize(("column", "cell"), [(15, "0.2 mm"), (16, "75%"), (17, "yes"), (19, "1 2 3")])
def test_a_figure_that_is_no_plain_number_is_named(tmp_path, column, cell):
    edit(path := write(tmp_path), lambda n, row: [*row[:column], cell, *row[column + 1 :]] if n == 5 else row)
    motion = read_poses(path, SCAN, BONES)
    assert (motion.uncertainty_mm, motion.covariances, motion.doubts) == (None, None, MOTION.doubts)
    assert repr(cell) in motion.warnings[0]


def test_the_first_releases_report_gives_the_doubts_of_its_own_scan(tmp_path):
    path = write(tmp_path, motion=None)
    assert path.read_text("utf-8-sig").splitlines()[0].endswith("m23")
    quality = {"doubtful_poses": [{"frame": 2, "bone": 7, "bone_name": "tibia", "reason": "it jumps"}]}
    for times, doubts in (([0, 0.1, 0.3], (Doubt(2, 1, "it jumps"),)), ([0, 1, 2], ()), ([0, 1], ())):
        report = {"product": "DynMRIInterp", "size": [2, 2, 2], "input_times": times, "quality": quality}
        (tmp_path / "report.json").write_text(json.dumps(report))
        assert read_poses(path, SCAN, BONES).doubts == read_poses(tmp_path, SCAN, BONES).doubts == doubts
