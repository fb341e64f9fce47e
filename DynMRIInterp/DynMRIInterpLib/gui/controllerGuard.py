"""Keeps the controllers of Slicer's views from changing a scene that is being loaded or closed.

Their lists have tick boxes, which they write back to the nodes while they refill. On loading, that drops the first
curve of the plot on show, and hides segments. On closing, it hides segments whose items the Data tree has already
lost, which logs errors. Slicer imports this at every start.
"""

from typing import Any

import slicer

# Priorities around those of Slicer's own observers.
_FIRST, _LAST = 1000.0, -1000.0


class ControllerGuard:
    """It acts only on a scene that this module has been used in."""

    def __init__(self) -> None:
        self._curves: dict[Any, list[str]] = {}
        self._segments: dict[Any, list[str]] = {}

    def observe(self, scene: Any) -> list[int]:
        """Returns the tags of the observers."""
        return [
            scene.AddObserver(scene.EndImportEvent, self._remember, _FIRST),
            scene.AddObserver(scene.EndBatchProcessEvent, self._restore, _LAST),
            scene.AddObserver(scene.StartCloseEvent, self._removeSegmentations, _LAST),
        ]

    def _remember(self, scene: Any, _event: str) -> None:
        for chart in _nodesIfUsed(scene, "vtkMRMLPlotChartNode"):
            self._curves[chart] = _curvesOf(chart)
        for node in _nodesIfUsed(scene, "vtkMRMLSegmentationNode"):
            if (display := node.GetDisplayNode()) is not None:
                self._segments[display] = [
                    *filter(display.GetSegmentVisibility, node.GetSegmentation().GetSegmentIDs())
                ]

    def _restore(self, _scene: Any, _event: str) -> None:
        while self._curves:
            chart, curves = self._curves.popitem()
            if _curvesOf(chart) != curves:
                with slicer.util.NodeModify(chart):
                    chart.RemoveAllPlotSeriesNodeIDs()
                    for curve in curves:
                        chart.AddAndObservePlotSeriesNodeID(curve)
        while self._segments:
            display, visible = self._segments.popitem()
            for segment in visible:
                display.SetSegmentVisibility(segment, True)

    def _removeSegmentations(self, scene: Any, _event: str) -> None:
        """They are about to go in any case, but after the Data tree."""
        for node in _nodesIfUsed(scene, "vtkMRMLSegmentationNode"):
            scene.RemoveNode(node)


def _curvesOf(chart: Any) -> list[str]:
    return [chart.GetNthPlotSeriesNodeID(number) for number in range(chart.GetNumberOfPlotSeriesNodes())]


def _nodesIfUsed(scene: Any, className: str) -> list[Any]:
    nodes = list(scene.GetNodes())
    isUsed = any(name.startswith("DynMRIInterp.") for node in nodes for name in node.GetAttributeNames())
    return [node for node in nodes if node.IsA(className)] if isUsed else []
