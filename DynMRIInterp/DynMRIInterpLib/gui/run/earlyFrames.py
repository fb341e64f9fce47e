"""Playing the first frames of a run while the rest are made."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

import slicer

from ... import scene as dynScene
from ...scene.run.layers import drained

# A run that ends this soon after its first frames would only make the views flicker.
_DELAY_SECONDS = 0.2


class Player:
    """Slicer's buttons and slider for a browser. They show only while they have one."""

    def __init__(self, holder: Any) -> None:
        self._widgets = slicer.qMRMLSequenceBrowserPlayWidget(), slicer.qMRMLSequenceBrowserSeekWidget()
        self._widgets[0].RecordingControlsVisible = False
        for widget, name in zip(self._widgets, ("earlyPlayWidget", "earlySeekWidget"), strict=True):
            widget.objectName = name
            holder.layout().addWidget(widget)
        self.play(None)

    def play(self, browser: Any) -> None:
        for widget in self._widgets:
            widget.setMRMLSequenceBrowserNode(browser)
            widget.visible = browser is not None


class EarlyFrames:
    """The `Watcher` of a run, whose thread appends to `arrived`."""

    def __init__(self, player: Player, inputs: dynScene.Inputs) -> None:
        self.arrived: deque[dynScene.MadeFrame] = deque()
        self._player, self._inputs = player, inputs
        self._preview: dynScene.Preview | None = None
        self._firstAt: float | None = None

    def isDue(self) -> bool:
        if self._preview is not None or len(self.arrived) < 2:
            return False
        self._firstAt = self._firstAt or time.monotonic()
        return time.monotonic() > self._firstAt + _DELAY_SECONDS

    def update(self) -> None:
        if self.isDue():
            self._preview = dynScene.Preview(slicer.mrmlScene, list(drained(self.arrived)), self._inputs)
            self._player.play(self._preview.browser)
        elif self._preview is not None and self.arrived:
            self._preview.extend(list(drained(self.arrived)))

    def giveWayTo(self, addResult: Callable[[], dynScene.Result]) -> dynScene.Result:
        self._player.play(None)
        return addResult() if self._preview is None else self._preview.giveWayTo(addResult)

    def close(self) -> None:
        self._player.play(None)
        self.arrived.clear()
        if self._preview is not None:
            self._preview.remove()
            self._preview = None
