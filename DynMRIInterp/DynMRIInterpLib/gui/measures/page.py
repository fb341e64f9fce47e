"""What the pages of the section Measure have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import slicer

from ...scene.measures.measuring import optionalPart, showOptionalPart
from ...scene.measures.placing import MeasureChoices, showsStaticScan
from ...scene.measures.requests import Request
from ...scene.mrml.nodes import Node
from ...scene.mrml.views import isBackground, setBackground
from ...scene.results.result import Result
from ..base.section import Section


class Page(ABC):
    """The controls of one `group` of measures, in `widget`. Like a section's, they show what the scene holds."""

    group: str
    widget: Any

    def __init__(self, section: Section) -> None:
        self.section, self.ui = section, section.ui

    def slot(self, action: Callable[[Result, MeasureChoices], None]) -> Callable[[], None]:
        def act() -> None:
            if (result := self.section.context.result) is not None:
                action(result, MeasureChoices(result))

        return self.section.slot(act)

    @abstractmethod
    def refresh(self, result: Result, choices: MeasureChoices) -> None: ...

    @abstractmethod
    def request(self, result: Result, choices: MeasureChoices) -> Request:
        """Raises `InputError` with what is still to do."""

    def connectOptionalPart(self, checkBox: Any, role: str) -> None:
        checkBox.connect("toggled(bool)", self.slot(lambda result, _: showOptionalPart(result, role, checkBox.checked)))

    def refreshOptionalPart(self, result: Result, checkBox: Any, role: str) -> None:
        model = optionalPart(result, role)
        checkBox.visible = model is not None
        checkBox.checked = model is not None and bool(model.GetDisplayVisibility())


def boneLabels(result: Result) -> list[str]:
    names = result.boneNames
    return [name if names.count(name) == 1 else f"{name} ({number})" for number, name in enumerate(names, 1)]


def bonePair(result: Result, choices: MeasureChoices) -> tuple[int, int]:
    """The moving and the fixed bone. They are kept by name, since another run may have other bones."""
    names = boneLabels(result)
    moving, fixed = choices.get("Moving", names, names[min(1, len(names) - 1)]), choices.get("Fixed", names, names[0])
    return names.index(moving), names.index(fixed)


def _interaction() -> Node:
    return slicer.app.applicationLogic().GetInteractionNode()


def startPlacing(result: Result, markups: Node) -> None:
    """The next clicks in a view go into this node. The views must show the result, or the static scan."""
    scene = result.browser.GetScene()
    result.browser.SetPlaybackActive(False)
    if not showsStaticScan(result) and not isBackground(scene, result.volume):
        setBackground(result.volume)
    selection = slicer.app.applicationLogic().GetSelectionNode()
    selection.SetReferenceActivePlaceNodeClassName(markups.GetClassName())
    selection.SetActivePlaceNodeID(markups.GetID())
    _interaction().SwitchToSinglePlaceMode()


def isPlacing(markups: Node) -> bool:
    placed = slicer.app.applicationLogic().GetSelectionNode().GetActivePlaceNodeID()
    return _interaction().GetCurrentInteractionMode() == _interaction().Place and placed == markups.GetID()


def stopPlacing() -> None:
    _interaction().SwitchToViewTransformMode()
