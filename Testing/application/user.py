"""A user of the module in the Slicer application, and the base of the scenarios."""

import functools
import json
import logging
import os
import sys
import tempfile
import time
import traceback
import unittest
from pathlib import Path
from unittest import mock

import qt
import slicer

import dynmri_interp as dmi

ORDER = json.loads(os.environ["DYNMRI_SCENARIOS"])
NAME = "DynMRIInterp"
WINDOW_SIZE, DOCK_WIDTH = (1500, 1100), 430


@functools.cache
def small_phantom(**changes):
    return dmi.make_phantom(**{"shape": (8, 56, 56), "spacing": (2.5, 2.5, 5.5), "frame_count": 5, **changes})


def errors_logged(first_row):
    """What Qt and VTK have put into Slicer's error log."""
    log = slicer.app.errorLogModel()
    entries = (
        (log.index(row, 2).data(), log.index(row, 3).data(), log.logEntryDescription(row))
        for row in range(first_row, log.logEntryCount())
    )
    return [text for level, origin, text in entries if level in ("Error", "Critical") and origin in ("Qt", "VTK")]


class FileDialogs:
    """Gives the queued answers in place of the platform's dialogs, and Cancel once there is none."""

    def __init__(self):
        self.answers = []

    def _answer(self, *_question):
        return str(self.answers.pop(0)) if self.answers else ""

    getOpenFileName = getSaveFileName = getExistingDirectory = _answer

    def getOpenFileNames(self, *_question):
        return tuple(map(str, self.answers.pop(0))) if self.answers else ()


class User:
    """After each action it waits for the panel, and fails on a Python error or a clipped label."""

    def __init__(self):
        self.errors, self.dialogs = [], FileDialogs()
        self.window = slicer.util.mainWindow()

    @property
    def context(self):
        return slicer.modules.DynMRIInterpWidget.panel.context

    @property
    def result(self):
        return self.context.result

    @property
    def dock(self):
        return slicer.util.findChild(self.window, "PanelDockWidget")

    def __getitem__(self, target):
        """The widget of this name in the module on show. A widget stands for itself."""
        if not isinstance(target, str):
            return target
        (widget, *_others) = slicer.util.findChildren(self.dock, name=target)
        return widget

    def widgets(self, kind):
        """Those of this class that can be seen, if need be by scrolling."""
        module = slicer.util.getModule(slicer.util.selectedModule()).widgetRepresentation()
        return [widget for widget in module.findChildren(kind) if widget.visible]

    def texts(self):
        return [label.text.replace("\u200b", "") for label in self.widgets("QLabel")]

    def reads(self, text):
        return any(text in label for label in self.texts())

    def wait(self, seconds=0.05):
        deadline = time.monotonic() + seconds
        for _ in range(20):  # Each pass lays out one more level of nested widgets.
            slicer.app.processEvents()
        while time.monotonic() < deadline:
            time.sleep(0.005)
            slicer.app.processEvents()

    def wait_until(self, condition, seconds=900):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "The application did not get there."
            self.wait()

    def settle(self):
        assert not self.errors, "\n".join(self.errors)
        self.wait_until(lambda: not self.context.busy)
        self.wait()
        assert not self.errors, "\n".join(self.errors)
        if slicer.util.selectedModule() == NAME:
            if self.clipped():  # A refresh may have come in the last pass.
                self.wait(0.5)
            assert not (clipped := self.clipped()), f"Clipped: {clipped}"

    def clipped(self):
        found = []
        for widget in [*self.widgets("QLabel"), *self.widgets("QPushButton"), *self.widgets("QCheckBox")]:
            if widget.parentWidget().inherits("qMRMLSequenceBrowserSeekWidget"):
                continue  # Slicer sizes these itself.
            if widget.inherits("QLabel") and widget.wordWrap:
                fits = widget.height >= widget.heightForWidth(widget.width)
            else:
                fits = widget.width >= widget.fontMetrics().size(qt.Qt.TextShowMnemonic, widget.text).width()
            part = widget
            while fits and part is not self.context.widget and part.parentWidget() is not None:
                fits = part.parentWidget().rect.contains(part.geometry) or not self.context.widget.isAncestorOf(part)
                part = part.parentWidget()
            if widget.text and not fits:
                found.append(widget.text)
        return found

    def _usable(self, target):
        widget = self[target]
        assert widget.visible, f"{target} is out of sight"
        assert widget.enabled, f"{target} is disabled: {self.texts()}"
        return widget

    def open(self, module=NAME):
        slicer.util.selectModule(module)
        self.settle()

    def click(self, target):
        """Click, and wait for the work that this starts."""
        self._usable(target).click()
        self.settle()

    def unfold(self, *sections):
        for section in sections:
            self[section].collapsed = False
        self.settle()

    def entries(self, target):
        box = self._box(target)
        return [box.itemText(index) for index in range(box.count)]

    def current(self, target):
        return self._box(target).currentIndex

    def _box(self, target):
        widget = self[target]
        return widget if widget.inherits("QComboBox") else widget.findChild("QComboBox")

    def choose(self, target, text):
        """Pick the entry with this text in a combo box, a node selector or a button's menu."""
        widget = self._usable(target)
        if widget.inherits("QPushButton"):
            (action,) = (action for action in widget.menu().actions() if action.text == text)
            action.trigger()
        else:
            box, index = self._box(widget), self.entries(widget).index(text)
            box.setCurrentIndex(index)
            box.activated(index) if box is widget else widget.nodeActivated(widget.currentNode())
        self.settle()

    def type(self, target, text):
        field = self._usable(target)
        field.selectAll()
        keys = [(qt.Qt.Key_Delete, ""), *((0, character) for character in str(text))]
        for key, character in keys:
            qt.QApplication.sendEvent(field, qt.QKeyEvent(qt.QEvent.KeyPress, key, qt.Qt.NoModifier, character))
        self.settle()

    def click_row(self, target, row):
        rows = self._usable(target)
        rows.currentRow = row
        rows.itemClicked(rows.item(row))
        self.settle()

    def load_phantom(self, phantom=None):
        """Press Sample data, which gives this phantom or a small one."""
        phantom = phantom or small_phantom()
        with mock.patch.object(dmi, "make_phantom", lambda **_: phantom):
            self.click("phantomButton")

    def slice_views(self):
        """The slice widgets in the layout, by name, the largest first."""
        layouts = slicer.app.layoutManager()
        views = [(name, layouts.sliceWidget(name)) for name in layouts.sliceViewNames()]
        views.sort(key=lambda entry: -entry[1].width * entry[1].height)
        return {name: view for name, view in views if view.visible}

    def slice_label(self, name):
        renderer = self.slice_views()[name].sliceView().renderWindow().GetRenderers().GetFirstRenderer()
        actors = (actor for actor in renderer.GetViewProps() if actor.IsA("vtkTextActor") and actor.GetVisibility())
        return "".join(actor.GetInput() or "" for actor in actors)

    def screenshot(self, name, showing=None):
        """Kept only if the run was asked for pictures. The panel is scrolled to the widget `showing`."""
        if ORDER["pictures"]:
            if showing is not None:
                area = slicer.util.findChild(self.dock, "ScrollArea")
                area.verticalScrollBar().value = self[showing].mapTo(area.widget(), qt.QPoint(0, 0)).y()
            self.wait(0.5)
            slicer.util.forceRenderAllViews()
            Path(ORDER["pictures"]).mkdir(parents=True, exist_ok=True)
            self.window.grab().save(str(Path(ORDER["pictures"]) / f"{name}.png"))


class Scenario(unittest.TestCase):
    """It starts with an empty scene and the module open. `folder` is a temporary one."""

    def setUp(self):
        self.user = user = User()
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        self.enterContext(mock.patch.object(qt, "QFileDialog", user.dialogs))
        # PythonQt and VTK both hand an exception in a callback to this hook.
        record = lambda *details: user.errors.append("".join(traceback.format_exception(*details)))  # noqa: E731
        self.enterContext(mock.patch.object(sys, "excepthook", record))
        handler = logging.Handler(logging.ERROR)
        handler.emit = lambda entry: user.errors.append(handler.format(entry))
        logging.root.addHandler(handler)
        self.addCleanup(logging.root.removeHandler, handler)

        slicer.mrmlScene.Clear(0)
        self.first_log_row = slicer.app.errorLogModel().logEntryCount()
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
        slicer.util.setDataProbeVisible(False)
        user.window.resize(*WINDOW_SIZE)
        user.open()
        user.window.resizeDocks([user.dock], [DOCK_WIDTH], qt.Qt.Horizontal)
        for section in user.widgets("ctkCollapsibleButton"):
            section.collapsed = section.objectName not in ("inputsSection", "runSection", "resultSection")
        user.settle()

    def tearDown(self):
        self.user.settle()
        slicer.mrmlScene.Clear(0)
        self.user.settle()
        self.assertEqual(errors_logged(self.first_log_row), [])
