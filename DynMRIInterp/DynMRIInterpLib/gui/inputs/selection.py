"""Choosing the scan, the bones, and the image that they were drawn on."""

import qt
import slicer
from slicer.i18n import tr as _

from ... import scene as dynScene
from ...scene.mrml.nodes import Node, isA, nodesOf
from ..base.choices import DRAWN_ON, showScan
from ..base.controls import formatRanges, offerNodes, setVisible, showText, tooltip
from ..base.section import Context, Section

_ROWS_IN_SIGHT = 6


class InputsSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        self._segments: list[dynScene.SegmentChoice] = []
        self._passedOver: set[str] = set()
        ui = self.ui
        self.connectSelector(ui.sequenceSelector, self._chooseSequence)
        self.connectSelector(ui.segmentationSelector, self._chooseSegmentation)
        self.connectSelector(ui.staticSelector, self._chooseStatic)
        ui.convertButton.connect("clicked()", self.slot(self._convert))
        ui.segmentList.connect("itemChanged(QListWidgetItem*)", self.slot(self._tickSegments))
        ui.allSegmentsButton.connect("clicked()", self.slot(self._tickAllOrNone))
        ui.drawnOnChoice.connect("activated(int)", self.slot(self._chooseDrawnOn))
        ui.frameSpinBox.connect("valueChanged(int)", self.slot(self._chooseFrame))
        ui.playbackCheckBox.connect("toggled(bool)", self.slot(self._choosePlayback))

    def refresh(self) -> None:
        self._preselect()
        self.context.pinSources()
        ui, inputs, drawnOn = self.ui, self.context.inputs, self.context.drawnOn
        offerNodes(ui.sequenceSelector, "vtkMRMLSequenceNode", _isScan, inputs.sequence)
        offerNodes(ui.segmentationSelector, "vtkMRMLStorableNode", _mayHoldBones, inputs.segmentation)
        offerNodes(ui.staticSelector, "vtkMRMLScalarVolumeNode", _isStill, inputs.staticVolume)
        ui.convertButton.visible = dynScene.isMultiVolume(inputs.sequence)
        self._showSegments(inputs)

        ui.drawnOnChoice.currentIndex = DRAWN_ON.index(drawnOn)
        setVisible(drawnOn == "staticScan", ui.staticLabel, ui.staticSelector, ui.playbackCheckBox)
        ui.playbackCheckBox.checked = self.context.settings.high_resolution_playback
        leftOut = formatRanges(self.context.settings.skip_frames or ())
        showText(ui.leftOutLabel, leftOut and _("Frames left out: {frames}.").format(frames=leftOut))
        hasFrames = dynScene.isVolumeSequence(inputs.sequence)
        frame = self.context.settings.reference_frame
        ui.frameSpinBox.visible = hasFrames and drawnOn in ("frameOnShow", "frameNumber")
        ui.frameSpinBox.maximum = max(frame, dynScene.frameCount(inputs.sequence) - 1 if hasFrames else 0)
        if ui.frameSpinBox.value != frame:
            ui.frameSpinBox.value = frame

    def followPlayback(self) -> None:
        if (
            self.context.drawnOn == "frameOnShow"
            and self.ui.frameSpinBox.value != self.context.settings.reference_frame
        ):
            self.context.requestRefresh()

    def missing(self) -> str | None:
        inputs = self.context.inputs
        if self.context.drawnOn == "staticScan" and inputs.segmentation is not None and inputs.staticVolume is None:
            return _("Choose the static scan that the bones were drawn on.")
        if inputs.segmentation is None and dynScene.isVolumeSequence(inputs.sequence):
            return _("Press Draw bones, or choose a segmentation of the bones.")
        return None

    def forget(self) -> None:
        self._passedOver.clear()

    def _preselect(self) -> None:
        """Fill an empty choice with the obvious node, unless that was there when another one was chosen."""
        context, scene = self.context, slicer.mrmlScene
        results = dynScene.findResults(scene)
        if context.inputs == dynScene.Inputs() and results and self._isNew(results[-1].inputs.sequence):
            context.takeChoicesOf(results[-1])
        sequence, segmentation = context.inputs.sequence, context.inputs.segmentation
        if sequence is None or segmentation is None:
            obvious = dynScene.suggestInputs(scene)
            sequence = sequence or (obvious.sequence if self._isNew(obvious.sequence) else None)
            segmentation = segmentation or (obvious.segmentation if self._isNew(obvious.segmentation) else None)
            if (sequence, segmentation) != (context.inputs.sequence, context.inputs.segmentation):
                segmentIds = context.inputs.segmentIds if context.inputs.segmentation else None
                context.choose(dynScene.Inputs(sequence, segmentation, segmentIds))
        classes = ["vtkMRMLSequenceNode"] if sequence else []
        classes += ["vtkMRMLSegmentationNode", "vtkMRMLLabelMapVolumeNode"] if segmentation else []
        self._passedOver.update(node.GetID() for name in classes for node in nodesOf(scene, name))

    def _isNew(self, node: Node) -> bool:
        return node is not None and node.GetID() not in self._passedOver

    def _showSegments(self, inputs: dynScene.Inputs) -> None:
        ui = self.ui
        segments = dynScene.listSegments(inputs.segmentation) if inputs.segmentation is not None else []
        if segments != self._segments:
            self._segments = segments
            ui.segmentList.clear()
            for row, segment in enumerate(segments):
                text = _("{name} (empty)").format(name=segment.name) if segment.empty else segment.name
                ui.segmentList.addItem(text)
                item = ui.segmentList.item(row)
                item.setToolTip(tooltip(text))
                if segment.color is not None:
                    red, green, blue = (round(255 * float(part)) for part in segment.color)
                    item.setData(qt.Qt.DecorationRole, qt.QColor(red, green, blue))
        ticked = tuple(segment.id for segment in tickedSegments(inputs, segments))
        if segments and len(ticked) < len(inputs.segmentIds or ()):  # A ticked segment was deleted.
            self.context.changeInputs(segmentIds=ticked)
        for row, segment in enumerate(segments):
            ui.segmentList.item(row).setCheckState(qt.Qt.Checked if segment.id in ticked else qt.Qt.Unchecked)
        setVisible(bool(segments), ui.segmentsLabel, ui.segmentList)
        ui.allSegmentsButton.visible = len(segments) > _ROWS_IN_SIGHT
        if segments:
            rowsHeight = ui.segmentList.sizeHintForRow(0) * min(len(segments), _ROWS_IN_SIGHT)
            ui.segmentList.minimumHeight = ui.segmentList.maximumHeight = rowsHeight + 2 * ui.segmentList.frameWidth

    def _chooseSequence(self) -> None:
        node, inputs = self.ui.sequenceSelector.currentNode(), self.context.inputs
        if node is not inputs.sequence:
            self.context.choose(dynScene.Inputs(node, inputs.segmentation, inputs.segmentIds))
            if dynScene.isVolumeSequence(node):
                showScan(node)

    def _chooseSegmentation(self) -> None:
        node, inputs = self.ui.segmentationSelector.currentNode(), self.context.inputs
        if node is not inputs.segmentation:
            self.context.choose(dynScene.Inputs(inputs.sequence, node, everyFrame=isA(node, "vtkMRMLSequenceNode")))

    def _chooseStatic(self) -> None:
        self.context.changeInputs(staticVolume=self.ui.staticSelector.currentNode())

    def _choosePlayback(self) -> None:
        self.context.changeSettings(high_resolution_playback=self.ui.playbackCheckBox.checked)

    def _convert(self) -> None:
        sequence = dynScene.convertMultiVolume(self.context.inputs.sequence)
        self.context.changeInputs(sequence=sequence)
        showScan(sequence)

    def _tickSegments(self) -> None:
        states = [self.ui.segmentList.item(row).checkState() for row in range(len(self._segments))]
        ticked = [segment.id for segment, state in zip(self._segments, states, strict=True) if state == qt.Qt.Checked]
        isDefault = ticked == [segment.id for segment in self._segments if not segment.empty]
        self.context.changeInputs(segmentIds=None if isDefault else tuple(ticked))

    def _tickAllOrNone(self) -> None:
        self.context.changeInputs(segmentIds=() if tickedSegments(self.context.inputs, self._segments) else None)

    def _chooseDrawnOn(self) -> None:
        self.context.drawnOn = DRAWN_ON[self.ui.drawnOnChoice.currentIndex]

    def _chooseFrame(self) -> None:
        self.context.drawnOn = "frameNumber"
        self.context.changeSettings(reference_frame=self.ui.frameSpinBox.value)


def tickedSegments(inputs: dynScene.Inputs, segments: list[dynScene.SegmentChoice]) -> list[dynScene.SegmentChoice]:
    """Until the user chooses, all that are not empty. A script may choose by name."""
    if inputs.segmentIds is None:
        return [segment for segment in segments if not segment.empty]
    names = set(inputs.segmentIds) - {segment.id for segment in segments}
    return [segment for segment in segments if segment.id in inputs.segmentIds or segment.name in names]


def _isScan(sequence: Node) -> bool:
    return dynScene.isVolumeSequence(sequence) and not dynScene.isOutput(sequence)


def _mayHoldBones(node: Node) -> bool:
    isOtherSequence = isA(node, "vtkMRMLSequenceNode") and not dynScene.isSegmentationSequence(node)
    return not isOtherSequence and not dynScene.isOutput(node)


def _isStill(volume: Node) -> bool:
    return not dynScene.isOutput(volume) and not dynScene.isVolumeSequence(volume)
