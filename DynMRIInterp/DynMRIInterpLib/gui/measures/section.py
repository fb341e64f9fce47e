"""Choosing what to measure, measuring it, and what came of it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from dynmri_interp.analysis.charts import CURVE_COLORS
from dynmri_interp.analysis.markup import tag
from dynmri_interp.analysis.measures import Chart
from dynmri_interp.analysis.measures.curves import overview
from dynmri_interp.errors import InputError
from dynmri_interp.files.held_files import unused_path
from dynmri_interp.progress import Progress

from ... import scene as dynScene
from ...scene.measures import requests
from ...scene.measures.mapNodes import lookAtMap
from ...scene.measures.measuring import addMeasurement, removeMeasurement
from ...scene.measures.placing import MeasureChoices
from ...scene.measures.plots import plotChart, plotted
from ...scene.measures.stored import Measured, measured
from ...scene.results.result import Result
from ..base.controls import breakable, fillChoice, setVisible, showText
from ..base.forms import mountForm
from ..base.section import Context, Section
from ..views.layouts import showBesideViews
from .jointMotion import JointMotionPage
from .jointSpace import JointSpacePage
from .landmarks import LandmarksPage
from .page import Page, boneLabels, bonePair


class MeasuresSection(Section):
    def __init__(self, context: Context) -> None:
        ui = mountForm("Measures", context.ui.measuresHolder)
        super().__init__(context, context.addStatus(ui.measuresStatus))
        self.ui = ui
        self._motion = JointMotionPage(self)
        # In the order of the .ui file.
        self._pages: list[Page] = [self._motion, JointSpacePage(self), LandmarksPage(self, self._measureLandmarks)]
        self._entries: dict[Any, list[str]] = {}
        self._events = slicer.util.VTKObservationMixin()
        for box in (ui.measureChoice, ui.movingChoice, ui.fixedChoice):
            box.connect("activated(int)", self.slot(self._choose))
        ui.plotChoice.connect("activated(int)", self.slot(self._plot))
        ui.measureButton.connect("clicked()", self.slot(lambda: self._measure(self._page)))
        ui.saveTableButton.connect("clicked()", self.slot(self._saveTable))
        ui.saveMapsButton.connect("clicked()", self.slot(self._saveMaps))
        ui.removeMeasureButton.connect("clicked()", self.slot(self._remove))

    @property
    def _page(self) -> Page:
        return self._pages[self.ui.measureChoice.currentIndex]

    def refresh(self) -> None:
        ui, result = self.ui, self.context.result
        ui.measuresSection.visible = result is not None
        self._events.removeObservers()
        if result is None:
            return
        choices, groups = MeasureChoices(result), [page.group for page in self._pages]
        ui.measureChoice.currentIndex = groups.index(choices.get("Measure", groups, groups[0]))
        for box, bone in zip((ui.movingChoice, ui.fixedChoice), bonePair(result, choices), strict=True):
            self._fill(box, boneLabels(result), bone)
        setVisible(
            self._page.group != requests.LANDMARKS, ui.movingLabel, ui.movingChoice, ui.fixedLabel, ui.fixedChoice
        )
        for page in self._pages:
            page.widget.visible = page is self._page
            page.refresh(result, choices)
        try:
            request, missing = self._request(self._page, result), ""
        except InputError as error:
            request, missing = None, str(error)
        outcome = measured(result, self._page.group)
        if outcome and request and not outcome.answers(request):
            missing = _("The choices have changed since this was measured.")
        showText(ui.measureMissingLabel, "" if self.context.busy else missing)
        ui.measureButton.enabled = request is not None and not self.context.busy
        self._showOutcome(result, outcome)
        self._observe(choices)

    def followPlayback(self) -> None:
        """The image on show may have changed between the result and the static scan."""
        if (result := self.context.result) is not None and result.inputs.staticVolume is not None:
            self._motion.mountSites(result, MeasureChoices(result))

    def forget(self) -> None:
        self._events.removeObservers()

    def _observe(self, choices: MeasureChoices) -> None:
        interaction = slicer.app.applicationLogic().GetInteractionNode()
        self._events.addObserver(interaction, interaction.InteractionModeChangedEvent, self.context.requestRefresh)
        for node in {*choices.followed, *choices.allSiteLists()}:
            for event in (node.PointPositionDefinedEvent, node.PointRemovedEvent, node.PointEndInteractionEvent):
                self._events.addObserver(node, event, self.context.requestRefresh)

    def _fill(self, box: Any, entries: list[str], index: int) -> None:
        if self._entries.get(box.objectName) != entries:
            self._entries[box.objectName] = entries
            fillChoice(box, entries)
        box.currentIndex = index

    def _showOutcome(self, result: Result, outcome: Measured | None) -> None:
        ui, group = self.ui, self._page.group
        ui.outcomeBox.visible, ui.outcomeBox.enabled = outcome is not None, not self.context.busy
        if outcome is None:
            return
        shown = plotted(result)
        number = shown[1] if shown and shown[0] == group else -1
        named = group == requests.LANDMARKS
        self._fill(ui.plotChoice, [f"{c.subject}: " * named + _(c.title) for c in outcome.charts], number)
        ui.overviewLabel.text = _overview(outcome.charts[max(number, 0)])
        showText(ui.conventionLabel, outcome.convention)
        showText(ui.measureWarningsLabel, "\n\n".join(outcome.warnings))
        ui.saveMapsButton.visible = group == requests.JOINT_SPACE

    def _choose(self) -> None:
        if (result := self.context.result) is not None:
            ui, choices = self.ui, MeasureChoices(result)
            choices.set("Moving", ui.movingChoice.currentText)
            choices.set("Fixed", ui.fixedChoice.currentText)
            if choices.get("Measure") != self._page.group:
                choices.set("Measure", self._page.group)
                self.status.say("")
                if measured(result, self._page.group) and (plotted(result) or ("",))[0] != self._page.group:
                    showBesideViews(*plotChart(result, self._page.group))

    def _request(self, page: Page, result: Result) -> requests.Request:
        request = page.request(result, MeasureChoices(result))
        if len(set(request.get("bones", (0, 1)))) < 2:
            raise InputError(_("Choose two different bones."))
        return request

    def _measureLandmarks(self) -> None:
        if not self.context.busy:
            with self.status.reportingErrors():
                self._measure(self._pages[-1])

    def _measure(self, page: Page) -> None:
        if (result := self.context.result) is None:
            return
        request = self._request(page, result)

        def finish(measurement: Any) -> None:
            showBesideViews(*addMeasurement(result, request, measurement))
            if page.group == requests.JOINT_SPACE:
                lookAtMap(result, measurement, request["bones"][0])

        self._start(result, request, lambda measurement, _progress: measurement, finish)

    def _start(
        self,
        result: Result,
        request: requests.Request,
        use: Callable[[Any, Progress], Any],
        finish: Callable[[Any], None],
    ) -> None:
        """Measure and `use` the measurement in the background, then `finish` with what that gives."""
        job = dynScene.readResult(result)

        def work(progress: Progress) -> Any:
            return use(requests.measure(job.begin(progress), request, progress), progress)

        self.context.startTask(self.status, _("Measuring"), work, finish)

    def _plot(self) -> None:
        if (result := self.context.result) is not None:
            showBesideViews(*plotChart(result, self._page.group, self.ui.plotChoice.currentIndex))

    def _remove(self) -> None:
        if (result := self.context.result) is not None:
            removeMeasurement(result, self._page.group)

    def _save(self, path: Path, write: Callable[[Any, Progress], None]) -> None:
        """What is saved is what was measured, whatever has been chosen since."""
        if (result := self.context.result) is not None and (outcome := measured(result, self._page.group)):
            self._start(
                result, outcome.request, write, lambda _none: self.status.say(_("Saved {path}").format(path=path))
            )

    def _saveTable(self) -> None:
        if path := self.context.saveDialog.ask(_("Save the table"), _("Tables (*.csv)"), f"{self._page.group}.csv"):
            self._save(path, lambda measurement, _progress: measurement.write_csv(path))

    def _saveMaps(self) -> None:
        caption, dialog = _("Choose where to put the folder of maps"), self.context.saveDialog
        if chosen := qt.QFileDialog.getExistingDirectory(self.context.widget, caption, str(dialog.folder)):
            dialog.folder, folder = Path(chosen), unused_path(Path(chosen, requests.JOINT_SPACE))
            self._save(folder, lambda space, progress: space.write_maps(folder, progress=progress))


def _overview(chart: Chart) -> str:
    """The extremes of the curves as rich text, each behind its colour in the plot."""
    header, rows = overview([chart])
    head = tag(
        "tr",
        tag("th", breakable(chart.subject, 20), align="left"),
        *(tag("th", _(cell), align="right") for cell in header[1:]),
    )
    body = (
        tag(
            "tr",
            tag("td", tag("span", "■ ", style=f"color:{color}"), name),
            *(tag("td", cell, align="right") for cell in cells),
        )
        for (name, *cells), color in zip(rows, CURVE_COLORS, strict=False)
    )
    return str(tag("table", head, *body, width="100%", cellspacing=2))
