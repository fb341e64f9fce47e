"""Loading a dynamic scan with our own readers, its time between frames, and the sample data."""

import functools
import re
from pathlib import Path

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

import dynmri_interp as dmi
from dynmri_interp import files
from dynmri_interp.errors import InputError
from dynmri_interp.images import Scan
from dynmri_interp.progress import Progress

from ... import scene as dynScene
from ...scene.inputs.scanFromNodes import ScanNodes
from ...scene.mrml.nodes import Node
from ..base.choices import showScan
from ..base.controls import fillChoice, setVisible
from ..base.forms import mountForm
from ..base.section import Context, Section
from ..base.status import WARNING
from .boneLoading import BoneLoading

_SUFFIXES = (".seq.nrrd", ".seq.nhdr", ".seq.mrb", *files.IMAGE_SUFFIXES, ".dcm", ".ima")
_INTERVAL = re.compile(r"([0-9]+(?:[.,][0-9]*)?|[.,][0-9]+) *(s|ms|)")


class LoadingSection(Section):
    """While `_series` has entries or `_needsInterval`, the scan in `_paths` waits for the user's answer."""

    def __init__(self, context: Context) -> None:
        super().__init__(context, context.addStatus(context.ui.loadStatus))
        self._paths: list[Path] = []
        self._series: list[str] = []
        self._needsInterval = False
        self._shownInterval: float | None = None
        self.own = mountForm("Loading", self.ui.loadingHolder)
        self._bones = BoneLoading(context, self.status, self.own)
        self.ui.loadFileButton.connect("clicked()", self.slot(self._askForFiles))
        self.ui.loadFolderButton.connect("clicked()", self.slot(self._askForFolder))
        self.ui.loadSeriesButton.connect("clicked()", self.slot(self._loadSeries))
        self.ui.phantomButton.connect("clicked()", self.slot(self._loadPhantom))
        self.own.joinEdit.connect("returnPressed()", self.slot(self._loadSeries))
        self.own.intervalEdit.connect("editingFinished()", self.slot(self._takeInterval))

    def refresh(self) -> None:
        ui, own, inputs = self.ui, self.own, self.context.inputs
        for control in (
            ui.loadFileButton,
            ui.loadFolderButton,
            ui.loadSeriesButton,
            ui.phantomButton,
            own.joinEdit,
            own.intervalEdit,
        ):
            control.enabled = not self.context.busy
        setVisible(bool(self._series), ui.seriesRow, own.joinLabel, own.joinEdit)
        setVisible(
            self._needsInterval or dynScene.isVolumeSequence(inputs.sequence), own.intervalLabel, own.intervalEdit
        )
        own.intervalEdit.placeholderText = (
            _("Type it, in seconds") if self._needsInterval else _ownTimes(inputs.sequence)
        )
        # Only on a change, or a refresh would wipe out what the user is typing.
        if (interval := None if self._needsInterval else inputs.frameInterval) != self._shownInterval:
            self._shownInterval, own.intervalEdit.text = interval, f"{interval:g} s" if interval else ""
        self._bones.refresh()

    def forget(self) -> None:
        self._series, self._needsInterval = [], False

    def _takeInterval(self) -> None:
        text = self.own.intervalEdit.text.strip()
        typed = _INTERVAL.fullmatch(text)
        seconds = typed and float(typed[1].replace(",", ".")) / (1000 if typed[2] == "ms" else 1)
        if text and not seconds:
            self.own.intervalEdit.text = f"{self._shownInterval:g} s" if self._shownInterval else ""
            raise InputError(_("{text!r} is not a time. Type one above 0, such as 0.08 s or 80 ms.").format(text=text))
        if self._needsInterval:
            if seconds and not self.context.busy:
                self.own.intervalEdit.text = ""
                self._load(None, seconds)
        elif (seconds or None) != self.context.inputs.frameInterval:
            self.context.changeInputs(frameInterval=seconds or None)
            self.status.say("")

    def _loadPhantom(self) -> None:
        self.forget()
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
            self.forget()
            self._paths = [Path(name) for name in names]
            self._load(None)

    def _askForFolder(self) -> None:
        if name := qt.QFileDialog.getExistingDirectory(self.context.widget, _("Load a dynamic scan"), self._lastFolder):
            self.forget()
            self._paths = [Path(name)]
            self._load(None)

    def _loadSeries(self) -> None:
        self._load(self.own.joinEdit.text.strip() or self._series[self.ui.seriesChoice.currentIndex])

    def _load(self, series: str | None, frameInterval: float | None = None) -> None:
        work = functools.partial(_read, self._paths, series, frameInterval)
        name = _nameFor(self._paths) + (f" {series}" if series and len(series) < 20 else "")
        finish = functools.partial(self._finish, name, series)
        self.context.startTask(self.status, _("Reading the scan"), work, finish)

    def _finish(self, name: str, series: str | None, found: Scan | InputError) -> None:
        if isinstance(found, files.SeveralSeries) and series is None:
            self._series, self.own.joinEdit.text = list(found.choices), ""
            fillChoice(self.ui.seriesChoice, list(found.choices.values()))
            self.status.say(_("There are several series. Choose the dynamic one, or the ones to join."))
            return
        if isinstance(found, InputError):
            self._needsInterval = isinstance(found, files.OnlyOneFrame)
            raise found
        sequence = dynScene.addScan(slicer.mrmlScene, found, name)
        showScan(sequence)
        self.forget()
        before = self.context.inputs
        # Bones that were chosen for another scan must not slip into a run on this one.
        bones = before.segmentation if before.sequence is None else None
        self.context.choose(dynScene.Inputs(sequence, bones))
        self.status.say("\n".join(found.warnings), WARNING)


def _read(paths: list[Path], series: str | None, frameInterval: float | None, progress: Progress) -> Scan | InputError:
    """The scan, or the refusal that the user can answer in the panel."""
    try:
        return files.read_sequence(paths, series=series, frame_interval=frameInterval, progress=progress)
    except (files.SeveralSeries, files.OnlyOneFrame) as question:
        return question


def _ownTimes(sequence: Node) -> str:
    """What holds while the user types no time between frames."""
    try:
        timing = ScanNodes.inspect(sequence).timing
    except InputError:
        return ""
    if not timing.unit:
        return _("Not known. Type it, in seconds")
    return _("{step:.3g} {unit}, from the scan").format(step=np.median(np.diff(timing.times)), unit=timing.unit)


def _nameFor(paths: list[Path]) -> str:
    if len(paths) > 1:
        return paths[0].parent.name
    name = paths[0].name
    return next((name[: -len(suffix)] for suffix in _SUFFIXES if name.lower().endswith(suffix)), name) or name
