"""Validation, the report, and high-resolution files."""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import qt
from slicer.i18n import tr as _

import dynmri_interp as dmi
from dynmri_interp.analysis import Validation
from dynmri_interp.progress import Progress

from ... import scene as dynScene
from ...scene.measures.requests import GROUPS, measure
from ...scene.measures.stored import measured
from ..base.controls import showText
from ..base.section import Context, Section
from ..base.status import INFORMATION, WARNING
from ..views.layouts import showBesideViews


class AnalysisSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.addStatus(context.ui.analysisStatus))
        self._validations: dict[dynScene.Result, Validation] = {}
        ui = self.ui
        ui.validateButton.connect("clicked()", self.slot(self._validate))
        ui.reportButton.connect("clicked()", self.slot(self._saveReport))
        ui.highResolutionButton.connect("clicked()", self.slot(self._saveHighResolution))

    def refresh(self) -> None:
        ui, result, idle = self.ui, self.context.result, not self.context.busy
        ui.analysisSection.visible = result is not None
        self._validations = {known: validation for known, validation in self._validations.items() if known.exists}
        if result is None:
            return
        validation = self._validations.get(result)
        showText(ui.validationLabel, _inWords(validation) if validation else "")
        showText(ui.validationWarningsLabel, "\n\n".join(validation.warnings) if validation else "")
        ui.validateButton.enabled = ui.reportButton.enabled = ui.highResolutionButton.enabled = idle
        ui.highResolutionButton.visible = result.inputs.staticVolume is not None

    def _analyse(
        self, work: Callable[[dynScene.Job, Progress], Any], finish: Callable[[dynScene.Result, Any], None]
    ) -> None:
        """`work(job, progress)` runs in the background, `finish(result, value)` afterwards."""
        if (result := self.context.result) is not None:
            job = dynScene.readResult(result)
            work, finish = functools.partial(work, job), functools.partial(finish, result)
            self.context.startTask(self.status, _("Starting"), work, finish)

    def _save(self, path: Path, write: Callable[[dynScene.Job, Progress], Sequence[str]]) -> None:
        """`write` gives the warnings that go with what it wrote."""

        def finish(_result: dynScene.Result, warnings: Sequence[str]) -> None:
            saved = _("Saved {path}").format(path=path)
            self.status.say("\n\n".join((saved, *warnings)), WARNING if warnings else INFORMATION)

        self._analyse(write, finish)

    def _validate(self) -> None:
        def finish(result: dynScene.Result, validation: Validation) -> None:
            table = dynScene.addValidation(result, validation)
            self._validations[result] = validation
            showBesideViews(table)

        self._analyse(lambda job, progress: job.validate(progress), finish)

    def _saveReport(self) -> None:
        def write(job: dynScene.Job, progress: Progress) -> Sequence[str]:
            run = job.interpolate(progress)
            parts = {outcome.request["group"]: measure(run, outcome.request, progress) for outcome in outcomes}
            dmi.write_report(path, run, **parts, validation=validation, progress=progress)
            return ()

        if (result := self.context.result) is None:
            return
        outcomes = list(filter(None, (measured(result, group) for group in GROUPS)))
        validation = self._validations.get(result)
        if path := self.context.saveDialog.ask(_("Save the report"), _("Web pages (*.html)"), "report.html"):
            self._save(path, write)

    def _saveHighResolution(self) -> None:
        def write(job: dynScene.Job, progress: Progress) -> Sequence[str]:
            dynScene.writeHighResolution(folder, job.interpolate(progress), progress)
            return ()

        caption = _("Choose a folder for the high-resolution frames")
        if folder := qt.QFileDialog.getExistingDirectory(
            self.context.widget, caption, str(self.context.saveDialog.folder)
        ):
            self._save(Path(folder), write)


def _inWords(validation: Validation) -> str:
    """The command line's summary is a table, too wide for the panel."""
    ours, paper = validation.overall("ours"), validation.overall("paper")
    sentences = [
        _("Frames left out and made again: {count}.").format(count=len(validation.frames)),
        _("Image error, where cross-fading is 100%: {nearBone:.0%} near bone, {limb:.0%} over the limb.").format(
            nearBone=ours["near_bone"], limb=ours["limb"]
        ),
        _("Bone position error: {mm:.2f} mm and {degrees:.2f}° on average, {worst:.2f} mm at worst.").format(
            mm=ours["pose_mm"], degrees=ours["pose_degrees"], worst=ours["worst_pose_mm"]
        ),
        _("With the paper's method: {nearBone:.0%}, {limb:.0%} and {mm:.2f} mm.").format(
            nearBone=paper["near_bone"], limb=paper["limb"], mm=paper["pose_mm"]
        ),
    ]
    return "\n".join(sentences)
