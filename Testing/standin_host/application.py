"""Stand-ins for Slicer's application objects and for the Python modules that slicer-core lacks."""

import types
import unittest
from pathlib import Path

import slicer
import vtk
from PyQt5 import QtCore, QtWidgets
from PyQt5.QtCore import pyqtProperty, pyqtSignal

from .pythonqt import Wrapper, qt
from .widgets import qMRMLWidget, stored


class qMRMLSliceView(QtWidgets.QWidget):
    METHODS = ("renderWindow", "scheduleRender")

    def __init__(self):
        super().__init__()
        self.renderer, self.window = vtk.vtkRenderer(), vtk.vtkGenericOpenGLRenderWindow()
        self.window.AddRenderer(self.renderer)

    def renderWindow(self):
        return self.window

    def scheduleRender(self):
        pass


class qMRMLSliceWidget(QtWidgets.QWidget):
    METHODS = ("mrmlSliceCompositeNode", "sliceView")

    def __init__(self, name):
        super().__init__(objectName=name)
        self.view = qMRMLSliceView()

    def sliceView(self):
        return self.view

    def mrmlSliceCompositeNode(self):
        return slicer.mrmlScene.GetSingletonNode(self.objectName(), "vtkMRMLSliceCompositeNode")


class qSlicerLayoutManager(QtCore.QObject):
    """Slicer's own layout logic makes the nodes of the views. Their widgets only hold a renderer."""

    METHODS = ("setLayout", "sliceViewNames", "sliceWidget")
    layoutChanged = pyqtSignal(int)

    def __init__(self, scene):
        super().__init__()
        self.scene, self.views, self.logic = scene, {}, slicer.vtkMRMLLayoutLogic()
        self.logic.SetMRMLScene(scene)
        self.setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)

    def setLayout(self, layout):
        self.logic.GetLayoutNode().SetViewArrangement(layout)
        for view in slicer.util.getNodesByClass("vtkMRMLAbstractViewNode", self.scene):
            view.SetMappedInLayout(self.logic.GetViewNodes().IsItemPresent(view) > 0)
            name = view.GetLayoutName()
            if view.IsA("vtkMRMLSliceNode") and name not in self.views:
                self.views[name] = qMRMLSliceWidget(name)
                if self.views[name].mrmlSliceCompositeNode() is None:
                    layers = slicer.vtkMRMLSliceCompositeNode()
                    layers.SetLayoutName(name)
                    self.scene.AddNode(layers)
        self.layoutChanged.emit(layout)

    def sliceViewNames(self):
        return list(self.views)

    def sliceWidget(self, name):
        return self.views.get(name)


class qSlicerModuleSelectorToolBar(QtCore.QObject):
    moduleSelected = pyqtSignal(str)


class qMRMLSegmentEditorWidget(QtWidgets.QWidget):
    METHODS = (
        *("segmentationNode", "setSegmentationNode", "sourceVolumeNode", "setSourceVolumeNode"),
        "setActiveEffectByName",
    )
    segmentation = source = effect = None

    def segmentationNode(self):
        return self.segmentation

    def setSegmentationNode(self, node):
        self.segmentation = node

    def sourceVolumeNode(self):
        return self.source

    def setSourceVolumeNode(self, node):
        self.source = node

    def setActiveEffectByName(self, name):
        self.effect = name


class SegmentEditorWidget:
    def __init__(self):
        self.parent = QtWidgets.QWidget()
        self.layout, self.editor = Wrapper(QtWidgets.QVBoxLayout(self.parent)), Wrapper(qMRMLSegmentEditorWidget())


class qSlicerApplication(QtCore.QObject):
    METHODS = ("applicationLogic", "layoutManager", "pauseRender", "resumeRender")
    render_pauses = 0
    temporaryPath = pyqtProperty(str, lambda self: self.logic.GetTemporaryPath(), lambda self, path: None)
    startupCompleted, aboutToQuit = pyqtSignal(), pyqtSignal()

    def __init__(self, logic, layouts):
        super().__init__()
        self.logic, self.layouts = logic, layouts

    def applicationLogic(self):
        return self.logic

    def layoutManager(self):
        """None under --no-main-window."""
        return self.layouts

    def pauseRender(self):
        self.render_pauses += 1

    def resumeRender(self):
        self.render_pauses -= 1


class qSlicerSequencesModule(QtCore.QObject):
    METHODS = ("showSequenceBrowser",)
    in_toolbar = None

    def showSequenceBrowser(self, browser):
        assert browser.IsA("vtkMRMLSequenceBrowserNode")
        self.in_toolbar = browser


class qSlicerScriptedLoadableModule(QtCore.QObject):
    title = stored(str, "title", "")
    helpText = stored(str, "helpText", "")
    acknowledgementText = stored(str, "acknowledgementText", "")
    categories = stored("QStringList", "categories", ())
    contributors = stored("QStringList", "contributors", ())
    dependencies = stored("QStringList", "dependencies", ())
    path = pyqtProperty(str, lambda self: self.file)

    def __init__(self, file):
        super().__init__()
        self.file = str(file)

    def sync(self):
        pass


class qSlicerScriptedLoadableModuleWidget(qMRMLWidget):
    METHODS = ("reload", "setMRMLScene")

    def __init__(self, reload):
        super().__init__()
        self.reload = reload
        QtWidgets.QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)


class ScriptedLoadableModule:
    def __init__(self, parent):
        self.parent, self.moduleName = parent, type(self).__name__

    def resourcePath(self, filename):
        return str(Path(self.parent.path).parent / "Resources" / filename)


class ScriptedLoadableModuleWidget:
    def __init__(self, parent=None):
        self.parent, self.layout = parent, parent.layout()
        self.moduleName = type(self).__name__.removesuffix("Widget")

    def setup(self):
        pass

    def resourcePath(self, filename):
        return str(Path(slicer.util.modulePath(self.moduleName)).parent / "Resources" / filename)


class ScriptedLoadableModuleLogic:
    def __init__(self, parent=None):
        self.moduleName = type(self).__name__.removesuffix("Logic")

    def getParameterNode(self):
        node = slicer.mrmlScene.GetSingletonNode(self.moduleName, "vtkMRMLScriptedModuleNode")
        if node is None:
            node = slicer.vtkMRMLScriptedModuleNode()
            node.SetSingletonTag(self.moduleName)
            node = slicer.mrmlScene.AddNode(node)
        return node


class ScriptedLoadableModuleTest(unittest.TestCase):
    def delayDisplay(self, message, requestedDelay=None, msec=None):
        QtWidgets.QApplication.processEvents()


class SampleDataLogic:
    @staticmethod
    def registerCustomSampleDataSource(
        category="Custom",
        sampleName=None,
        uris=None,
        fileNames=None,
        nodeNames=None,
        customDownloader=None,
        thumbnailFileName=None,
        loadFileType=None,
    ):
        # Slicer takes the lengths of these even where nothing is downloaded.
        assert isinstance(uris, str) or len(uris) == len(fileNames) == len(nodeNames)
        assert Path(thumbnailFileName).is_file()
        slicer.modules.sampleDataSources[category, sampleName] = customDownloader


class QFileDialog:
    """Gives the answers that a test has queued, in PythonQt's form: no chosen filter beside the name."""

    def __init__(self):
        self.answers = []

    def _answer(self, parent, *texts):
        assert isinstance(parent, Wrapper | None) and all(isinstance(text, str) for text in texts)
        return self.answers.pop(0)

    def getOpenFileNames(self, parent, caption, folder, filters, /):
        return tuple(map(str, self._answer(parent, caption, folder, filters)))

    def getOpenFileName(self, parent, caption, folder, filters="", /):
        return str(self._answer(parent, caption, folder, filters))

    def getSaveFileName(self, parent, caption, folder, filters, /):
        return str(self._answer(parent, caption, folder, filters))

    def getExistingDirectory(self, parent, caption, folder, /):
        return str(self._answer(parent, caption, folder))


class QDesktopServices:
    """Starts no web browser, and keeps the paths that were to be opened."""

    def __init__(self):
        self.opened = []

    def openUrl(self, url, /):
        self.opened.append(url.toLocalFile())
        return True


qt.QFileDialog, qt.QDesktopServices = QFileDialog(), QDesktopServices()
qt.QUrl = types.SimpleNamespace(fromLocalFile=QtCore.QUrl.fromLocalFile)
