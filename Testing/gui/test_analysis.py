"""Validation, joint motion and the report, from the panel."""

import csv

import numpy as np
import pytest
import slicer
from scipy.spatial.transform import Rotation


@pytest.fixture
def measuring(ready):
    ready.inputs.segmentation.GetSegmentation().GetNthSegment(0).SetName('<b>"x"</b>')
    ready.type("framesSpinBox", 1)
    ready.finish("applyButton")
    ready.click("analysisSection")
    ready.result = ready.widget.panel.context.result
    return ready


def column(table, name):
    return slicer.util.arrayFromTableColumn(table, name).copy()


def test_joint_motion_is_plotted_about_the_chosen_axes_and_saved(measuring, phantom, tmp_path):
    host, result = measuring, measuring.result
    host.finish("kinematicsButton")
    assert host.scene.GetFirstNodeByClass("vtkMRMLPlotViewNode").GetPlotChartNodeID() == result.chart.GetID()
    assert host.scene.GetFirstNodeByClass("vtkMRMLTableViewNode").GetTableNodeID() == result.kinematicsTable.GetID()
    poses = phantom.poses_at(result.times)[..., :3, :3]
    turns = Rotation.from_matrix(poses[:, 0].transpose(0, 2, 1) @ poses[:, 1])
    assert np.allclose(column(result.kinematicsTable, "rotation_deg"), np.degrees(turns.magnitude()), atol=1)
    flexion = column(result.kinematicsTable, "angle_x_deg")
    assert np.abs(flexion).max() > 10

    # A quarter turn about z takes the y axis to the scanner's -x.
    axes, matrix = host.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode", "Joint axes"), np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    slicer.util.updateTransformMatrixFromArray(axes, matrix)
    host.choose("axesSelector", "Joint axes")
    assert host.entries("axesSelector")[1:] == ["Joint axes"]
    host.choose("orderChoice", "yxz")
    host.dialog_answers.append(tmp_path / "joint.csv")
    host.finish("saveTableButton")
    with (tmp_path / "joint.csv").open(encoding="utf-8-sig") as file:
        assert np.allclose([float(row["angle_y_deg"]) for row in csv.DictReader(file)], -flexion, atol=0.01)

    host.choose("movingChoice", '<b>"x"</b>')
    host.finish("kinematicsButton")
    assert '<b>"x"</b>' in host.message("analysisStatus")


def test_validation_is_shown_and_goes_into_the_report(measuring, tmp_path):
    host = measuring
    host.dialog_answers += ["", tmp_path / "before.html", tmp_path / "after.html"]
    host.finish("reportButton")
    host.finish("reportButton")
    host.finish("validateButton")
    assert host["validationLabel"].text().startswith("Frames left out and made again: 2.")
    table = host.result.validationTable
    ours, _paper, faded = np.sqrt((column(table, "near_bone_rmse").reshape(-1, 3) ** 2).mean(axis=0))
    assert f"{ours / faded:.0%} near bone" in host["validationLabel"].text()
    assert host.scene.GetFirstNodeByClass("vtkMRMLTableViewNode").GetTableNodeID() == table.GetID()

    host.finish("reportButton")
    before, after = ((tmp_path / name).read_text(encoding="utf-8") for name in ("before.html", "after.html"))
    assert "RMSE" in after and "RMSE" not in before and '<b>"x"</b>' not in after

    host.dialog_answers.append(tmp_path / "after.html" / "report.html")
    host.finish("reportButton")
    assert "after.html" in host.message("analysisStatus") and not host.message("analysisStatus").startswith("Saved")

    host.type("framesSpinBox", 0)
    host.finish("applyButton")
    assert not host.shows("validationLabel")
