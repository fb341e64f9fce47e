"""The page for joint motion, which guides the user through the landmarks of the joint's axes."""

from slicer.i18n import tr as _

from dynmri_interp.analysis.measures import ANGLE_ORDERS, JOINTS, SIDES
from dynmri_interp.analysis.measures.joints import Site
from dynmri_interp.errors import InputError

from ...scene.measures.axesNodes import HELICAL_AXIS
from ...scene.measures.placing import MeasureChoices
from ...scene.measures.requests import KINEMATICS, Request, jointMotionRequest
from ...scene.measures.stored import measured
from ...scene.mrml.nodes import Node, isOutput
from ...scene.results.result import Result
from ..base.controls import fillChoice, offerNodes, setVisible, showText
from ..base.section import Section
from .page import Page, bonePair, isPlacing, startPlacing, stopPlacing

# The entries of "Axes" and of "Side", in the order of the .ui file.
_AXES = ("scanner", *JOINTS, "transform")
_SIDES = ("", *SIDES)


def _axesOf(result: Result, choices: MeasureChoices) -> str:
    """At first, the joint that the bones were drawn for."""
    bones = result.inputs.segmentation
    drawnFor = bones.GetAttribute("DynMRIInterp.Joint") if bones is not None else None
    return choices.get("Axes", _AXES, drawnFor if drawnFor in JOINTS and JOINTS[drawnFor].turns else "scanner")


def _sitesOf(joint: str) -> tuple[Site, ...]:
    return JOINTS[joint].sites + JOINTS[joint].neutral_sites if joint in JOINTS else ()


def _missingSites(joint: str, placed: list[str]) -> list[Site]:
    """The optional ones count once the first of them is placed."""
    isBegun = any(site.name in placed for site in JOINTS[joint].neutral_sites)
    return [site for site in (_sitesOf(joint) if isBegun else JOINTS[joint].sites) if site.name not in placed]


class JointMotionPage(Page):
    group = KINEMATICS

    def __init__(self, section: Section) -> None:
        super().__init__(section)
        ui = self.ui
        self.widget = ui.motionPage
        self._rows: list[str] = []
        self._placing: tuple[Node, Site] | None = None
        fillChoice(ui.orderChoice, ANGLE_ORDERS)
        ui.axesChoice.connect("activated(int)", self.slot(self._chooseAxes))
        ui.sideChoice.connect(
            "activated(int)", self.slot(lambda _r, c: c.set("Side", _SIDES[ui.sideChoice.currentIndex]))
        )
        ui.orderChoice.connect("activated(int)", self.slot(lambda _r, c: c.set("Order", ui.orderChoice.currentText)))
        section.connectSelector(
            ui.axesSelector, self.slot(lambda _r, c: c.refer("Axes", ui.axesSelector.currentNode()))
        )
        ui.siteList.connect("currentRowChanged(int)", section.slot(lambda: None))
        ui.placeSiteButton.connect("clicked()", self.slot(self._placeChosenSite))
        ui.clearSitesButton.connect("clicked()", self.slot(self._clearSites))
        self.connectOptionalPart(ui.helicalCheckBox, HELICAL_AXIS)

    def refresh(self, result: Result, choices: MeasureChoices) -> None:
        ui, axes = self.ui, _axesOf(result, choices)
        isNamed = axes in JOINTS and bool(JOINTS[axes].turns)
        ui.axesChoice.currentIndex = _AXES.index(axes)
        ui.sideChoice.currentIndex = _SIDES.index(choices.get("Side", SIDES))
        ui.orderChoice.currentIndex = ANGLE_ORDERS.index(choices.get("Order", ANGLE_ORDERS, "xyz"))
        offerNodes(ui.axesSelector, "vtkMRMLTransformNode", _isAxesTransform, choices.reference("Axes"))
        setVisible(isNamed, ui.sideLabel, ui.sideChoice)
        setVisible(not isNamed, ui.orderLabel, ui.orderChoice)
        setVisible(axes == "transform", ui.transformLabel, ui.axesSelector)
        ui.sitesBox.visible = axes in JOINTS
        self.refreshOptionalPart(result, ui.helicalCheckBox, HELICAL_AXIS)
        self.mountSites(result, choices)
        if axes in JOINTS:
            self._guide(result, choices, axes)
        # Their names would cover those of the axes.
        for display in filter(None, (node.GetDisplayNode() for node in choices.allSiteLists())):
            display.SetPointLabelsVisibility(self._placing is not None or measured(result, KINEMATICS) is None)

    def mountSites(self, result: Result, choices: MeasureChoices) -> None:
        for joint in JOINTS:
            choices.mountSites(joint, *bonePair(result, choices))

    def request(self, result: Result, choices: MeasureChoices) -> Request:
        axes, order = _axesOf(result, choices), choices.get("Order", ANGLE_ORDERS, "xyz")
        if axes == "transform" and choices.reference("Axes") is None:
            raise InputError(_("Choose the transform that turns the scanner's axes into the joint's."))
        if axes not in JOINTS:
            transform = choices.reference("Axes") if axes == "transform" else None
            return jointMotionRequest(*bonePair(result, choices), order=order, axes=transform)
        if JOINTS[axes].turns and not choices.get("Side", SIDES):
            raise InputError(_("Choose the side."))
        if missing := _missingSites(axes, choices.placedSites(axes)):
            raise InputError(_("Still to place: {names}.").format(names=", ".join(_(site.name) for site in missing)))
        side, order = (choices.get("Side"), "xyz") if JOINTS[axes].turns else (None, order)
        bone, base = bonePair(result, choices)
        lists = list(filter(None, choices.siteLists(axes)))
        return jointMotionRequest(bone, base, joint=axes, side=side, landmarks=lists, order=order)

    def _guide(self, result: Result, choices: MeasureChoices, joint: str) -> None:
        ui, sites, placed = self.ui, _sitesOf(joint), choices.placedSites(joint)
        missing, row = _missingSites(joint, placed), ui.siteList.currentRow
        if self._placing is not None and self._placing[0] not in choices.siteLists(joint):
            self._stop()
        if self._placing is not None:
            node, site = self._placing
            if site.name in placed and missing:
                self._place(result, choices, joint, missing[0])
            elif site.name in placed or not isPlacing(node):
                self._placing = None
        rows = [
            ("✓ " if site.name in placed else "○ ")
            + _(site.name).capitalize()
            + _(" (optional)") * (site not in JOINTS[joint].sites)
            for site in sites
        ]
        if rows != self._rows:
            self._rows, row = rows, next((n for n, site in enumerate(sites) if site.name not in placed), 0)
            ui.siteList.clear()
            for text in rows:
                ui.siteList.addItem(text)
            ui.siteList.minimumHeight = ui.siteList.maximumHeight = len(rows) * ui.siteList.sizeHintForRow(0) + 6
        ui.siteList.currentRow = row = sites.index(self._placing[1]) if self._placing else max(row, 0)
        hint = _(sites[row].hint)
        if self._placing:
            hint = _("Click in a view: {hint}").format(hint=hint)
        elif sites[row] not in JOINTS[joint].sites:
            hint += " " + _(
                "With the optional landmarks, zero is neutral. Without them, it is how the bones were drawn."
            )
        showText(ui.siteHintLabel, hint)
        ui.clearSitesButton.enabled = bool(placed)

    def _chooseAxes(self, _result: Result, choices: MeasureChoices) -> None:
        self._stop()
        choices.set("Axes", _AXES[self.ui.axesChoice.currentIndex])

    def _placeChosenSite(self, result: Result, choices: MeasureChoices) -> None:
        joint = _axesOf(result, choices)
        self._stop()
        self._place(result, choices, joint, _sitesOf(joint)[self.ui.siteList.currentRow])

    def _place(self, result: Result, choices: MeasureChoices, joint: str, site: Site) -> None:
        node = choices.listFor(joint, site)
        self.mountSites(result, choices)
        self._placing = node, site
        startPlacing(result, node)

    def _clearSites(self, result: Result, choices: MeasureChoices) -> None:
        self._stop()
        choices.removeSites(_axesOf(result, choices))

    def _stop(self) -> None:
        if self._placing is not None:
            self._placing = None
            stopPlacing()


def _isAxesTransform(node: Node) -> bool:
    """Whatever its class: Slicer also keeps linear transforms in plain transform nodes."""
    return not isOutput(node) and bool(node.IsLinear())
