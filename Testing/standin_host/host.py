"""Starts the module as Slicer would, and lets a test act as its user."""

import contextlib
import importlib.util
import logging
import os
import sys
import time
import traceback
import types
from pathlib import Path
from unittest import mock

import slicer
from PyQt5 import QtCore, QtGui, QtWidgets
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

from support import mrml

from . import application, widgets
from .pythonqt import WrappedClass, Wrapper, make_module, qt

NAME = "DynMRIInterp"
ENTRY_FILE = Path(__file__).resolve().parents[2] / NAME / f"{NAME}.py"
DOCK_WIDTH = 400

os.environ["QT_QPA_PLATFORM"] = "offscreen"
QT_APPLICATION = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
QT_APPLICATION.setFont(QtGui.QFont("DejaVu Sans", 9))
qt.QUiLoader = WrappedClass(widgets.QUiLoader)


def _module(name, **members):
    module = types.ModuleType(name)
    vars(module).update(members)
    return module


_BASES = {name: kind for name, kind in vars(application).items() if name.startswith("ScriptedLoadableModule")}
MODULES = (
    qt,
    make_module("ctk", [widgets.ctkCollapsibleButton]),
    _module("SampleData", SampleDataLogic=application.SampleDataLogic),
    _module("slicer.i18n", tr=lambda text: text, translate=lambda context, text: text),
    _module("slicer.ScriptedLoadableModule", **_BASES),
)


class Host(contextlib.ExitStack):
    """On leaving, it fails if a slot or an observer raised, if Qt complained, or if anything logged an error."""

    def __init__(self, *, main_window=True):
        super().__init__()
        self.scene = mrml.createScene()
        self.layouts = application.qSlicerLayoutManager(self.scene) if main_window else None
        self.app = application.qSlicerApplication(mrml.applicationLogic(), self.layouts)
        self.sequences = application.qSlicerSequencesModule()
        self.selector, self.editor = application.qSlicerModuleSelectorToolBar(), application.SegmentEditorWidget()
        self.errors, self.dialog_answers, self.timers, self.widget = [], [], [], None
        self.pip_install = mock.Mock(side_effect=AssertionError("Nothing may be installed unless a test expects it."))

    def __enter__(self):
        self._stand_in()
        specification = importlib.util.spec_from_file_location(NAME, ENTRY_FILE)
        sys.modules[NAME] = importlib.util.module_from_spec(specification)
        self.callback(sys.modules.pop, NAME)
        specification.loader.exec_module(self.entry)
        self.module = Wrapper(application.qSlicerScriptedLoadableModule(ENTRY_FILE))
        slicer.modules.dynmriinterp = types.SimpleNamespace(
            path=self.module.path, widgetRepresentation=lambda: Wrapper(self.dock)
        )
        slicer.modules.DynMRIInterpInstance = self.entry.DynMRIInterp(self.module)
        self.app.startupCompleted.emit()
        return self

    def __exit__(self, *details):
        try:
            self.app.aboutToQuit.emit()
            if self.widget is not None:
                self.widget.cleanup()
                for selector in self.dock.findChildren(widgets.qMRMLNodeComboBox):
                    selector.setMRMLScene(None)
                self.dock.hide()
            self.settle()
        finally:
            if self.layouts is not None:
                self.layouts.logic.SetMRMLScene(None)
            super().__exit__(*details)

    def _stand_in(self):
        added = {name: WrappedClass(kind) for name, kind in widgets.WIDGETS.items() if name.startswith("qMRML")}
        modules = types.SimpleNamespace(sampleDataSources={}, sequences=Wrapper(self.sequences))
        added.update(app=Wrapper(self.app), modules=modules)
        self.enter_context(mock.patch.multiple(slicer, create=True, **added))
        self.enter_context(mock.patch.object(slicer.util, "pip_install", self.pip_install))
        self.enter_context(mock.patch.object(slicer.util, "WaitCursor", contextlib.nullcontext))
        others = {"moduleSelector": lambda: Wrapper(self.selector), "selectModule": self.select_module}
        others["getModuleWidget"] = {"SegmentEditor": self.editor}.__getitem__
        self.enter_context(mock.patch.multiple(slicer.util, **others))
        self.enter_context(mock.patch.object(qt.QFileDialog, "answers", self.dialog_answers))
        for module in MODULES:
            sys.modules[module.__name__] = module
            self.callback(sys.modules.pop, module.__name__)
        # PyQt and VTK both hand an exception in a callback to this hook.
        self.enter_context(mock.patch.object(sys, "excepthook", lambda *details: self._record(details[1])))
        QtCore.qInstallMessageHandler(self._hear_qt)
        self.callback(QtCore.qInstallMessageHandler, None)
        handler = logging.Handler(logging.ERROR)
        handler.emit = lambda record: self.errors.append(handler.format(record))
        logging.root.addHandler(handler)
        self.callback(logging.root.removeHandler, handler)

    def _record(self, error):
        self.errors.append("".join(traceback.format_exception(error)))

    def _hear_qt(self, _kind, _where, text):
        if "This plugin does not support" not in text:  # The off-screen platform has no window manager.
            self.errors.append(text)

    @property
    def entry(self):
        return sys.modules[NAME]

    def open_module(self):
        self.dock = application.qSlicerScriptedLoadableModuleWidget(self._create_widget)
        self.dock.setFixedWidth(DOCK_WIDTH)
        self.dock.resize(DOCK_WIDTH, 3000)
        self._create_widget()
        self.dock.show()
        self.widget.enter()
        self.settle()
        return self

    def select_module(self, name):
        self.widget.enter() if name == NAME else self.widget.exit()
        self.selector.moduleSelected.emit(name)

    def _create_widget(self):
        self.widget = slicer.modules.DynMRIInterpWidget = self.entry.DynMRIInterpWidget(Wrapper(self.dock))
        self.widget.setup()
        self.timers = self.dock.findChildren(QtCore.QTimer)

    def settle(self):
        """Let Qt deliver what is pending."""
        for _ in range(100):
            QT_APPLICATION.processEvents()
            if not any(timer.isSingleShot() and timer.isActive() for timer in self.timers):
                break
        else:
            self.errors.append("The panel does not come to rest.")
        assert not self.errors, "\n".join(self.errors)
        assert not self.app.render_pauses, "The views were left frozen."

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        self.settle()
        while not condition():
            assert time.monotonic() < deadline, "The panel did not get there."
            time.sleep(0.002)
            self.settle()

    def play_until(self, condition):
        """Advance the playback as the timer of Slicer's Sequences module does."""
        logic = slicer.vtkSlicerSequencesLogic()
        logic.SetMRMLScene(self.scene)
        self.wait_until(lambda: logic.UpdateAllProxyNodes() or condition())
        logic.SetMRMLScene(None)

    def finish(self, button):
        """Click, and wait for the work that this starts."""
        self.click(button)
        self.wait_until(lambda: not self.widget.panel.context.busy)

    def message(self, status="runStatus"):
        return self[status].findChild(QtWidgets.QLabel, "messageLabel").text().replace("\u200b", "")

    def __getitem__(self, target):
        """The plain PyQt widget of this name in the newest panel. A widget stands for itself."""
        return self.dock.findChildren(QtCore.QObject, target)[-1] if isinstance(target, str) else target

    def shows(self, target):
        """Whether the user can see this widget, if need be by scrolling."""
        widget = self[target]
        parent = widget.parentWidget()
        return parent is None or (widget.isVisible() and not parent.property("collapsed") and self.shows(parent))

    def _usable(self, target):
        assert self.shows(target), f"{target} is out of sight"
        assert self[target].isEnabled(), f"{target} is disabled"
        return self[target]

    def click(self, target):
        QTest.mouseClick(self._usable(target), Qt.LeftButton, pos=QtCore.QPoint(8, 8))
        self.settle()

    def click_row(self, name, row):
        rows = self._usable(name)
        area = rows.visualItemRect(rows.item(row))
        QTest.mouseClick(rows.viewport(), Qt.LeftButton, pos=QtCore.QPoint(area.left() + 8, area.center().y()))
        self.settle()

    def choose(self, name, text):
        """Pick the entry with this text in a combo box, a node selector or a button's menu."""
        widget = self._usable(name)
        if isinstance(widget, QtWidgets.QPushButton):
            next(action for action in widget.menu().actions() if action.text() == text).trigger()
            self.settle()
            return
        box = getattr(widget, "box", widget)
        index = box.findText(text)
        assert index >= 0, f"{name} offers {self.entries(name)}"
        box.setCurrentIndex(index)
        box.activated.emit(index)
        self.settle()

    def entries(self, name):
        box = getattr(self[name], "box", self[name])
        return [box.itemText(index) for index in range(box.count())]

    def type(self, name, text):
        field = self._usable(name)
        field.selectAll()
        QTest.keyClick(field, Qt.Key_Delete)
        for character in str(text):
            QTest.keyClicks(field, character)
            self.settle()
        self.settle()

    def slice_label(self, view="Red"):
        return "".join(actor.GetInput() for actor in self.layouts.views[view].view.renderer.GetViewProps())
