"""Arranging the views around the scan's own plane."""

import qt
import slicer

from ...scene.mrml.nodes import Node, hasVoxels, nodesOf
from ...scene.mrml.views import fitSliceView, gridOf, layersOnShow, planeNormal, showVolume, volumesIn
from . import layoutDescriptions as layouts

_NESTED_SPLITTERS = 3


def setLayout(number: int) -> None:
    if layouts.registerLayouts() is not None:
        slicer.app.layoutManager().setLayout(number)
        # Until Qt has laid the views out, an image would be fitted to their old sizes. This runs no timer or click.
        for _level in range(_NESTED_SPLITTERS):
            qt.QApplication.sendPostedEvents()


def currentLayout() -> int | None:
    node = layouts.registerLayouts()
    return node.GetViewArrangement() if node is not None else None


def hasOnlyImages() -> bool:
    """Whether the layout is free of plots, tables and the before-and-after pair."""
    views = (view for kind in ("Plot", "Table") for view in nodesOf(slicer.mrmlScene, f"vtkMRML{kind}ViewNode"))
    return currentLayout() != layouts.BEFORE_AND_AFTER and not any(view.IsMappedInLayout() for view in views)


def layoutFor(volume: Node) -> int:
    """The volume's own plane, large, beside the 3D view and the other planes. A single slice gets all the room."""
    grid = gridOf(volume)
    _normal, axis = planeNormal(grid)
    alone = getattr(slicer.vtkMRMLLayoutNode, f"SlicerLayoutOneUp{layouts.SLICE_VIEWS[axis]}SliceView")
    return alone if min(grid.shape) == 1 else layouts.SCAN + axis


def showLarge(volume: Node) -> None:
    if volume is not None and hasVoxels(volume.GetImageData()):
        setLayout(layoutFor(volume))
        showVolume(volume)


def showBesideViews(table: Node, chart: Node = None) -> None:
    """A table, and a plot, under the plane of the scan on show and the 3D view."""
    scene, logic = slicer.mrmlScene, slicer.app.applicationLogic()
    volumes = (volume for layers in layersOnShow(scene) for volume in volumesIn(layers))
    grid = next((gridOf(volume) for volume in volumes if hasVoxels(volume.GetImageData())), None)
    axis = planeNormal(grid)[1] if grid is not None else 0
    layout = (layouts.SCAN_AND_TABLE if chart is None else layouts.SCAN_AND_PLOT) + axis
    if layout != currentLayout():
        setLayout(layout)
        if grid is not None:
            fitSliceView(scene.GetSingletonNode(layouts.SLICE_VIEWS[axis], "vtkMRMLSliceNode"), grid)
    logic.GetSelectionNode().SetActiveTableID(table.GetID())
    logic.PropagateTableSelection()
    if chart is not None:
        logic.GetSelectionNode().SetActivePlotChartID(chart.GetID())
        logic.PropagatePlotChartSelection()
