"""What follows the views in every module, from the time that the scene first holds a sequence."""

from typing import Any

import slicer
import vtk

from ..scene.mrml.nodes import nodesOf
from .inputs.boneEditor import EditorBanner
from .views.outlines import Outlines
from .views.sliceLabels import SliceLabels

# A volume that is removed leaves its views, which is heard from them.
_FOLLOWED_CLASSES = ("vtkMRMLSequenceBrowserNode", "vtkMRMLSliceCompositeNode")


class ViewFollowers:
    def __init__(self, layoutManager: Any) -> None:
        self._layoutManager = layoutManager
        self._labels, self._outlines, self._banner = SliceLabels(layoutManager), Outlines(), EditorBanner()
        self._layerEvents = slicer.util.VTKObservationMixin()
        self._sceneEvents = slicer.util.VTKObservationMixin()
        scene = slicer.mrmlScene
        self._sceneEvents.addObserver(scene, scene.NodeRemovedEvent, self._onNodeRemoved)
        self._sceneEvents.addObserver(scene, scene.EndBatchProcessEvent, self._follow)
        layoutManager.connect("layoutChanged(int)", self._follow)
        self._follow()

    def stop(self) -> None:
        self._sceneEvents.removeObservers()
        self._layerEvents.removeObservers()
        self._layoutManager.disconnect("layoutChanged(int)", self._follow)
        self._labels.stop()
        self._banner.stop()

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _onNodeRemoved(self, _scene: Any, _event: str, node: Any) -> None:
        if any(map(node.IsA, _FOLLOWED_CLASSES)):
            self._follow()

    def _follow(self, *_event: Any) -> None:
        if slicer.mrmlScene.IsBatchProcessing():
            return
        self._layerEvents.removeObservers()
        for layers in nodesOf(slicer.mrmlScene, "vtkMRMLSliceCompositeNode"):
            self._layerEvents.addObserver(layers, vtk.vtkCommand.ModifiedEvent, self._follow)
        self._labels.follow()
        self._outlines.follow()
