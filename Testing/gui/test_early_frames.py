"""Playing the first frames while the rest are made, deleting a result, and the offer of numba."""

import threading

import numpy as np
import pytest
import slicer
from PyQt5 import QtWidgets

from dynmri_interp import Interpolation
from DynMRIInterpLib import scene as dynScene
from standin_host import Host
from support import mrml
from support import scene_inputs as nodes


@pytest.fixture
def phantom():
    return nodes.phantomOn(shape=(5, 28, 28), spacing=(5, 5, 8))


def views(host):
    """What the user sees."""
    scene = host.scene
    planes = [
        [*slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS()).tolist(), view.GetFieldOfView()]
        for view in scene.GetNodesByClass("vtkMRMLSliceNode")
    ]
    shown = [node.GetID() for node in scene.GetNodesByClass("vtkMRMLSegmentationNode") if node.GetDisplayVisibility()]
    return background(host), planes, shown


def background(host):
    return host.scene.GetNodeByID(host.layouts.views["Red"].mrmlSliceCompositeNode().GetBackgroundVolumeID() or "")


@pytest.fixture
def halfway(ready, monkeypatch):
    """Returns a function that presses Apply and waits for the first three frames. Each `allowed` gives one more."""
    frames, ready.allowed = Interpolation.frames, threading.Semaphore(0)

    def rationed(*arguments, **options):
        for number, frame in enumerate(frames(*arguments, **options)):
            assert number < 3 or ready.allowed.acquire(timeout=30)
            yield frame

    def start():
        monkeypatch.setattr(Interpolation, "frames", rationed)
        ready.click("applyButton")
        ready.wait_until(lambda: ready.shows("earlyPlayWidget") and ready["earlySeekWidget"].slider.maximum() == 2)
        return ready

    yield start
    ready.allowed.release(100)


def test_the_first_frames_play_and_the_result_goes_on_from_there(halfway):
    host = halfway()
    assert dynScene.isPreview(background(host)) and not dynScene.findResults(host.scene)
    assert background(host).GetAttribute("DynMRIInterp.Frame") == "interpolated"
    assert not host.inputs.segmentation.GetDisplayVisibility()
    host.allowed.release()
    host.wait_until(lambda: host["earlySeekWidget"].slider.maximum() == 3)
    host["earlySeekWidget"].slider.setValue(3)
    early = slicer.util.arrayFromVolume(background(host)).copy()

    host.allowed.release(100)
    host.wait_until(lambda: host.shows("resultSection"))
    (result,) = dynScene.findResults(host.scene)
    assert background(host) is result.volume and result.itemOnShow == 3
    np.testing.assert_array_equal(slicer.util.arrayFromVolume(result.volume), early)
    assert not host.shows("earlyPlayWidget") and not any(map(dynScene.isPreview, host.scene.GetNodes()))


@pytest.mark.parametrize("onShow", ["the scan", "an earlier result", "another volume"])
def test_cancel_takes_the_first_frames_away_and_leaves_all_as_it_was(ready, halfway, onShow):
    if onShow == "an earlier result":
        ready.finish("applyButton")
    elif onShow == "another volume":
        dynScene.showVolume(ready.scene.AddNode(nodes.volumeNode(np.ones((3, 4, 5)), nodes.rigid())))
    before = mrml.nodeIds(ready.scene), views(ready)
    halfway().click(ready["earlyPlayWidget"].play)
    ready.click(ready["runStatus"].findChild(QtWidgets.QPushButton))
    assert (mrml.nodeIds(ready.scene), views(ready)) == before


def test_left_alone_the_result_opens_on_the_frame_that_was_drawn_on(halfway):
    host = halfway()
    host.allowed.release(100)
    host.wait_until(lambda: host.shows("resultSection"))
    assert host["frameLabel"].text().startswith("Acquired frame 0")


def test_closing_the_scene_ends_the_first_frames(halfway):
    host = halfway()
    host.scene.Clear(False)
    host.settle()
    assert not host.shows("earlyPlayWidget") and not host.scene.GetNumberOfNodesByClass("vtkMRMLVolumeNode")


def test_a_deleted_map_stays_deleted_and_the_frames_take_the_result_along(ready):
    before = mrml.nodeIds(ready.scene)
    ready.widget.panel.context.changeSettings(jacobian_maps=True)
    ready.finish("applyButton")
    (result,) = dynScene.findResults(ready.scene)
    ready.scene.RemoveNode(result.extraImages["Jacobian"])
    ready.settle()
    result.showItem(1)
    assert result.exists and result.extraSequences == {"Jacobian": None} and not result.extraImages
    ready.scene.RemoveNode(result.volume)
    ready.settle()
    assert mrml.nodeIds(ready.scene) == before and not ready.shows("resultSection")


@pytest.mark.parametrize(
    ("system", "machine", "numpy", "fits"),
    [
        ("Darwin", "x86_64", "2.0.2", True),
        ("Darwin", "x86_64", "2.4.6", False),
        ("Darwin", "arm64", "2.4.6", True),
        ("Windows", "AMD64", "2.4.6", True),
    ],
)
def test_numba_is_offered_only_where_a_wheel_fits(monkeypatch, system, machine, numpy, fits):
    with Host() as host:
        monkeypatch.setattr("DynMRIInterpLib.gui.run.accelerator.hasNumba", lambda: False)
        monkeypatch.setattr("platform.system", lambda: system)
        monkeypatch.setattr("platform.machine", lambda: machine)
        monkeypatch.setattr(np, "__version__", numpy)
        assert host.open_module().shows("acceleratorButton") == fits
