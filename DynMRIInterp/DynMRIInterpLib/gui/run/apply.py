"""The main setting, and Apply."""

import dataclasses
import functools
from collections.abc import Sequence

import slicer
from slicer.i18n import tr as _

from dynmri_interp.limits import format_bytes
from dynmri_interp.settings import OPTIONS, Settings

from ... import scene as dynScene
from ..base.controls import showText
from ..base.section import Context, Section
from ..base.status import Status
from .earlyFrames import EarlyFrames, Player


class RunSection(Section):
    def __init__(self, context: Context, choices: Sequence[Section]) -> None:
        super().__init__(context, context.runStatus)
        self._choices = choices
        self._player = Player(context.runStatus.holder)
        self._tried: tuple[dynScene.Inputs, Settings] | None = None
        # A factor of N makes N - 1 frames in each gap.
        self.ui.framesSpinBox.minimum, self.ui.framesSpinBox.maximum = (
            int(end) - 1 for end in OPTIONS["factor"].limits
        )
        self.ui.framesSpinBox.connect("valueChanged(int)", self.slot(self._chooseFrameCount))
        self.ui.applyButton.connect("clicked()", self.slot(self._apply))

    def refresh(self) -> None:
        ui, inputs, settings = self.ui, self.context.inputs, self.context.settings
        if not self.context.busy and self._tried not in (None, (inputs, settings)):
            self._tried = None
            self.status.say("")  # It was about other choices.
        byFactor = settings.time_step is None and settings.output_times is None
        ui.framesSpinBox.enabled = byFactor
        if ui.framesSpinBox.value != settings.factor - 1:
            ui.framesSpinBox.value = settings.factor - 1
        lines = [_describe(estimate)] if (estimate := dynScene.estimate(inputs, settings)) else []
        if not byFactor:
            lines.append(_("The times are set under Advanced."))
        showText(ui.estimateLabel, " ".join(lines))

        reason = self.missing()
        if self.context.busy:
            reason = "" if self.status.holder.visible else _("Wait for the step that is running, or cancel it.")
        ui.applyButton.enabled = reason is None
        showText(ui.missingLabel, reason or "")

    def missing(self) -> str | None:
        reasons = (section.missing() for section in self._choices)
        return next(filter(None, reasons), None) or dynScene.missingInput(self.context.inputs, self.context.settings)

    def forget(self) -> None:
        self._tried = None

    def _chooseFrameCount(self) -> None:
        self.context.changeSettings(factor=self.ui.framesSpinBox.value + 1)

    def _apply(self) -> None:
        if self.context.drawnOn == "frameOnShow":
            # The bones stay drawn on this frame, wherever the user scrolls to later.
            self.context.drawnOn = "frameNumber"
        self._tried = self.context.inputs, self.context.settings
        self.run(self.status, *self._tried)

    def run(
        self, status: Status, inputs: dynScene.Inputs, settings: Settings, correction: dynScene.Correction | None = None
    ) -> None:
        previous = self.context.result
        job = dynScene.readInputs(inputs, settings, previous=previous, correction=correction)
        isSameScan = previous is not None and previous.inputs.sequence is inputs.sequence
        early = EarlyFrames(self._player, inputs)
        job = dataclasses.replace(job, onFrame=early.arrived.append)
        work = functools.partial(dynScene.compute, job)
        self.context.startTask(
            status, _("Starting"), work, lambda made: self._finish(made, early, previous, isSameScan)
        )
        self.context.runner.watcher = early

    def _finish(
        self, outcome: dynScene.Outcome, early: EarlyFrames, previous: dynScene.Result | None, isSameScan: bool
    ) -> None:
        replaced = previous if isSameScan and not self.context.keepsResult else None
        self.context.present(early.giveWayTo(lambda: dynScene.addResult(slicer.mrmlScene, outcome, replace=replaced)))
        if previous is not None and previous.exists:
            dynScene.cancelCorrection(previous)


def _describe(estimate: dynScene.Estimate) -> str:
    size = format_bytes(estimate.byteCount)
    if not estimate.timeStep:
        return _("{count} frames in all, {size}.").format(count=estimate.frameCount, size=size)
    step = f"{estimate.timeStep:.3g} {estimate.timeUnit}".strip()
    return _("{count} frames in all, {step} apart, {size}.").format(count=estimate.frameCount, step=step, size=size)
