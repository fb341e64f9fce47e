"""What is there without the panel: the sample data, the slice views' labels, deleting results, and compiling.

Slicer imports this at every start, so the engine and SciPy are only imported once they are needed.
"""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import vtk
from slicer.i18n import tr as _

from .compiler import compiler
from .controllerGuard import ControllerGuard

_BROWSER = "vtkMRMLSequenceBrowserNode"
_OUTPUT_ATTRIBUTE = "DynMRIInterp.Output"
_PHANTOM_TYPE, _PHANTOM_SUFFIX = "DynMRIInterpPhantom", ".dynmri-phantom"


class Startup:
    def __init__(self, thumbnailFile: str) -> None:
        self._thumbnailFile = thumbnailFile
        self._observers: list[int] = []
        self._followers: Any = None
        self._deletions: list[Callable[[], None]] = []
        self._deletionTimer = qt.QTimer()
        self._deletionTimer.setSingleShot(True)
        self._deletionTimer.connect("timeout()", self._finishDeletions)

    def run(self) -> None:
        if not self._observers:
            scene = slicer.mrmlScene
            self._observers = [
                scene.AddObserver(scene.NodeAddedEvent, self._startFollowers),
                scene.AddObserver(scene.NodeAboutToBeRemovedEvent, self._keepDeleted),
                *ControllerGuard().observe(scene),
            ]
            slicer.app.connect("aboutToQuit()", self._stop)
            self._registerSampleData()
            if slicer.app.layoutManager() is not None:  # A headless run must leave no process behind.
                compiler.start()
        self._startFollowers()

    def _stop(self) -> None:
        """The scene outlives the views."""
        for observer in self._observers:
            slicer.mrmlScene.RemoveObserver(observer)
        if self._followers is not None:
            self._followers.stop()

    def _registerSampleData(self) -> None:
        try:
            import SampleData
        except ImportError:  # That module can be switched off; the panel has a button of its own.
            return
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category=_("Dynamic MRI Interpolation"),
            sampleName="AnklePhantom",
            # `downloadSample` knows no custom downloader. It stores this text as a file, for `PhantomReader`.
            uris="data:,ankle",
            fileNames=f"Ankle{_PHANTOM_SUFFIX}",
            nodeNames="Ankle phantom",
            loadFileType=_PHANTOM_TYPE,
            customDownloader=_generateSampleData,
            thumbnailFileName=self._thumbnailFile,
        )

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _keepDeleted(self, scene: Any, _event: str, node: Any) -> None:
        if node.GetAttribute(_OUTPUT_ATTRIBUTE) and not scene.IsClosing():
            from ..scene.results.deletion import prepareDeletion

            if finish := prepareDeletion(node):
                self._deletions.append(finish)
                self._deletionTimer.start()

    def _finishDeletions(self) -> None:
        while self._deletions:
            self._deletions.pop()()

    def _startFollowers(self, *_event: Any) -> None:
        if self._followers is None and slicer.mrmlScene.GetFirstNodeByClass(_BROWSER) is not None:
            layoutManager = slicer.app.layoutManager()
            if layoutManager is not None:
                from .followers import ViewFollowers

                self._followers = ViewFollowers(layoutManager)


class PhantomReader:
    """A file reader in Slicer's sense, which generates the phantom whatever the file holds."""

    def __init__(self, parent: Any) -> None:
        self.parent = parent

    def description(self) -> str:
        return _("Ankle phantom")

    def fileType(self) -> str:
        return _PHANTOM_TYPE

    def extensions(self) -> list[str]:
        return [f"{self.description()} (*{_PHANTOM_SUFFIX})"]

    def canLoadFile(self, path: str) -> bool:
        return path.endswith(_PHANTOM_SUFFIX)

    def load(self, _properties: dict[str, Any]) -> bool:
        self.parent.loadedNodes = [node.GetID() for node in _generateSampleData(None)]
        return True


def _generateSampleData(_source: Any) -> list[Any]:
    import dynmri_interp

    from .. import scene as dynScene
    from .base.choices import Choices

    choices = Choices(lambda: dynScene.parameterNode(slicer.mrmlScene))
    with slicer.util.WaitCursor():
        choices.takePhantom(dynmri_interp.make_phantom())
    return [choices.inputs.sequence, choices.inputs.segmentation]
