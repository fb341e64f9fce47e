"""The panel: its sections, and the scene events that they follow."""

import logging
from collections.abc import Callable
from typing import Any

import slicer
import vtk
from slicer.i18n import tr as _

from dynmri_interp.errors import InputError

from ..scene.mrml.nodes import nodesOf
from .base.controls import showText
from .base.forms import loadForm
from .base.heightKeeper import HeightKeeper
from .base.section import Context
from .inputs.drawing import DrawingSection
from .inputs.motionSource import MotionSourceSection
from .inputs.options import OptionsSection
from .inputs.scanLoading import LoadingSection
from .inputs.selection import InputsSection
from .measures import MeasuresSection
from .results.analysis import AnalysisSection
from .results.correction import CorrectionSection
from .results.doubts import DoubtsSection
from .results.exports import ExportsSection
from .results.playback import ResultSection
from .run.accelerator import AcceleratorSection
from .run.apply import RunSection
from .run.cohort import CohortSection

_SEGMENT_EVENTS = ("SegmentAdded", "SegmentRemoved", "SegmentModified", "SourceRepresentationModified")


class Panel:
    def __init__(self, logic: Any) -> None:
        self.widget = loadForm("DynMRIInterp")
        self.context = context = Context(self.widget, logic)
        self.ui = context.ui
        choices = [InputsSection(context), MotionSourceSection(context), OptionsSection(context)]
        run = RunSection(context, choices)
        self.sections = [
            LoadingSection(context),
            *choices,
            DrawingSection(context),
            run,
            AcceleratorSection(context),
            ResultSection(context),
            DoubtsSection(context),
            ExportsSection(context),
            CorrectionSection(context, run),
            MeasuresSection(context),
            AnalysisSection(context),
            CohortSection(context),
        ]

        self._heightKeeper = HeightKeeper(self.widget)
        self.ui.resetChoicesButton.connect("clicked()", self._resetChoices)
        self._active = False
        self._sceneEvents = slicer.util.VTKObservationMixin()
        self._nodeEvents = slicer.util.VTKObservationMixin()
        scene = slicer.mrmlScene
        self._sceneEvents.addObserver(scene, scene.StartCloseEvent, self._onSceneClosing)
        for event in (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent):
            self._sceneEvents.addObserver(scene, event, context.requestRefresh)
        context.refreshTimer.connect("timeout()", self.refresh)
        self.enter()

    def enter(self) -> None:
        self._active = True
        self.refresh()

    def exit(self) -> None:
        """A run goes on, but the hidden panel no longer slows other modules down."""
        self._active = False
        self._nodeEvents.removeObservers()

    def cleanup(self) -> None:
        self.exit()
        self._sceneEvents.removeObservers()
        self.context.runner.shutDown()

    def refresh(self) -> None:
        # Slicer handles Qt's events while it loads or closes a scene. The end of that asks for a refresh again.
        if not self._active or slicer.mrmlScene.IsBatchProcessing():
            return
        self._nodeEvents.removeObservers()
        self.context.refreshing = True
        try:
            choicesFault = _faultIn(lambda: (self.context.inputs, self.context.settings))
            steps = [] if choicesFault else [*(section.refresh for section in self.sections), self._observeNodes]
            faults = [fault for step in steps if (fault := _faultIn(step))]
        finally:
            self.context.refreshing = False
        showText(self.ui.faultLabel, choicesFault or next(iter(faults), ""))
        self.ui.resetChoicesButton.visible = bool(choicesFault or faults)
        self.ui.content.enabled = not choicesFault

    def _resetChoices(self) -> None:
        node = self.context.parameters.node
        node.UnsetAllParameters()
        node.RemoveNodeReferenceIDs(None)
        for section in self.sections:
            section.forget()
        self.refresh()

    def _observeNodes(self) -> None:
        events, inputs, modified = self._nodeEvents, self.context.inputs, vtk.vtkCommand.ModifiedEvent
        for node in {self.context.parameters.node, inputs.sequence, inputs.segmentation} - {None}:
            events.addObserver(node, modified, self.context.requestRefresh)
        if inputs.segmentation is not None and inputs.segmentation.IsA("vtkMRMLSegmentationNode"):
            for name in _SEGMENT_EVENTS:
                event = getattr(slicer.vtkSegmentation, name)
                events.addObserver(inputs.segmentation, event, self.context.requestRefresh)
        for name in ("vtkMRMLSliceCompositeNode", "vtkMRMLLayoutNode"):
            for node in nodesOf(slicer.mrmlScene, name):
                events.addObserver(node, modified, self.context.requestRefresh)
        for browser in nodesOf(slicer.mrmlScene, "vtkMRMLSequenceBrowserNode"):
            events.addObserver(browser, modified, self._onPlayback)

    def _onPlayback(self, *_event: Any) -> None:
        if self.context.refreshing or slicer.mrmlScene.IsBatchProcessing():
            return
        self.context.refreshing = True
        try:
            for section in self.sections:
                section.followPlayback()
        finally:
            self.context.refreshing = False

    def _onSceneClosing(self, *_event: Any) -> None:
        self.context.cancel()
        self.context.clearMessages()
        self._nodeEvents.removeObservers()
        for section in self.sections:
            section.forget()


def _faultIn(step: Callable[[], object]) -> str:
    """Whatever a scene has stored, the panel must open. So a step that fails only gives its reason."""
    try:
        step()
    except InputError as error:  # Such as a scene from a newer version.
        return str(error)
    except Exception as error:
        logging.exception("DynMRIInterp could not show the scene's choices")
        return _("The scene's choices cannot all be shown: {reason}").format(reason=repr(error))
    return ""
