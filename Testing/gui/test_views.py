"""The layout, the badge, the outlines and the before-and-after pair."""

import numpy as np
import pytest
import slicer

from dynmri_interp import Scan
from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.scene.mrml.views import layersOnShow, volumesIn
from support.views import sliceNode


def on_show(host):
    return {layers.GetLayoutName(): volumesIn(layers) for layers in layersOnShow(host.scene)}


@pytest.mark.parametrize(("axes", "view"), [((1, 2, 0), "Yellow"), ((0, 2, 1), "Green"), ((0, 1, 2), "Red")])
def test_a_single_slice_gets_one_view_and_the_next_scan_its_three_planes(host, axes, view):
    for count, views in ((1, {view}), (3, {"Red", "Green", "Yellow"})):
        frames = np.random.default_rng(0).random((2, count, 8, 8))
        dynScene.addScan(host.scene, Scan(frames, np.eye(4)[:, [*axes, 3]], np.arange(2.0)), f"{count} slices")
        host.widget.panel.context.choose(dynScene.Inputs())
        host.choose("sequenceSelector", f"{count} slices")
        assert set(on_show(host)) == views
    normals = [slicer.util.arrayFromVTKMatrix(sliceNode(host.scene, name).GetSliceToRAS())[:3, 2] for name in views]
    assert np.allclose(np.abs(normals).sum(axis=0), 1)
    assert host.layouts.logic.GetViewNodes().GetItemAsObject(0).GetLayoutName() == view


def test_the_badge_and_the_outlines_follow_the_image_on_show(done):
    bones, outline = done.inputs.segmentation, done.result.boneNodes[0]
    dynScene.showVolume(done.inputs.sequence)
    done.settle()
    assert done["frameLabel"].text() == "The views do not show this result"
    assert bones.GetDisplayVisibility() and not outline.GetDisplayVisibility()
    done.layouts.views["Red"].mrmlSliceCompositeNode().SetBackgroundVolumeID(done.result.volume.GetID())
    done.settle()
    assert "also show another image" in done["frameLabel"].text()
    assert outline.GetDisplayVisibility() and not bones.GetDisplayVisibility()


def test_before_and_after_and_back_through_apply(done, phantom):
    done.click("compareButton")
    assert done.result.browser.GetPlaybackActive()
    done.result.showItem(7)
    (before,), (after,) = on_show(done)["Before"], on_show(done)["After"]
    assert np.array_equal(slicer.util.arrayFromVolume(before), phantom.scan.frames[1]) and after is done.result.volume
    assert (done.slice_label("Before"), done.slice_label("After")) == ("Acquired frame 1", "Interpolated, 0.88 s")
    display = done.result.boneNodes[0].GetDisplayNode()
    assert [display.IsDisplayableInView(sliceNode(done.scene, name).GetID()) for name in ("Before", "After")] == [0, 1]
    done.click("keepCheckBox")
    done.finish("applyButton")
    assert set(on_show(done)) == {"Red", "Green", "Yellow"} and not done["compareButton"].isChecked()
    assert before.GetScene() is None and display.GetNumberOfViewNodeIDs() == 0


def test_what_slicers_controllers_drop_from_a_scene_that_loads_is_put_back(done):
    done.click("measuresSection")
    done.finish("measureButton")
    chart, bones = done.result.chart, done.inputs.segmentation.GetDisplayNode()
    curves = [chart.GetNthPlotSeriesNodeID(n) for n in range(chart.GetNumberOfPlotSeriesNodes())]
    bones.SetSegmentVisibility("Bone_3", False)

    def write_tick_boxes_back(*_event):
        chart.RemovePlotSeriesNodeID(curves[0])
        bones.SetSegmentVisibility("Bone_1", False)

    done.scene.AddObserver(done.scene.EndImportEvent, write_tick_boxes_back)
    done.scene.StartState(done.scene.ImportState)
    done.scene.EndState(done.scene.ImportState)
    assert [chart.GetNthPlotSeriesNodeID(n) for n in range(chart.GetNumberOfPlotSeriesNodes())] == curves
    assert [bones.GetSegmentVisibility(f"Bone_{n}") for n in (1, 2, 3)] == [True, True, False]
