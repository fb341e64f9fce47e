"""Running a cohort's table from the panel. The scans go from files to files, and the scene stays as it is."""

from pathlib import Path
from typing import Any

import qt
from slicer.i18n import tr as _

import dynmri_interp as dmi
from dynmri_interp.settings import OPTIONS, Settings

from ..base.forms import mountForm
from ..base.section import Context, Section
from ..base.status import INFORMATION, WARNING

# The other settings describe the one scan that is in the panel.
_SHARED_SETTINGS = ["factor", *(name for name, option in OPTIONS.items() if option.group in ("Method", "Computer"))]


class CohortSection(Section):
    def __init__(self, context: Context) -> None:
        ui = mountForm("Cohort", context.ui.batchHolder)
        super().__init__(context, context.addStatus(ui.cohortStatus))
        self.ui = ui
        self._page: Path | None = None
        ui.cohortButton.connect("clicked()", self.slot(self._run))
        ui.cohortPageButton.connect("clicked()", self.slot(self._openPage))

    def refresh(self) -> None:
        self.ui.cohortButton.enabled = not self.context.busy
        self.ui.cohortPageButton.enabled = self._page is not None

    def _run(self) -> None:
        parent, start = self.context.widget, str(self.context.saveDialog.folder)
        table = qt.QFileDialog.getOpenFileName(parent, _("Choose the table of scans"), start, _("Tables (*.csv *.tsv)"))
        caption = _("Choose a folder for the results")
        if not table or not (folder := qt.QFileDialog.getExistingDirectory(parent, caption, str(Path(table).parent))):
            return
        chosen, overwrite = self.context.settings, self.ui.cohortOverwriteCheckBox.checked
        settings = Settings(**{name: getattr(chosen, name) for name in _SHARED_SETTINGS})
        self.context.startTask(
            self.status,
            _("Starting"),
            lambda progress: dmi.run_batch(table, folder, settings, overwrite=overwrite, progress=progress),
            lambda rows: self._finish(Path(folder), rows),
        )

    def _finish(self, folder: Path, rows: list[dict[str, Any]]) -> None:
        from dynmri_interp.jobs.cohort.summary import PAGE_NAME

        self._page = folder / PAGE_NAME
        finished, warned = (sum(bool(row[column]) for row in rows) for column in ("frames", "warnings"))
        text = _("Scans with results: {finished} of {count}. With warnings: {warned}. The details are in {page}")
        text = text.format(finished=finished, count=len(rows), warned=warned, page=self._page)
        self.status.say(text, WARNING if warned or finished < len(rows) else INFORMATION)

    def _openPage(self) -> None:
        if not qt.QDesktopServices.openUrl(qt.QUrl.fromLocalFile(str(self._page))):
            self.status.say(
                _("No web browser could be started. Open {page} yourself.").format(page=self._page), WARNING
            )
