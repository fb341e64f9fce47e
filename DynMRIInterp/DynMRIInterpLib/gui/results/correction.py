"""Putting a bone right by hand in one frame."""

from slicer.i18n import tr as _

from ... import scene as dynScene
from ..base.controls import breakable, fillChoice
from ..base.section import Context, Section
from ..run.apply import RunSection


class CorrectionSection(Section):
    def __init__(self, context: Context, run: RunSection) -> None:
        super().__init__(context, context.addStatus(context.ui.correctionStatus))
        self._run = run
        self._boneNames: list[str] = []
        self._pending: dynScene.Correction | None = None
        self.ui.moveBoneButton.connect("clicked()", self.slot(self._moveBone))
        self.ui.retrackButton.connect("clicked()", self.slot(self._trackAgain))
        self.ui.discardButton.connect("clicked()", self.slot(self._discard))

    def refresh(self) -> None:
        ui, result, idle = self.ui, self.context.result, not self.context.busy
        ui.correctionSection.visible = result is not None
        if result is None:
            return
        if result.boneNames != self._boneNames:
            self._boneNames = result.boneNames
            fillChoice(ui.correctionBoneChoice, self._boneNames)
        self._pending = pending = dynScene.pendingCorrection(result)
        ui.correctionBoneChoice.enabled = ui.moveBoneButton.enabled = idle and pending is None
        ui.discardButton.enabled = idle and pending is not None
        ui.retrackButton.enabled = False
        if pending is None:
            ui.correctionLabel.text = _("Go to the frame in which the outline is off, and press Move bone.")
        else:
            ui.correctionBoneChoice.currentIndex = pending.bone
            self.followPlayback()

    def followPlayback(self) -> None:
        """A bone that was fitted to another frame than the one to be corrected would be wrong, and look right."""
        if self._pending is None or (result := self.context.result) is None:
            return
        frame, bone, _pose = self._pending
        isOnShow = result.isAcquired() and result.frameNear(result.itemOnShow) == frame
        self.ui.retrackButton.enabled = isOnShow and not self.context.busy
        if isOnShow:
            text = _("Drag the handles until the outline of {bone} fits frame {frame}. Then press Track again.")
        else:
            text = _("The handles of {bone} belong to acquired frame {frame}. Go back there, or press Discard.")
        self.ui.correctionLabel.text = breakable(text.format(bone=self._boneNames[bone], frame=frame))

    def forget(self) -> None:
        self._pending = None

    def _moveBone(self) -> None:
        if (result := self.context.result) is not None:
            self.status.say("")
            dynScene.startCorrection(result, self.ui.correctionBoneChoice.currentIndex)

    def _trackAgain(self) -> None:
        if (result := self.context.result) is not None and (correction := dynScene.pendingCorrection(result)):
            self._run.run(self.status, result.inputs, result.settings, correction)

    def _discard(self) -> None:
        if (result := self.context.result) is not None:
            dynScene.cancelCorrection(result)
