"""Taking the bones' motion from transform sequences or files, instead of tracking."""

from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from dynmri_interp.files import POSE_FORMATS

from ... import scene as dynScene
from ...scene.mrml.browsers import holds
from ...scene.mrml.nodes import Node, isInScene
from ..base.choices import MOTION_FROM
from ..base.controls import breakable, fillChoice, offerNodes, plainLabel, setVisible, showText, tooltip
from ..base.section import Context, Section
from .selection import tickedSegments

_FILES_NAMED = 2


class MotionSourceSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        self._rows: list[tuple[Any, Any]] = []
        self._bones: list[dynScene.SegmentChoice] = []
        # The parameter node holds only a complete list, in which the place says the bone.
        self._transformOf: dict[str, Node] = {}
        self.ui.motionChoice.connect("activated(int)", self.slot(self._chooseSource))
        self.ui.poseFilesButton.connect("clicked()", self.slot(self._askForFiles))
        names = {
            "auto": _("Detect the format"),
            "csv": "poses.csv",
            "itk": "ITK",
            "flirt": "FSL FLIRT",
            "slicer": "Slicer",
        }
        fillChoice(self.ui.poseFormatChoice, [names.get(name, name) for name in POSE_FORMATS])
        self.ui.poseFormatChoice.connect("activated(int)", self.slot(self._chooseFormat))
        self.ui.invertCheckBox.connect("toggled(bool)", self.slot(self._chooseDirection))

    def refresh(self) -> None:
        source, inputs = self.context.motionFrom, self.context.inputs
        poseFiles = inputs.poseFiles
        self.ui.motionChoice.currentIndex = MOTION_FROM.index(source)
        setVisible(source == "files", self.ui.poseFilesRow, self.ui.poseFormatChoice)
        isKnown = inputs.poseFormat in POSE_FORMATS
        self.ui.poseFormatChoice.currentIndex = POSE_FORMATS.index(inputs.poseFormat) if isKnown else -1
        self.ui.invertCheckBox.visible = source != "tracking"
        self.ui.invertCheckBox.checked = inputs.invertPoses
        names = ", ".join(Path(name).name for name in poseFiles)
        many = _("{count} files").format(count=len(poseFiles))
        showText(self.ui.poseFilesLabel, many if len(poseFiles) > _FILES_NAMED else names or _("No file yet"))
        self.ui.transformRows.visible = source == "transforms"
        if source == "transforms":
            self._showTransforms()
        else:
            self.forget()

    def missing(self) -> str | None:
        source, inputs = self.context.motionFrom, self.context.inputs
        if source == "transforms" and not inputs.transformSequences:
            return _("Choose a transform sequence for each bone, under Advanced.")
        if source == "files" and not inputs.poseFiles:
            return _("Choose the files that hold the motion, under Advanced.")
        return None

    def forget(self) -> None:
        self._transformOf.clear()

    def _showTransforms(self) -> None:
        inputs = self.context.inputs
        segments = dynScene.listSegments(inputs.segmentation) if inputs.segmentation is not None else []
        self._bones = tickedSegments(inputs, segments)
        ids = [bone.id for bone in self._bones]
        if not self._transformOf and len(inputs.transformSequences) == len(ids):
            self._transformOf = dict(zip(ids, inputs.transformSequences, strict=True))
        self._transformOf = {id: node for id, node in self._transformOf.items() if isInScene(node)}
        self._storeTransforms()
        while len(self._rows) < len(ids):
            self._addRow()
        for row, widgets in enumerate(self._rows):
            setVisible(row < len(ids), *widgets)
        for bone, (label, selector) in zip(self._bones, self._rows, strict=False):
            label.text = breakable(bone.name, longestWord=16)
            selector.toolTip = tooltip(_("Takes {bone} from where it was drawn to each frame.").format(bone=bone.name))
            offerNodes(selector, "vtkMRMLSequenceNode", _holdsTransforms, self._transformOf.get(bone.id))

    def _storeTransforms(self) -> None:
        chosen = tuple(self._transformOf.get(bone.id) for bone in self._bones)
        self.context.changeInputs(transformSequences=() if None in chosen else chosen)

    def _addRow(self) -> None:
        row, label, selector = len(self._rows), plainLabel(), slicer.qMRMLNodeComboBox()
        selector.objectName = f"transformSelector{row}"
        selector.nodeTypes = ["vtkMRMLSequenceNode"]
        selector.noneEnabled = True
        selector.noneDisplay = _("Choose a sequence")
        selector.addEnabled = False
        selector.removeEnabled = False
        self.ui.transformRows.layout().addWidget(label, row, 0)
        self.ui.transformRows.layout().addWidget(selector, row, 1)
        self._rows.append((label, selector))

        def choose() -> None:
            self._transformOf[self._bones[row].id] = selector.currentNode()
            self._storeTransforms()

        self.connectSelector(selector, choose)

    def _chooseSource(self) -> None:
        self.context.motionFrom = MOTION_FROM[self.ui.motionChoice.currentIndex]

    def _chooseFormat(self) -> None:
        self.context.changeInputs(poseFormat=POSE_FORMATS[self.ui.poseFormatChoice.currentIndex])

    def _chooseDirection(self) -> None:
        self.context.changeInputs(invertPoses=self.ui.invertCheckBox.checked)

    def _askForFiles(self) -> None:
        caption, filters = _("Choose the files that hold the motion"), _("All files (*)")
        if names := qt.QFileDialog.getOpenFileNames(self.context.widget, caption, "", filters):
            self.context.changeInputs(poseFiles=names)


def _holdsTransforms(sequence: Node) -> bool:
    return holds(sequence, "vtkMRMLTransformNode")
