"""What is there without the panel: the sample data, and the labels in the slice views.

Slicer imports this at every start, so the engine and SciPy are only imported once they are needed.
"""

from typing import Any

import slicer
from slicer.i18n import tr as _

_BROWSER = "vtkMRMLSequenceBrowserNode"


class Startup:
    def __init__(self, thumbnailFile: str) -> None:
        self._thumbnailFile = thumbnailFile
        self._observer: int | None = None
        self._sliceLabels: Any = None

    def run(self) -> None:
        if self._observer is None:
            self._observer = slicer.mrmlScene.AddObserver(slicer.mrmlScene.NodeAddedEvent, self._startLabels)
            slicer.app.connect("aboutToQuit()", self._stop)
            self._registerSampleData()
        self._startLabels()

    def _stop(self) -> None:
        """The scene outlives the views."""
        slicer.mrmlScene.RemoveObserver(self._observer)
        if self._sliceLabels is not None:
            self._sliceLabels.stop()

    def _registerSampleData(self) -> None:
        try:
            import SampleData
        except ImportError:  # That module can be switched off; the panel has a button of its own.
            return
        SampleData.SampleDataLogic.registerCustomSampleDataSource(
            category=_("Dynamic MRI Interpolation"),
            sampleName="AnklePhantom",
            uris=[],
            fileNames=[],
            nodeNames=[],
            customDownloader=_generateSampleData,
            thumbnailFileName=self._thumbnailFile,
        )

    def _startLabels(self, *_event: Any) -> None:
        if self._sliceLabels is None and slicer.mrmlScene.GetFirstNodeByClass(_BROWSER) is not None:
            layoutManager = slicer.app.layoutManager()
            if layoutManager is not None:
                from .sliceLabels import SliceLabels

                self._sliceLabels = SliceLabels(layoutManager)


def _generateSampleData(_source: Any) -> list[Any]:
    import dynmri_interp

    from .. import scene as dynScene
    from .choices import Choices

    choices = Choices(lambda: dynScene.parameterNode(slicer.mrmlScene))
    with slicer.util.WaitCursor():
        choices.takePhantom(dynmri_interp.make_phantom())
    return [choices.inputs.sequence, choices.inputs.segmentation]
