"""The acquired frames beside the result, both playing."""

import slicer

from ... import scene as dynScene
from ...scene.mrml.nodes import nodesOf
from ...scene.mrml.views import AFTER_VIEW, BEFORE_VIEW, fitSliceView, gridOf, planeNormal
from ...scene.results.acquiredFrames import acquiredFramesOf, addAcquiredFrames, removeAcquiredFrames
from .layoutDescriptions import BEFORE_AND_AFTER, SLICE_VIEWS
from .layouts import currentLayout, setLayout


def isComparing(result: dynScene.Result) -> bool:
    return currentLayout() == BEFORE_AND_AFTER and acquiredFramesOf(result) is not None


def startComparing(result: dynScene.Result) -> None:
    """Both views start on the slice that the view of the scan's own plane shows, and then move together."""
    scene, grid, before = slicer.mrmlScene, gridOf(result.volume), addAcquiredFrames(result)
    model = scene.GetSingletonNode(SLICE_VIEWS[planeNormal(grid)[1]], "vtkMRMLSliceNode")
    setLayout(BEFORE_AND_AFTER)
    for name, volume in ((BEFORE_VIEW, before), (AFTER_VIEW, result.volume)):
        layers = scene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")
        layers.SetBackgroundVolumeID(volume.GetID())
        layers.SetLinkedControl(True)
        layers.SetHotLinkedControl(True)
        view = scene.GetSingletonNode(name, "vtkMRMLSliceNode")
        view.GetSliceToRAS().DeepCopy(model.GetSliceToRAS())
        view.UpdateMatrices()
        fitSliceView(view, grid)
        view.SetSliceOffset(model.GetSliceOffset())
    # Between acquired times the outlines move on, and the acquired frame does not.
    _keepOutlinesTo(
        result, [v.GetID() for v in nodesOf(scene, "vtkMRMLAbstractViewNode") if v.GetName() != BEFORE_VIEW]
    )
    result.browser.SetPlaybackActive(True)


def stopComparing(result: dynScene.Result) -> None:
    if acquiredFramesOf(result) is not None:
        removeAcquiredFrames(result)
        _keepOutlinesTo(result, [])


def _keepOutlinesTo(result: dynScene.Result, viewIds: list[str]) -> None:
    """No view stands for all of them."""
    for node in filter(None, result.boneNodes):
        node.GetDisplayNode().SetViewNodeIDs(viewIds)
