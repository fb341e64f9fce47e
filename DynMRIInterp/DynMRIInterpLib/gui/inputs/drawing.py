"""Draw bones, and Edit bones."""

import functools

import qt
import slicer
from slicer.i18n import tr as _

from ... import scene as dynScene
from ...scene.drawing import addEmptyBones, goodFrame
from ...scene.inputs.scanFromNodes import findScan
from ...scene.mrml.nodes import hasVoxels
from ..base.section import Context, Section
from ..views.layouts import showLarge
from .boneEditor import EDITOR, canEdit, editBones, imageDrawnOn


class DrawingSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        menu = qt.QMenu(self.ui.drawButton)
        titles = {"ankle": _("Ankle"), "knee": _("Knee"), "wrist": _("Wrist"), "other": _("Another joint")}
        for joint, title in titles.items():
            menu.addAction(title).connect("triggered()", self.slot(functools.partial(self._draw, joint)))
        self.ui.drawButton.setMenu(menu)
        self.ui.editButton.connect("clicked()", self.slot(lambda: editBones(context)))

    def refresh(self) -> None:
        image, idle = imageDrawnOn(self.context), not self.context.busy
        isReady = dynScene.isVolumeSequence(self.context.inputs.sequence) and image is not None
        self.ui.drawButton.enabled = idle and isReady and hasVoxels(image.GetImageData())
        self.ui.editButton.enabled = idle and canEdit(self.context)

    def _draw(self, joint: str) -> None:
        context, image = self.context, imageDrawnOn(self.context)
        scan, static = context.inputs.sequence, context.inputs.staticVolume
        sequence = findScan(scan).sequence
        frame = goodFrame(sequence, context.settings.skip_frames or ())
        context.choose(dynScene.Inputs(scan, addEmptyBones(image, joint, f"{sequence.GetName()} bones"), None, static))
        if static is None:
            context.drawnOn = "frameNumber"
            context.changeSettings(reference_frame=frame)
        showLarge(image)
        editBones(context)
        slicer.util.getModuleWidget(EDITOR).editor.setActiveEffectByName("Paint")
