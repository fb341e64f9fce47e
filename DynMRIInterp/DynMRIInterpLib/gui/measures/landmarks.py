"""The page for points, lines and angles that ride on the bones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import qt
import slicer
from slicer.i18n import tr as _

from ...scene.measures.landmarkNodes import TRAILS
from ...scene.measures.placing import MeasureChoices, drawnPosition
from ...scene.measures.requests import LANDMARKS, MARKUPS, Request, landmarksRequest, placedPoints
from ...scene.measures.shapes import displayOf
from ...scene.mrml.nodes import Node, isInScene, isOutput, nodesOf, removeNodes, unusedName
from ...scene.results.result import Result
from ..base.controls import showText
from ..base.section import Section
from .page import Page, isPlacing, startPlacing, stopPlacing

_MOST_ROWS = 6
_PLACED_ATTRIBUTE = "DynMRIInterp.PlacedFromPanel"


@dataclass
class _Draft:
    """A landmark of `size` points that is being placed, and where those placed so far lie on the drawn bones."""

    node: Node
    size: int
    points: list[np.ndarray] = field(default_factory=list)


class LandmarksPage(Page):
    group = LANDMARKS

    def __init__(self, section: Section, measure: Callable[[], None]) -> None:
        super().__init__(section)
        ui = self.ui
        self.widget, self._measure = ui.landmarksPage, measure
        self._offered: list[tuple[Node, str]] = []
        self._draft: _Draft | None = None
        for size, button in enumerate((ui.pointButton, ui.lineButton, ui.angleButton), 1):
            button.connect("clicked()", self.slot(partial(self._begin, size)))
        ui.markupsList.connect("itemChanged(QListWidgetItem*)", self.slot(self._chooseFollowed))
        self.connectOptionalPart(ui.trailsCheckBox, TRAILS)

    def refresh(self, result: Result, choices: MeasureChoices) -> None:
        ui = self.ui
        self._advance(result, choices)
        draft = self._draft
        nodes = (node for className in MARKUPS.values() for node in nodesOf(slicer.mrmlScene, className))
        offered = [
            (node, node.GetName()) for node in nodes if not isOutput(node) and not (draft and node is draft.node)
        ]
        if offered != self._offered:
            self._offered = offered
            ui.markupsList.clear()
            for _node, name in offered:
                ui.markupsList.addItem(name)
            height = min(len(offered), _MOST_ROWS) * max(ui.markupsList.sizeHintForRow(0), 20) + 6
            ui.markupsList.minimumHeight = ui.markupsList.maximumHeight = height
        for row, (node, _name) in enumerate(offered):
            ui.markupsList.item(row).setCheckState(qt.Qt.Checked if node in choices.followed else qt.Qt.Unchecked)
        ui.markupsList.visible = bool(offered)
        showText(ui.landmarksHintLabel, _hint(draft.size) if draft else _noteOnOthers(result, choices))
        self.refreshOptionalPart(result, ui.trailsCheckBox, TRAILS)

    def request(self, result: Result, choices: MeasureChoices) -> Request:
        return landmarksRequest(choices.followed)

    def _chooseFollowed(self, _result: Result, choices: MeasureChoices) -> None:
        isTicked = lambda row: self.ui.markupsList.item(row).checkState() == qt.Qt.Checked  # noqa: E731
        choices.followed = [node for row, (node, _name) in enumerate(self._offered) if isTicked(row)]

    def _begin(self, size: int, result: Result, _choices: MeasureChoices) -> None:
        self._drop()
        scene = result.browser.GetScene()
        name = unusedName(scene, self.ui.landmarkNameEdit.text.strip() or (_("Point"), _("Line"), _("Angle"))[size - 1])
        node = scene.AddNewNodeByClass(MARKUPS[size], name)
        displayOf(node, (1.0, 0.9, 0.3))
        self._draft = draft = _Draft(node, size)

        def notePoint(*_event: object) -> None:
            """At once, because the user may go to another frame for the next point."""
            placed = placedPoints(node)
            if self._draft is draft and result.exists:
                with self.section.status.reportingErrors():
                    world = np.array(node.GetNthControlPointPositionWorld(placed[-1]))
                    draft.points[len(placed) - 1 :] = [drawnPosition(result, world)]
            self.section.context.requestRefresh()

        node.AddObserver(node.PointPositionDefinedEvent, notePoint)
        startPlacing(result, node)

    def _advance(self, result: Result, choices: MeasureChoices) -> None:
        """A finished landmark goes to where the bones were drawn, and out of sight: its moving copy is shown."""
        if (draft := self._draft) is None:
            return
        if not isInScene(draft.node) or len(draft.points) < draft.size:
            if not (isInScene(draft.node) and isPlacing(draft.node)):
                self._drop()
            return
        self._draft, node = None, draft.node
        stopPlacing()
        for number, point in enumerate(draft.points):
            node.SetNthControlPointPosition(number, *point)
        if draft.size == 1:
            node.SetNthControlPointLabel(0, node.GetName())
        node.SetDisplayVisibility(False)
        node.SetAttribute(_PLACED_ATTRIBUTE, "yes")
        choices.followed = [*choices.followed, node]
        self.ui.landmarkNameEdit.text = ""
        self._measure()

    def _drop(self) -> None:
        draft, self._draft = self._draft, None
        if draft is not None:
            removeNodes([draft.node])


def _hint(size: int) -> str:
    return (
        _("Click on a bone in a view."),
        _("Click on the two ends in a view."),
        _("Click on three points in a view, the apex second."),
    )[size - 1]


def _noteOnOthers(result: Result, choices: MeasureChoices) -> str:
    """Of a markup that was placed elsewhere, nothing tells which frame was on show."""
    if all(
        node.GetAttribute(_PLACED_ATTRIBUTE) or isOutput(node.GetParentTransformNode()) for node in choices.followed
    ):
        return ""
    if result.inputs.staticVolume is not None:
        return _("Markups that were not placed from here must lie on the static scan.")
    text = _("Markups that were not placed from here must lie on frame {frame}, which the bones were drawn on.")
    return text.format(frame=result.settings.reference_frame)
