"""Loading bones with our own readers, and turning the scene's models into bones."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from dynmri_interp import files
from dynmri_interp.errors import InputError
from dynmri_interp.files.access import stem
from dynmri_interp.files.bones.frames import starting_frame
from dynmri_interp.images import Bone, Scan
from dynmri_interp.progress import Progress

from ... import scene as dynScene
from ...scene.inputs.bonesFromNodes import readBones
from ...scene.inputs.newInputNodes import addBonesPerFrame, boneModels
from ...scene.inputs.scanFromNodes import ScanNodes
from ...scene.mrml.browsers import Moment
from ..base.section import Context, Section
from ..base.status import WARNING, Status

Found = tuple[list[list[Bone]], list[str]]
"""The bones of each frame, and the warnings."""


class BoneLoading(Section):
    def __init__(self, context: Context, status: Status, buttons: Any) -> None:
        super().__init__(context, status)
        self._buttons, self._folder = buttons, ""
        buttons.loadBonesButton.connect("clicked()", self.slot(self._askForFiles))
        buttons.loadBonesFolderButton.connect("clicked()", self.slot(self._askForFolder))
        buttons.useModelsButton.connect("clicked()", self.slot(self._useModels))

    def refresh(self) -> None:
        # Whether a file holds frames or bones, and for which frames, depends on the scan.
        isReady = dynScene.isVolumeSequence(self.context.inputs.sequence)
        self._buttons.bonesRow.visible = isReady
        self._buttons.bonesRow.enabled = not self.context.busy
        self._buttons.useModelsButton.visible = bool(boneModels(slicer.mrmlScene))

    def _askForFiles(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in files.BONE_SUFFIXES)
        filters = _("Label maps, models and DICOM ({patterns});;All files (*)").format(patterns=patterns)
        if names := qt.QFileDialog.getOpenFileNames(self.context.widget, _("Load the bones"), self._folder, filters):
            self._load([Path(name) for name in names])

    def _askForFolder(self) -> None:
        if name := qt.QFileDialog.getExistingDirectory(self.context.widget, _("Load the bones"), self._folder):
            self._load([Path(name)])

    def _load(self, paths: list[Path]) -> None:
        self._folder = str(paths[0].parent)
        scan = ScanNodes.inspect(self.context.inputs.sequence)
        blank = np.broadcast_to(np.uint8(0), (len(scan.timing.times), *scan.grid.shape))
        work = functools.partial(_read, paths, Scan(blank, scan.grid.ijk_to_ras, scan.timing.times))
        name = (stem(paths[0]) if len(paths) == 1 else paths[0].parent.name) or _("Bones")
        self.context.startTask(self.status, _("Reading the bones"), work, functools.partial(self._finish, name))

    def _useModels(self) -> None:
        moment = Moment(ScanNodes.inspect(self.context.inputs.sequence).browsed, self.context.settings.reference_frame)
        if not (models := boneModels(slicer.mrmlScene)):
            raise InputError(_("No model is on show. Show those of the bones, and hide all others."))
        warnings: list[str] = []
        drawn = [(model, moment.parentsOf(model)) for model in models]
        self._finish(_("Bones from models"), (readBones([drawn], None, models[0], warnings.append), warnings))

    def _finish(self, name: str, found: Found) -> None:
        (frames, warnings), before = found, self.context.inputs
        scan = ScanNodes.inspect(before.sequence)
        start = starting_frame(frames, len(scan.timing.times), 0, warnings.append) if len(frames) > 1 else 0
        everyFrame = sum(map(bool, frames)) > 1
        node = (
            addBonesPerFrame(scan, frames, name)
            if everyFrame
            else dynScene.addBones(slicer.mrmlScene, frames[start], name)
        )
        self.context.choose(
            dynScene.Inputs(before.sequence, node, everyFrame=everyFrame, frameInterval=before.frameInterval)
        )
        if len(frames) > 1 and not everyFrame:
            item = int(scan.timing.order[start])
            self.context.drawnOn = "frameNumber"
            self.context.changeSettings(reference_frame=item)
            if scan.browsed.browser is not None:
                scan.browsed.browser.SetSelectedItemByIndexValue(scan.browsed.sequence.GetNthIndexValue(item))
        self.status.say("\n".join(dict.fromkeys(warnings)), WARNING)


def _read(paths: list[Path], scan: Scan, progress: Progress) -> Found:
    """All segments, however many: the user ticks the bones afterwards."""
    warnings: list[str] = []
    frames = files.read_bones_per_frame(paths, on_warning=warnings.append, progress=progress, scan=scan, limit=math.inf)
    return frames, warnings
