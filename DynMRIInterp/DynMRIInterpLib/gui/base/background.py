"""Long work on a worker thread, which touches neither Qt nor the scene."""

import time
from collections.abc import Callable
from typing import Any, Protocol

import qt
import slicer

from dynmri_interp.errors import Cancelled
from dynmri_interp.kernels.threads import Thread
from dynmri_interp.progress import Progress

# Slicer's main thread keeps the GIL while Qt idles or draws, so a worker only runs while that thread waits for it.
# It waits this many times as long as it has just been busy, however slowly this computer draws.
_WAIT_PER_BUSY = 10
_SHORTEST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.02, 2.5
# After a move of the mouse, or with something new to show, the window comes first for this long.
_RESPONSIVE_SECONDS = 0.3
# Any repaint may redraw the whole window, views and all.
_REPAINT_SECONDS = 0.25
# Long enough for a compilation, which cannot be interrupted. Slicer crashes if it ends under one.
_SHUTDOWN_SECONDS = 60.0


class Task(Thread):
    """Runs `work(progress)`. Afterwards it has a `value` or an `error`."""

    def __init__(self, work: Callable[[Progress], Any], stage: str) -> None:
        super().__init__(name="DynMRIInterp", daemon=True)
        self.work = work
        self.reported: tuple[str, float | None] = (stage, None)
        self.cancelled = False
        self.value: Any = None
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            self.value = self.work(self._report)
        except Exception as error:
            self.error = error

    def _report(self, stage: str, fraction: float) -> None:
        if self.cancelled:
            raise Cancelled
        self.reported = (stage, fraction)


class Watcher(Protocol):
    """Shows what a task has made so far."""

    def isDue(self) -> bool:
        """Whether it has something to show that the user must not wait for."""

    def update(self) -> None: ...

    def close(self) -> None: ...


class TaskRunner:
    """One task at a time. Its callbacks come on the main thread, and never after `cancel`.

    A `watcher` that is set after `begin` is updated with the progress, and closed however the task ends.
    """

    def __init__(self, parent: Any) -> None:
        self.task: Task | None = None
        self.watcher: Watcher | None = None
        self._stopping: list[Task] = []
        self._busySince = self._paintedAt = self._responsiveUntil = 0.0
        self._pointer = _pointer()
        self._timer = qt.QTimer(parent)
        self._timer.connect("timeout()", self._poll)

    def begin(self, task: Task, onProgress: Callable[[Task], None], onEnd: Callable[[Task], None]) -> None:
        self.cancel()
        self.task, self._onProgress, self._onEnd = task, onProgress, onEnd
        self._busySince = time.monotonic()
        task.start()
        self._timer.start()

    def cancel(self) -> None:
        """Return at once, even while a file is read or code is compiled. The thread ends at its next report."""
        if self.task is not None:
            self.task.cancelled = True
            self._stopping.append(self.task)
            self.task = None
        watcher, self.watcher = self.watcher, None
        if watcher is not None:
            watcher.close()

    def shutDown(self) -> None:
        self.cancel()
        self._timer.stop()
        for task in self._stopping:
            task.join(_SHUTDOWN_SECONDS)

    def _poll(self) -> None:
        self._stopping = [task for task in self._stopping if task.is_alive()]
        task = self.task
        if task is None:
            if self._stopping:
                self._stopping[0].join(_SHORTEST_WAIT_SECONDS)
            else:
                self._timer.stop()
            return
        self._waitFor(task)
        # Slicer handles Qt's events while it loads or saves a scene, which is no time to add nodes.
        if slicer.mrmlScene.GetStates():
            return
        if not task.is_alive():
            self._end(task)
        elif (isDue := self._isDue()) or time.monotonic() - self._paintedAt > _REPAINT_SECONDS:
            self._paintedAt = time.monotonic()
            self._onProgress(task)
            if self.watcher is not None:
                with slicer.util.RenderBlocker():
                    self.watcher.update()
            if isDue:
                self._responsiveUntil = time.monotonic() + _RESPONSIVE_SECONDS

    def _isDue(self) -> bool:
        return self.watcher is not None and self.watcher.isDue()

    def _waitFor(self, task: Task) -> None:
        now = time.monotonic()
        until = now + min(_WAIT_PER_BUSY * (now - self._busySince), _LONGEST_WAIT_SECONDS)
        while task.is_alive():
            task.join(_SHORTEST_WAIT_SECONDS)
            now, before, self._pointer = time.monotonic(), self._pointer, _pointer()
            if self._pointer != before:
                self._responsiveUntil = now + _RESPONSIVE_SECONDS
            if now > until or now < self._responsiveUntil or self._isDue():
                break
        self._busySince = now

    def _end(self, task: Task) -> None:
        watcher, self.task, self.watcher = self.watcher, None, None
        # Otherwise the views are drawn again and again while the nodes come and go.
        with slicer.util.RenderBlocker():
            try:
                self._onEnd(task)
            finally:
                if watcher is not None:
                    watcher.close()


def _pointer() -> tuple[int, int]:
    place = qt.QCursor().pos()
    return place.x(), place.y()
