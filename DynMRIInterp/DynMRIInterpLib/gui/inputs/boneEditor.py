"""The way into Slicer's Segment Editor, and the banner there that leads back. This works without the panel, too."""

from typing import Any

import qt
import slicer
import vtk
from slicer.i18n import tr as _

from dynmri_interp.errors import InputError

from ... import scene as dynScene
from ...scene.inputs.scanFromNodes import findScan
from ...scene.mrml.browsers import findBrowsed
from ...scene.mrml.nodes import Node, isA, nodesOf
from ...scene.mrml.views import isBackground, setBackground
from ...scene.parameters import MODULE_NAME
from ...scene.results.newResultNodes import shownNodeOf
from ..base.choices import Choices
from ..base.controls import plainLabel
from ..base.status import INFORMATION, WARNING
from ..views.layouts import hasOnlyImages, showLarge
from ..views.outlines import resultsOnShow, showOutlines

EDITOR = "SegmentEditor"


def imageDrawnOn(choices: Choices) -> Node:
    inputs = choices.inputs
    image = inputs.staticVolume if choices.drawnOn == "staticScan" else shownNodeOf(inputs.sequence)
    return image if isA(image, "vtkMRMLScalarVolumeNode") else None


def canEdit(choices: Choices) -> bool:
    return isA(shownNodeOf(choices.inputs.segmentation), "vtkMRMLSegmentationNode") and bool(imageDrawnOn(choices))


def editBones(choices: Choices) -> None:
    """Open Segment Editor on the chosen bones, over the image that they were drawn on and nothing else."""
    _prepareEditor(choices)
    slicer.util.selectModule(EDITOR)


def _editor() -> Any:
    return slicer.util.getModuleWidget(EDITOR).editor


def _browserOfFrame(choices: Choices) -> Node:
    """The scan's browser, if the bones belong to one of its frames."""
    browsed = findBrowsed(choices.inputs.sequence)
    return browsed.browser if browsed and choices.drawnOn in ("frameOnShow", "frameNumber") else None


def _showFrame(choices: Choices) -> None:
    if (browser := _browserOfFrame(choices)) is not None:
        choices.drawnOn = "frameNumber"
        value = findScan(choices.inputs.sequence).sequence.GetNthIndexValue(choices.settings.reference_frame)
        browser.SetPlaybackActive(False)
        browser.SetSelectedItemNumber(browser.GetMasterSequenceNode().GetItemNumberFromIndexValue(value, False))


def _prepareEditor(choices: Choices) -> None:
    scene, image, bones = slicer.mrmlScene, imageDrawnOn(choices), shownNodeOf(choices.inputs.segmentation)
    _showFrame(choices)
    scans = [shownNodeOf(result.inputs.sequence) for result in resultsOnShow()]
    if hasOnlyImages() and (isBackground(scene, image) or image in scans):
        setBackground(image)
    else:
        showLarge(image)
    for result in dynScene.findResults(scene):
        result.browser.SetPlaybackActive(False)
        showOutlines(result, False)
    bones.CreateDefaultDisplayNodes()
    for node in nodesOf(scene, "vtkMRMLSegmentationNode"):  # Others may have been drawn on another frame.
        node.SetDisplayVisibility(node is bones)
    if (browsed := findBrowsed(image)) is not None:
        slicer.modules.sequences.showSequenceBrowser(browsed.browser)
    _editor().setSegmentationNode(bones)
    _editor().setSourceVolumeNode(image)


class EditorBanner:
    """Shown on top of Segment Editor while that edits the module's bones, whichever way the user went there."""

    def __init__(self) -> None:
        self._choices = Choices(lambda: dynScene.parameterNode(slicer.mrmlScene))
        self._events = slicer.util.VTKObservationMixin()
        self._widget: Any = None
        slicer.util.moduleSelector().connect("moduleSelected(QString)", self._onModuleSelected)

    def stop(self) -> None:
        self._events.removeObservers()
        slicer.util.moduleSelector().disconnect("moduleSelected(QString)", self._onModuleSelected)

    def _onModuleSelected(self, name: str) -> None:
        self._hide()
        try:
            if name != EDITOR or not canEdit(self._choices):
                return
        except InputError:  # The panel says so.
            return
        edited = _editor().segmentationNode()
        if edited is not shownNodeOf(self._choices.inputs.segmentation) and not dynScene.isOutput(edited):
            return
        # Left to itself, the editor would take a result for the image to draw on.
        if resultsOnShow() or dynScene.isOutput(edited) or dynScene.isOutput(_editor().sourceVolumeNode()):
            _prepareEditor(self._choices)
        self._widget = self._widget or self._create()
        self._widget.visible = True
        self._events.addObserver(slicer.mrmlScene, slicer.mrmlScene.StartCloseEvent, self._hide)
        if (browser := _browserOfFrame(self._choices)) is not None:
            self._events.addObserver(browser, vtk.vtkCommand.ModifiedEvent, self._update)
        self._update()

    def _hide(self, *_event: Any) -> None:
        self._events.removeObservers()
        if self._widget:  # False also once Slicer has destroyed it, on quitting.
            self._widget.visible = False

    def _create(self) -> Any:
        widget, column = qt.QWidget(), qt.QVBoxLayout()
        widget.objectName = "dynMriBanner"
        widget.setLayout(column)
        self._label, self._frameButton, doneButton = plainLabel(), qt.QPushButton(), qt.QPushButton()
        self._label.objectName, self._frameButton.objectName = "dynMriBannerLabel", "dynMriFrameButton"
        doneButton.objectName, doneButton.text = "dynMriDoneButton", _("Done: back to the interpolation")
        self._frameButton.connect("clicked()", lambda: _showFrame(self._choices))
        doneButton.connect("clicked()", lambda: slicer.util.selectModule(MODULE_NAME))
        for part in (self._label, self._frameButton, doneButton):
            column.addWidget(part)
        slicer.util.getModuleWidget(EDITOR).layout.insertWidget(0, widget)
        return widget

    def _update(self, *_event: Any) -> None:
        choices, isAway = self._choices, False
        text = _("Paint each bone in every slice that shows it.")
        if _browserOfFrame(choices) is not None:
            onShow = dynScene.frameOnShow(choices.inputs.sequence)
            if all(segment.empty for segment in dynScene.listSegments(choices.inputs.segmentation)):
                choices.changeSettings(reference_frame=onShow)  # Until the first stroke, any frame will do.
            frame = choices.settings.reference_frame
            isAway = onShow != frame
            away = _("Do not paint here: this is frame {onShow}, and the bones belong on frame {frame}.")
            here = _("Paint each bone on this frame ({frame}), in every slice that shows it.")
            text = (away if isAway else here).format(onShow=onShow, frame=frame)
            self._frameButton.text = _("Go back to frame {frame}").format(frame=frame)
        self._frameButton.visible = isAway
        self._label.text = text
        self._label.styleSheet = (
            f"QLabel {{ background: rgba({WARNING if isAway else INFORMATION}, 80); padding: 4px; }}"
        )
