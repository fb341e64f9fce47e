"""The page for the joint space."""

from dynmri_interp.analysis.measures.joint_space_width import DEFAULT_REACH_MM
from dynmri_interp.files.text import is_number

from ...scene.measures.placing import MeasureChoices
from ...scene.measures.requests import JOINT_SPACE, Request, jointSpaceRequest
from ...scene.results.result import Result
from ..base.section import Section
from .page import Page, bonePair


def _reach(choices: MeasureChoices) -> float:
    text = choices.get("Reach")
    return float(text.replace(",", ".")) if text.isascii() and is_number(text) else DEFAULT_REACH_MM


class JointSpacePage(Page):
    group = JOINT_SPACE

    def __init__(self, section: Section) -> None:
        super().__init__(section)
        self.widget, box = self.ui.spacePage, self.ui.reachSpinBox
        box.connect("valueChanged(double)", self.slot(lambda _result, choices: choices.set("Reach", str(box.value))))

    def refresh(self, result: Result, choices: MeasureChoices) -> None:
        if self.ui.reachSpinBox.value != _reach(choices):
            self.ui.reachSpinBox.value = _reach(choices)

    def request(self, result: Result, choices: MeasureChoices) -> Request:
        return jointSpaceRequest(*bonePair(result, choices), _reach(choices))
