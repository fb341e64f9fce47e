"""What the user has chosen. All of it is in the parameter node, none in a widget."""

import dataclasses
from collections.abc import Callable
from typing import Any

import slicer

from dynmri_interp.settings import Settings

from ... import scene as dynScene
from ...scene.mrml.browsers import findBrowsed
from ...scene.mrml.nodes import Node
from ...scene.mrml.views import isBackground, setBackground
from ...scene.results.newResultNodes import shownNodeOf
from ...scene.run.layers import PLAYBACK
from ..views.beforeAndAfter import stopComparing
from ..views.layouts import currentLayout, hasOnlyImages, layoutFor, showLarge
from ..views.outlines import resultsOnShow, showOutlines

# The entries of "Drawn on" and of "Bone motion", in the order of the .ui file.
DRAWN_ON = ("frameOnShow", "frameNumber", "staticScan", "everyFrame")
MOTION_FROM = ("tracking", "transforms", "files")


def showScan(sequence: Node) -> None:
    """In the slice views, and in Slicer's toolbar, with which the user goes to the frame to draw on."""
    showLarge(shownNodeOf(sequence))
    browsed = findBrowsed(sequence)
    if browsed is not None and browsed.browser is not None:
        slicer.modules.sequences.showSequenceBrowser(browsed.browser)


class Choices:
    def __init__(self, getParameterNode: Callable[[], Node]) -> None:
        self._getParameterNode = getParameterNode

    @property
    def parameters(self) -> dynScene.Parameters:
        return dynScene.Parameters(self._getParameterNode())

    @property
    def inputs(self) -> dynScene.Inputs:
        return self.parameters.inputs

    @property
    def settings(self) -> Settings:
        """The settings of a run that starts now."""
        settings, sequence = self.parameters.settings, self.inputs.sequence
        if self.drawnOn == "frameOnShow" and dynScene.isVolumeSequence(sequence):
            return dataclasses.replace(settings, reference_frame=dynScene.frameOnShow(sequence))
        return settings

    @property
    def result(self) -> dynScene.Result | None:
        return self.parameters.result

    def changeInputs(self, **changes: Any) -> None:
        self.parameters.inputs = dataclasses.replace(self.inputs, **changes)

    def changeSettings(self, **changes: Any) -> None:
        self.parameters.settings = dataclasses.replace(self.parameters.settings, **changes)

    def choose(self, inputs: dynScene.Inputs) -> None:
        """Take another scan or other bones. What was said about the former ones no longer holds."""
        if inputs.sequence is self.inputs.sequence:
            inputs = dataclasses.replace(inputs, frameInterval=self.inputs.frameInterval)
        elif self.inputs.sequence is not None:
            self.changeSettings(skip_frames=None, slice_times=None, slice_thickness=None)
        self.parameters.inputs = inputs
        self.changeSettings(reference_frame=0, high_resolution_playback=False)
        self._remember("DrawnOn", "frameOnShow")
        self._remember("MotionFrom", "tracking")

    def takePhantom(self, phantom: Any) -> None:
        self.choose(dynScene.addPhantom(slicer.mrmlScene, phantom))
        self._remember("DrawnOn", "frameNumber")
        showScan(self.inputs.sequence)

    def takeChoicesOf(self, result: dynScene.Result) -> None:
        self.parameters.inputs, self.parameters.settings = result.inputs, result.settings
        self._remember("DrawnOn", "frameNumber")

    def present(self, result: dynScene.Result) -> None:
        """Make this the panel's result, and show it."""
        self.parameters.result = result
        self.keepsResult = False
        self.show(result)
        if isBackground(slicer.mrmlScene, result.volume) and PLAYBACK in result.extraImages:
            setBackground(result.extraImages[PLAYBACK])

    def show(self, result: dynScene.Result) -> None:
        """Show this result, and no other's bones. Views that are set up for its scan stay as they are."""
        scene, scan = slicer.mrmlScene, shownNodeOf(result.inputs.sequence)
        isSetUp = result in resultsOnShow() or (isBackground(scene, scan) and currentLayout() == layoutFor(scan))
        if not (isSetUp and hasOnlyImages()):
            showLarge(result.volume)
        dynScene.showResult(result, hideInputBones=True)
        slicer.modules.sequences.showSequenceBrowser(result.browser)
        for other in dynScene.findResults(scene):
            stopComparing(other)
            showOutlines(other, other == result)

    @property
    def drawnOn(self) -> str:
        inputs = self.inputs
        if inputs.everyFrame:
            return "everyFrame"
        if inputs.staticVolume is not None:
            return "staticScan"
        # Inputs that a script has set come with their frame's number.
        return self._recall("DrawnOn", DRAWN_ON[:3]) or ("frameNumber" if inputs.sequence else "frameOnShow")

    @drawnOn.setter
    def drawnOn(self, drawnOn: str) -> None:
        """A change to "frameNumber" keeps the frame that was meant so far."""
        frame = self.settings.reference_frame if drawnOn == "frameNumber" else 0
        static = self.inputs.staticVolume if drawnOn == "staticScan" else None
        self.changeSettings(reference_frame=frame)
        if drawnOn != "staticScan":
            self.changeSettings(high_resolution_playback=False)
        self.changeInputs(staticVolume=static, everyFrame=drawnOn == "everyFrame")
        self._remember("DrawnOn", drawnOn)

    @property
    def motionFrom(self) -> str:
        inputs = self.inputs
        if inputs.transformSequences:
            return "transforms"
        return "files" if inputs.poseFiles else self._recall("MotionFrom", MOTION_FROM) or "tracking"

    @motionFrom.setter
    def motionFrom(self, source: str) -> None:
        if source != self.motionFrom:
            self.changeInputs(transformSequences=(), poseFiles=(), poseFormat="auto", invertPoses=False)
        self._remember("MotionFrom", source)

    def pinSources(self) -> None:
        """If the static scan or a transform is deleted, Apply must ask for it, not go back to tracking from a frame."""
        self._remember("DrawnOn", self.drawnOn)
        self._remember("MotionFrom", self.motionFrom)

    @property
    def keepsResult(self) -> bool:
        return bool(self._recall("KeepResult", ("yes",)))

    @keepsResult.setter
    def keepsResult(self, keeps: bool) -> None:
        self._remember("KeepResult", "yes" if keeps else "no")

    def _remember(self, name: str, choice: str) -> None:
        self.parameters.node.SetParameter(f"Panel.{name}", choice)

    def _recall(self, name: str, choices: tuple[str, ...]) -> str | None:
        choice = self.parameters.node.GetParameter(f"Panel.{name}")
        return choice if choice in choices else None
