"""From a loaded scan to playback, and what may happen on the way."""

import numpy as np
import pytest
import slicer
from PyQt5 import QtWidgets

from dynmri_interp import Cancelled, Settings
from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.scene.mrml.nodes import voxelView
from standin_host import Host
from support import mrml


def test_the_empty_panel_says_what_is_missing(host):
    assert not host["applyButton"].isEnabled()
    assert "dynamic scan" in host["missingLabel"].text()
    assert not host.shows("resultSection")


def test_one_click_gives_a_result_in_the_inputs_window_and_level(ready, phantom):
    scan = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLSequenceBrowserNode").GetProxyNode(ready.inputs.sequence)
    scan.GetDisplayNode().SetWindowLevel(321, 123)
    assert ready["estimateLabel"].text() == "13 frames in all, 0.125 s apart, 652 kB."
    ready.finish("applyButton")

    (result,) = dynScene.findResults(ready.scene)
    display = result.volume.GetDisplayNode()
    assert (display.GetWindow(), display.GetLevel()) == (321, 123)
    assert ready.layouts.views["Red"].mrmlSliceCompositeNode().GetBackgroundVolumeID() == result.volume.GetID()
    assert ready["summaryLabel"].text().startswith("4 acquired and 9 interpolated frames.")
    assert not ready.shows("staleLabel") and not ready.shows("missingLabel") and not ready.shows("runStatus")
    assert np.array_equal(slicer.util.arrayFromVolume(result.volume), phantom.scan.frames[0])


def test_playing_and_seeking_say_which_frames_were_made(done):
    assert done["frameLabel"].text() == done.slice_label() == "Acquired frame 0, 0.00 s"
    done["seekWidget"].slider.setValue(2)
    assert done["frameLabel"].text() == done.slice_label("Yellow") == "Interpolated, 0.25 s"
    done.click(done["playWidget"].play)
    done.play_until(lambda: done.result.itemOnShow != 2)
    assert done["frameLabel"].text() == done.slice_label() == done.result.frameLabel()

    done.widget.exit()
    done.result.showItem(4)
    assert done.slice_label() == "Acquired frame 1, 0.50 s"
    dynScene.showVolume(done.inputs.sequence)
    assert done.slice_label() == ""
    done.layouts.views["Green"].mrmlSliceCompositeNode().SetForegroundVolumeID(done.result.volume.GetID())
    assert done.slice_label("Green") == "Acquired frame 1, 0.50 s"
    done.widget.enter()
    done.choose("imageChoice", "Frames")
    assert done["frameLabel"].text() == done.slice_label() == "Acquired frame 1, 0.50 s"


def test_a_run_shows_its_stage_and_cancel_does_not_wait_for_it(running):
    status, before = running["runStatus"], mrml.nodeIds(running.scene)
    running.wait_until(lambda: status.findChild(QtWidgets.QProgressBar).value() == 25)
    assert status.findChild(QtWidgets.QLabel, "stageLabel").text() == "Held by the test"
    assert not running["applyButton"].isEnabled() and not running["loadFileButton"].isEnabled()

    running.click(status.findChild(QtWidgets.QPushButton))
    assert running["applyButton"].isEnabled() and running.message().startswith("Cancelled")
    assert isinstance(running.release().error, Cancelled)
    assert mrml.nodeIds(running.scene) == before
    running.finish("applyButton")
    assert running.shows("resultSection") and running.message() == ""


def test_closing_the_scene_in_mid_run(running):
    running.scene.Clear(False)
    running.settle()
    assert isinstance(running.release().error, Cancelled)
    assert running.scene.GetNumberOfNodesByClass("vtkMRMLSequenceNode") == 0
    assert "dynamic scan" in running["missingLabel"].text() and not running.shows("runStatus")


def test_deleting_the_inputs_in_mid_run(running):
    running.scene.RemoveNode(running.inputs.segmentation)
    running.scene.RemoveNode(running.inputs.sequence)
    running.settle()
    running.release()
    assert running.shows("resultSection") and not running["applyButton"].isEnabled()
    running.click("analysisSection")
    running.click("validateButton")
    assert "were deleted" in running.message("analysisStatus")


def test_reloading_the_module_in_mid_run(running):
    earlier = running.widget
    running.gate.set()
    slicer.util.reloadScriptedModule("DynMRIInterp")
    running.release()
    assert running.widget is not earlier and dynScene.findResults(running.scene) == []
    running.finish("applyButton")
    assert len(dynScene.findResults(running.scene)) == 1


def test_a_result_waits_until_a_scene_is_loaded(running):
    running.scene.StartState(running.scene.ImportState)
    running.release()
    assert dynScene.findResults(running.scene) == []
    running.scene.EndState(running.scene.ImportState)
    running.wait_until(lambda: running.shows("resultSection"))


def test_a_run_goes_on_while_another_module_is_open(running):
    running.widget.exit()
    running.release()
    assert running.slice_label() == "Acquired frame 0, 0.00 s"
    running.widget.enter()
    assert running.shows("resultSection")


def test_bad_input_is_explained_and_changes_nothing(ready, tracker):
    tracker.side_effect = tracker.real
    away = ready.scene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    away.SetMatrixTransformToParent(slicer.util.vtkMatrixFromArray(np.eye(4) + 900 * np.eye(4, k=3)))
    ready.inputs.segmentation.SetAndObserveTransformNodeID(away.GetID())
    before = mrml.nodeIds(ready.scene)
    ready.finish("applyButton")
    assert "outside" in ready.message() and ready.shows("runStatus")
    assert mrml.nodeIds(ready.scene) == before and ready["applyButton"].isEnabled()
    ready.click_row("segmentList", 0)
    assert not ready.shows("runStatus")


@pytest.mark.parametrize(
    ("error", "words"), [(MemoryError(), "memory ran out"), (OSError("full"), "full"), (KeyError("bug"), "Unexpected")]
)
def test_any_failure_is_shown_in_the_panel(ready, monkeypatch, error, words):
    def fail(job, progress):
        raise error

    monkeypatch.setattr(dynScene, "compute", fail)
    logged = []
    monkeypatch.setattr("logging.exception", logged.append)
    ready.finish("applyButton")
    assert words in ready.message() and ready["applyButton"].isEnabled()
    assert len(logged) == isinstance(error, KeyError)


def test_a_second_run_replaces_the_first_without_tracking_again(done, monkeypatch):
    monkeypatch.setattr("dynmri_interp.tracking.track_bones", None)
    count = done.scene.GetNumberOfNodes()
    done.type("framesSpinBox", 1)
    assert done.shows("staleLabel") and done["estimateLabel"].text().startswith("7 frames")
    done.finish("applyButton")
    (result,) = dynScene.findResults(done.scene)
    assert len(result.times) == 7 and done.scene.GetNumberOfNodes() == count
    assert "not tracked again" in done["summaryLabel"].text() and not done.shows("staleLabel")
    assert done.slice_label() == "Acquired frame 0, 0.00 s"


def flip_a_voxel(host):
    """Gives the function that undoes it."""
    image = host.inputs.segmentation.GetBinaryLabelmapInternalRepresentation("Bone_1")
    voxels = voxelView(image)
    place = tuple(np.argwhere(voxels == 1)[0])

    def paint(value):
        voxels[place] = value
        image.Modified()
        host.settle()

    paint(0)
    return lambda: paint(1)


def test_edited_bones_make_a_result_stale_and_saving_does_not(done, tmp_path):
    undo = flip_a_voxel(done)
    assert done.shows("staleLabel")
    undo()
    assert not done.shows("staleLabel")
    assert done.scene.WriteToMRB(str(tmp_path / "scene.mrb"), None)
    done.widget.enter()
    assert not done.shows("staleLabel")


def test_bones_that_are_edited_during_a_run_make_its_result_stale(running):
    flip_a_voxel(running)
    running.release()
    assert running.shows("staleLabel")


def test_a_result_can_be_kept_chosen_and_deleted(done):
    done.click("keepCheckBox")
    done.type("framesSpinBox", 1)
    done.finish("applyButton")
    first, second = dynScene.findResults(done.scene)
    assert not done["keepCheckBox"].isChecked()
    assert done.entries("resultSelector")[1:] == [first.browser.GetName(), second.browser.GetName()]
    done.choose("resultSelector", first.browser.GetName())
    assert done["playWidget"].browser is first.browser
    assert first.boneNodes[0].GetDisplayVisibility() and not second.boneNodes[0].GetDisplayVisibility()

    first.remove()
    done.settle()
    assert done["playWidget"].browser is second.browser and not done.shows("resultSelector")
    done.scene.RemoveNode(second.browser)
    done.settle()
    assert not done.shows("resultSection") and done.slice_label() == ""


def test_choices_and_result_come_back_with_a_saved_scene(phantom, tmp_path):
    file = str(tmp_path / "scene.mrb")

    def assert_restored(host):
        host.settle()
        context = host.widget.panel.context
        assert context.settings == Settings(factor=2, reference_frame=0, synthesis="one-sided")
        assert context.inputs.segmentIds == ("Bone_1", "Bone_2")
        assert host["sequenceSelector"].box.currentText() == "Ankle phantom"
        assert host["drawnOnChoice"].currentText() == "Frame number"
        assert host["synthesisField"].currentText() == "The earlier frame"
        assert host["frameLabel"].text() == host.slice_label() == "Interpolated, 0.75 s"
        assert host["applyButton"].isEnabled() and not host.shows("staleLabel")

    with Host() as host:
        dynScene.addPhantom(host.scene, phantom)
        host.open_module().click_row("segmentList", 2)
        host.type("framesSpinBox", 1)
        host.click("advancedSection")
        host.choose("synthesisField", "The earlier frame")
        host.finish("applyButton")
        host["seekWidget"].slider.setValue(3)
        assert host.scene.WriteToMRB(file)
        host.scene.Clear(False)
        host.settle()
        assert host["framesSpinBox"].value() == Settings().factor - 1 and host.slice_label() == ""
        # Slicer handles Qt's events while it loads a scene.
        tag = host.scene.AddObserver(host.scene.NodeAddedEvent, lambda *_: QtWidgets.QApplication.processEvents())
        assert host.scene.ReadFromMRB(file, False)
        host.scene.RemoveObserver(tag)
        assert_restored(host)

    with Host() as host:
        assert host.scene.ReadFromMRB(file, False)
        assert host.slice_label() == "Interpolated, 0.75 s"
        assert_restored(host.open_module())


def test_a_scene_from_a_newer_version_is_refused(host):
    dynScene.parameterNode(host.scene).SetParameter("Settings", '{"format": 2}')
    host.settle()
    assert "newer" in host["faultLabel"].text() and not host["applyButton"].isEnabled()
    host.scene.Clear(False)
    host.settle()
    assert not host.shows("faultLabel") and host["phantomButton"].isEnabled()
