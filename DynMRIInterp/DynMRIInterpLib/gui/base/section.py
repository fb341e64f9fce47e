"""What the sections of the panel share."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
from slicer.i18n import tr as _

from dynmri_interp.progress import Progress

from .background import Task, TaskRunner
from .choices import Choices
from .dialogs import SaveDialog
from .status import Status


class Context(Choices):
    """The choices, the widgets and the one task that may run.

    `ui` lacks every layout that has nothing visible in it, because PythonQt takes those for false. Ask the widget for
    its `layout()`.

    A user's action changes the parameter node; a refresh then makes all widgets show it.
    """

    def __init__(self, widget: Any, logic: Any) -> None:
        super().__init__(logic.getParameterNode)
        self.widget = widget
        self.ui = slicer.util.childWidgetVariables(widget)
        self.refreshing = False
        self.installing = False
        self.refreshTimer = qt.QTimer(widget)
        self.refreshTimer.setSingleShot(True)
        self.runner = TaskRunner(widget)
        self.saveDialog = SaveDialog(widget)
        self._statuses: list[Status] = []
        self.runStatus = self._taskStatus = self.addStatus(self.ui.runStatus)

    @property
    def busy(self) -> bool:
        return self.runner.task is not None or self.installing

    def requestRefresh(self, *_event: Any) -> None:
        """Many events make one refresh, after the code that caused them has returned."""
        self.refreshTimer.start()

    def addStatus(self, holder: Any) -> Status:
        status = Status(holder)
        status.ui.cancelButton.connect("clicked()", self.cancel)
        self._statuses.append(status)
        return status

    def startTask(
        self, status: Status, stage: str, work: Callable[[Progress], Any], finish: Callable[[Any], None]
    ) -> None:
        """Run `work` in the background; then hand its value to `finish` on the main thread."""

        def onEnd(task: Task) -> None:
            status.say("")
            with status.reportingErrors():
                if task.error is not None:
                    raise task.error
                finish(task.value)
            self.requestRefresh()

        task = Task(work, stage)
        self.clearMessages()
        self._taskStatus = status
        self.runner.begin(task, status.showProgress, onEnd)
        status.showProgress(task)

    def cancel(self) -> None:
        if self.runner.task is not None:
            self.runner.cancel()
            self._taskStatus.say(_("Cancelled. The scene is as it was."))
            self.requestRefresh()

    def clearMessages(self) -> None:
        for status in self._statuses:
            status.say("")


class Section:
    """A part of the panel. It reports to its `status`."""

    def __init__(self, context: Context, status: Status) -> None:
        self.context, self.ui, self.status = context, context.ui, status

    def slot(self, action: Callable[[], None]) -> Callable[[], None]:
        """`action` as a slot that takes no signal arguments, and ignores the signals that a refresh causes."""

        def guarded() -> None:
            if not self.context.refreshing:
                with self.status.reportingErrors():
                    action()
                self.context.requestRefresh()

        return guarded

    def connectSelector(self, selector: Any, action: Callable[[], None]) -> None:
        """Act on the user's choice only. When its node is deleted, a selector moves on to a neighbour by itself."""
        selector.setMRMLScene(slicer.mrmlScene)
        selector.connect("nodeActivated(vtkMRMLNode*)", self.slot(action))
        selector.connect("currentNodeChanged(vtkMRMLNode*)", self.slot(lambda: None))

    def refresh(self) -> None:
        """Make the widgets show the parameter node and the scene."""

    def followPlayback(self) -> None:
        """Show what changes from frame to frame. This must be quick."""

    def missing(self) -> str | None:
        """A sentence on what this section lacks for a run, if the scene cannot know it."""
        return None

    def forget(self) -> None:
        """The scene is closing: drop whatever belongs to it."""
