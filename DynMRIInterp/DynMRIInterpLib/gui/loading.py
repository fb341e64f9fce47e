"""Loading a dynamic scan with our own readers, and the sample data."""

import functools
from pathlib import Path

import qt
import slicer
from slicer.i18n import tr as _

import dynmri_interp as dmi
from dynmri_interp import files
from dynmri_interp.images import Scan
from dynmri_interp.progress import Progress

from .. import scene as dynScene
from .choices import showScan
from .controls import fillChoice
from .section import Context, Section
from .status import WARNING

_SUFFIXES = (".seq.nrrd", ".seq.nhdr", ".seq.mrb", *files.IMAGE_SUFFIXES, ".dcm", ".ima")


class LoadingSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.addStatus(context.ui.loadStatus))
        self._paths: list[Path] = []
        self._series: list[str] = []
        self.ui.loadFileButton.connect("clicked()", self.slot(self._askForFiles))
        self.ui.loadFolderButton.connect("clicked()", self.slot(self._askForFolder))
        self.ui.loadSeriesButton.connect("clicked()", self.slot(self._loadSeries))
        self.ui.phantomButton.connect("clicked()", self.slot(self._loadPhantom))

    def refresh(self) -> None:
        ui = self.ui
        for button in (ui.loadFileButton, ui.loadFolderButton, ui.loadSeriesButton, ui.phantomButton):
            button.enabled = not self.context.busy
        ui.seriesRow.visible = bool(self._series)

    def forget(self) -> None:
        self._series = []

    def _loadPhantom(self) -> None:
        self._series = []
        stage, finish = _("Generating the sample data"), self.context.takePhantom
        self.context.startTask(self.status, stage, lambda progress: dmi.make_phantom(progress=progress), finish)

    @property
    def _lastFolder(self) -> str:
        return str(self._paths[0].parent) if self._paths else ""

    def _askForFiles(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in _SUFFIXES)
        filters = _("Images ({patterns});;All files (*)").format(patterns=patterns)
        if names := qt.QFileDialog.getOpenFileNames(
            self.context.widget, _("Load a dynamic scan"), self._lastFolder, filters
        ):
            self._paths, self._series = [Path(name) for name in names], []
            self._load(None)

    def _askForFolder(self) -> None:
        if name := qt.QFileDialog.getExistingDirectory(self.context.widget, _("Load a dynamic scan"), self._lastFolder):
            self._paths, self._series = [Path(name)], []
            self._load(None)

    def _loadSeries(self) -> None:
        self._load(self._series[self.ui.seriesChoice.currentIndex])

    def _load(self, series: str | None) -> None:
        work = functools.partial(_read, self._paths, series)
        name = _nameFor(self._paths) + (f" {series}" if series else "")
        self.context.startTask(self.status, _("Reading the scan"), work, functools.partial(self._finish, name))

    def _finish(self, name: str, found: Scan | dict[str, str]) -> None:
        if isinstance(found, dict):
            self._series = list(found)
            fillChoice(self.ui.seriesChoice, list(found.values()))
            self.status.say(_("There are {count} series. Choose the dynamic one.").format(count=len(found)))
            return
        sequence = dynScene.addScan(slicer.mrmlScene, found, name)
        showScan(sequence)
        self._series = []
        before = self.context.inputs
        # Bones that were chosen for another scan must not slip into a run on this one.
        bones = before.segmentation if before.sequence is None else None
        self.context.choose(dynScene.Inputs(sequence, bones))
        self.status.say("\n".join(found.warnings), WARNING)


def _read(paths: list[Path], series: str | None, _progress: Progress) -> Scan | dict[str, str]:
    """The scan, or the series to choose from."""
    try:
        return files.read_sequence(paths, series=series)
    except files.SeveralSeries as error:
        return error.choices


def _nameFor(paths: list[Path]) -> str:
    if len(paths) > 1:
        return paths[0].parent.name
    name = paths[0].name
    return next((name[: -len(suffix)] for suffix in _SUFFIXES if name.lower().endswith(suffix)), name) or name
