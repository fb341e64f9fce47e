"""Says in each slice view whether its frame was acquired or made. This works without the panel, too."""

from typing import Any, NamedTuple

import slicer
import vtk
from slicer.i18n import tr as _

from dynmri_interp.errors import InputError

from ... import scene as dynScene
from ...scene.mrml.nodes import Node, isInScene
from ...scene.mrml.views import volumesIn
from ...scene.results.acquiredFrames import acquiredFramesOf

ACQUIRED_COLOR, ESTIMATE_COLOR = (39, 113, 63), (168, 85, 0)


class FrameLabel(NamedTuple):
    text: str
    color: tuple[int, int, int]


def labelFor(result: dynScene.Result, volume: Node) -> FrameLabel:
    """An extra image is computed even at an acquired time, so it is never called acquired."""
    if volume is result.volume:
        return FrameLabel(result.frameLabel(), ACQUIRED_COLOR if result.isAcquired() else ESTIMATE_COLOR)
    if (acquired := acquiredFramesOf(result)) is not None and volume is acquired.proxy:
        return FrameLabel(_("Acquired frame {frame}").format(frame=acquired.itemOnShow), ACQUIRED_COLOR)
    title = next((title for title, image in result.extraImages.items() if image is volume), "")
    time = f"{result.browser.GetFormattedIndexValue(result.itemOnShow)} {result.timeUnit}".strip()
    return FrameLabel(_("{image} (computed), {time}").format(image=imageTitle(title), time=time), ESTIMATE_COLOR)


def imageTitle(title: str) -> str:
    """The titles of the extra images, where the translators' tools find them."""
    if title.endswith(" weight"):
        return _("{bone} weight").format(bone=title.removesuffix(" weight"))
    return {
        "high resolution": _("high resolution"),
        "high-resolution playback": _("high-resolution playback"),
        "Jacobian": _("Jacobian"),
        "disagreement": _("disagreement"),
    }.get(title, title)


def _newActor() -> Any:
    """At the upper edge, which Slicer's annotations leave free, and on a ground that bright tissue cannot outshine."""
    actor = vtk.vtkTextActor()
    actor.GetPositionCoordinate().SetCoordinateSystemToNormalizedViewport()
    actor.SetPosition(0.5, 0.99)
    actor.PickableOff()
    look = actor.GetTextProperty()
    look.SetFontSize(14)
    look.SetJustificationToCentered()
    look.SetVerticalJustificationToTop()
    look.SetBackgroundOpacity(1)
    look.FrameOn()
    look.SetFrameWidth(3)
    return actor


class SliceLabels:
    def __init__(self, layoutManager: Any) -> None:
        self._layoutManager = layoutManager
        self._shown: dict[str, list[tuple[dynScene.Result | None, Node]]] = {}
        self._actors: dict[str, Any] = {}
        self._browserEvents = slicer.util.VTKObservationMixin()
        self._renderEvents = slicer.util.VTKObservationMixin()

    def stop(self) -> None:
        self._renderEvents.removeObservers()
        self._browserEvents.removeObservers()

    def follow(self) -> None:
        """The views may have changed their images."""
        self._browserEvents.removeObservers()
        self._shown = {}
        for name in self._layoutManager.sliceViewNames():
            sliceWidget = self._layoutManager.sliceWidget(name)
            layers = sliceWidget.mrmlSliceCompositeNode() if sliceWidget is not None else None
            volumes = filter(dynScene.isOutput, volumesIn(layers) if isInScene(layers) else ())
            self._shown[name] = [(dynScene.resultOf(volume), volume) for volume in volumes]
        for result in {result for shown in self._shown.values() for result, _volume in shown if result}:
            self._browserEvents.addObserver(result.browser, vtk.vtkCommand.ModifiedEvent, self._write)
        self._write()

    def _write(self, *_event: Any) -> None:
        """At once, not from a timer: a screen capture renders without returning to Qt."""
        for name, shown in self._shown.items():
            try:
                labels = [labelFor(result, volume) for result, volume in shown if result and result.exists]
            except InputError:  # A newer version saved it.
                labels = [FrameLabel(_("May be interpolated"), ESTIMATE_COLOR)]
            if any(dynScene.isPreview(volume) for _result, volume in shown):
                labels.append(FrameLabel(_("Preview with interpolated frames"), ESTIMATE_COLOR))
            sliceWidget = self._layoutManager.sliceWidget(name)
            if sliceWidget is not None and (labels or name in self._actors):
                self._draw(name, sliceWidget.sliceView(), labels)

    def _draw(self, name: str, sliceView: Any, labels: list[FrameLabel]) -> None:
        renderer = sliceView.renderWindow().GetRenderers().GetFirstRenderer()
        actor = self._actors.pop(name, None) or _newActor()
        if labels:
            color = ACQUIRED_COLOR if all(label.color == ACQUIRED_COLOR for label in labels) else ESTIMATE_COLOR
            actor.GetTextProperty().SetBackgroundColor([part / 255 for part in color])
            actor.GetTextProperty().SetFrameColor([part / 255 for part in color])
            # VTK would typeset what stands between dollar signs in a bone's name.
            actor.SetInput("\n".join(label.text for label in labels).replace("$", r"\$"))
            renderer.AddViewProp(actor)
            self._actors[name] = actor
            if not self._renderEvents.hasObserver(renderer, vtk.vtkCommand.StartEvent, self._keepOnTop):
                self._renderEvents.addObserver(renderer, vtk.vtkCommand.StartEvent, self._keepOnTop)
        else:
            renderer.RemoveViewProp(actor)
        sliceView.scheduleRender()

    def _keepOnTop(self, renderer: Any, _event: str) -> None:
        """The last actor is drawn last, and a view adds those of the outlines whenever it likes."""
        for actor in filter(renderer.HasViewProp, self._actors.values()):
            if renderer.GetViewProps().GetLastProp() is not actor:
                renderer.RemoveViewProp(actor)
                renderer.AddViewProp(actor)
