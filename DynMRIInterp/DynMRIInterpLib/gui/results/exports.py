"""Holding a bone still, and saving the result as a movie or as DICOM."""

from pathlib import Path

import qt
from slicer.i18n import tr as _

from dynmri_interp.files.held_files import unused_path

from ...scene.exports import saving
from ...scene.exports.hold import heldBone, holdBone
from ..base.controls import fillChoice
from ..base.forms import mountForm
from ..base.section import Context, Section


class ExportsSection(Section):
    def __init__(self, context: Context) -> None:
        ui = mountForm("Exports", context.ui.exportsHolder)
        super().__init__(context, context.addStatus(ui.exportsStatus))
        self.ui = ui
        self._boneNames: list[str] = []
        ui.holdChoice.connect("activated(int)", self.slot(self._hold))
        ui.movieButton.connect("clicked()", self.slot(self._saveMovie))
        ui.dicomButton.connect("clicked()", self.slot(self._saveDicom))

    def refresh(self) -> None:
        ui, result = self.ui, self.context.result
        if result is None:
            return
        if result.boneNames != self._boneNames:
            self._boneNames = result.boneNames
            fillChoice(ui.holdChoice, [_("No bone"), *self._boneNames])
        held = heldBone(result)
        ui.holdChoice.currentIndex = 0 if held is None else held + 1
        ui.holdChoice.enabled = ui.movieButton.enabled = ui.dicomButton.enabled = not self.context.busy

    def _hold(self) -> None:
        if (result := self.context.result) is not None:
            self.status.say("")
            choice = self.ui.holdChoice.currentIndex
            holdBone(result, choice - 1 if choice else None)

    def _saveMovie(self) -> None:
        filters = _("Movies (*.gif *.mp4)") if saving.findFfmpeg() else _("Animated pictures (*.gif)")
        result = self.context.result
        if result is not None and (path := self.context.saveDialog.ask(_("Save the movie"), filters, "movie.gif")):
            self._start(saving.prepareMovie(result, path), _("Saved {path}").format(path=path))

    def _saveDicom(self) -> None:
        result, parent, start = self.context.result, self.context.widget, str(self.context.saveDialog.folder)
        if result is None:
            return
        source = saving.dicomSourceOf(result)
        if saving.lacksDicomSource(result):
            caption = _("To join the patient and study, choose one DICOM image of the scan")
            if not (chosen := qt.QFileDialog.getOpenFileName(parent, caption, start)):
                return
            source = Path(chosen)
        if chosen := qt.QFileDialog.getExistingDirectory(parent, _("Choose where to put the DICOM folder"), start):
            self.context.saveDialog.folder = Path(chosen)
            folder = unused_path(Path(chosen, "interpolated-dicom"))
            if source is None:
                done = _("Saved {path}. The scan is not from DICOM, so the series has a new patient without a name.")
            else:
                done = _("Saved {path}. The series joins the scan's study, and names the patient.")
            self._start(saving.prepareDicom(result, folder, source), done.format(path=folder))

    def _start(self, work: saving.Work, done: str) -> None:
        self.context.startTask(self.status, _("Starting"), work, lambda _value: self.status.say(done))
