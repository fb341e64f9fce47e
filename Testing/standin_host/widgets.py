"""Stand-ins for the qMRML and CTK widgets, over the real scene.

The module reaches only their properties, `METHODS` and `SIGNALS`; a test holds those to Slicer's own.
"""

import io
from xml.etree import ElementTree

import slicer
import vtk
from PyQt5 import QtCore, QtWidgets, uic
from PyQt5.QtCore import Qt, pyqtProperty, pyqtSignal

from .pythonqt import find_property


def stored(kind, name, default):
    """A property without a setter method. Assigning it calls `sync`."""

    def write(self, value):
        vars(self)[f"_{name}"] = value
        self.sync()

    return pyqtProperty(kind, lambda self: vars(self).get(f"_{name}", default), write)


def row_of(parent, *widgets):
    layout = QtWidgets.QHBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)


class ctkCollapsibleButton(QtWidgets.QAbstractButton):
    """A title bar. Collapsed, it cuts its content off."""

    BAR = 26
    collapsed = stored(bool, "collapsed", False)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.setContentsMargins(0, self.BAR, 0, 0)
        self.setSizePolicy(QtWidgets.QSizePolicy.Minimum, QtWidgets.QSizePolicy.Preferred)
        self.clicked.connect(lambda: self.setProperty("collapsed", not self.collapsed))

    def sync(self):
        self.setMinimumHeight(self.BAR if self.collapsed else 0)
        self.setMaximumHeight(self.BAR if self.collapsed else QtWidgets.QWIDGETSIZE_MAX)

    def hitButton(self, position):
        return position.y() < self.BAR

    def paintEvent(self, event):
        painter, bar = QtWidgets.QStylePainter(self), QtWidgets.QStyleOptionButton()
        bar.initFrom(self)
        bar.rect.setHeight(self.BAR)
        painter.drawControl(QtWidgets.QStyle.CE_PushButtonBevel, bar)
        painter.drawText(bar.rect, Qt.AlignVCenter, f"  {'▸' if self.collapsed else '▾'}  {self.text()}")


class qMRMLWidget(QtWidgets.QWidget):
    METHODS = ("setMRMLScene",)

    def setMRMLScene(self, scene):
        pass


class qMRMLSortFilterProxyModel(QtCore.QObject):
    hiddenNodeIDs = stored("QStringList", "hiddenNodeIDs", ())

    def sync(self):
        self.parent().sync()


class qMRMLNodeComboBox(QtWidgets.QWidget):
    """As in Slicer, the choice moves to a neighbour when the chosen node leaves the scene."""

    METHODS = ("currentNode", "setCurrentNode", "setMRMLScene", "sortFilterProxyModel")
    SIGNALS = ("currentNodeChanged(vtkMRMLNode*)", "nodeActivated(vtkMRMLNode*)")
    currentNodeChanged, nodeActivated = pyqtSignal(object), pyqtSignal(object)
    nodeTypes = stored("QStringList", "nodeTypes", ())
    showChildNodeTypes = stored(bool, "showChildNodeTypes", True)
    noneEnabled = stored(bool, "noneEnabled", False)
    noneDisplay = stored(str, "noneDisplay", "None")
    addEnabled = stored(bool, "addEnabled", True)
    removeEnabled = stored(bool, "removeEnabled", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        self.scene, self.nodes = None, []
        self.filter = qMRMLSortFilterProxyModel(self)
        self.box = QtWidgets.QComboBox(sizeAdjustPolicy=QtWidgets.QComboBox.AdjustToMinimumContentsLength)
        self.box.currentIndexChanged.connect(lambda: self.currentNodeChanged.emit(self.currentNode()))
        self.box.activated.connect(lambda: self.nodeActivated.emit(self.currentNode()))
        row_of(self, self.box)
        self.setEnabled(False)

    def setMRMLScene(self, scene):
        if self.scene is not None:
            for tag in self.tags:
                self.scene.RemoveObserver(tag)
        self.scene = scene
        events = (scene.NodeAddedEvent, scene.NodeRemovedEvent, scene.EndBatchProcessEvent) if scene else ()
        self.tags = [scene.AddObserver(event, lambda *_: self.sync()) for event in events]
        self.setEnabled(scene is not None)
        self.sync()

    def sortFilterProxyModel(self):
        return self.filter

    def currentNode(self):
        return self.nodes[self.box.currentIndex()] if self.box.currentIndex() >= 0 else None

    def setCurrentNode(self, node):
        assert node is None or isinstance(node, slicer.vtkMRMLNode)
        self.sync()
        self.box.setCurrentIndex(self.nodes.index(node) if node in self.nodes else 0 if self.noneEnabled else -1)

    def offered(self):
        kinds, hidden = self.nodeTypes if self.scene else (), self.filter.hiddenNodeIDs
        nodes = [node for kind in kinds for node in slicer.util.getNodesByClass(kind, self.scene)]
        nodes = [node for node in nodes if self.showChildNodeTypes or node.GetClassName() in kinds]
        return [node for node in nodes if not node.GetHideFromEditors() and node.GetID() not in hidden]

    def sync(self):
        before, index = self.currentNode(), self.box.currentIndex()
        self.nodes = [None] * self.noneEnabled + self.offered()
        self.box.blockSignals(True)
        self.box.clear()
        self.box.addItems([node.GetName() if node else self.noneDisplay for node in self.nodes])
        self.box.setCurrentIndex(self.nodes.index(before) if before in self.nodes else min(index, len(self.nodes) - 1))
        self.box.blockSignals(False)
        if self.currentNode() is not before:
            self.currentNodeChanged.emit(self.currentNode())


class _BrowserWidget(qMRMLWidget):
    METHODS = ("setMRMLScene", "setMRMLSequenceBrowserNode")
    browser = None

    def setMRMLSequenceBrowserNode(self, browser):
        assert browser is None or browser.IsA("vtkMRMLSequenceBrowserNode")
        if self.browser is not None:
            self.browser.RemoveObserver(self.tag)
        self.browser = browser
        self.tag = browser and browser.AddObserver(vtk.vtkCommand.ModifiedEvent, lambda *_: self.sync())
        self.sync()

    def sync(self):
        sequence = self.browser and self.browser.GetMasterSequenceNode()
        self.setEnabled(sequence is not None)
        if sequence is not None:
            self.follow(sequence)


class qMRMLSequenceBrowserPlayWidget(_BrowserWidget):
    RecordingControlsVisible = stored(bool, "RecordingControlsVisible", True)

    def __init__(self, parent=None):
        super().__init__(parent)
        buttons = [QtWidgets.QToolButton(text=text) for text in ("|◀", "◀|", "▶", "|▶", "▶|")]
        first, previous, self.play, following, last = buttons
        self.play.setCheckable(True)
        self.play.clicked.connect(lambda on: self.browser.SetPlaybackActive(on))
        first.clicked.connect(lambda: self.browser.SelectFirstItem())
        previous.clicked.connect(lambda: self.browser.SelectNextItem(-1))
        following.clicked.connect(lambda: self.browser.SelectNextItem(1))
        last.clicked.connect(lambda: self.browser.SelectLastItem())
        self.rate = QtWidgets.QDoubleSpinBox(suffix=" fps", decimals=1, readOnly=True)
        row_of(self, *buttons, self.rate)

    def follow(self, sequence):
        self.play.setChecked(self.browser.GetPlaybackActive())
        self.rate.setValue(self.browser.GetPlaybackRateFps())


class qMRMLSequenceBrowserSeekWidget(_BrowserWidget):
    def __init__(self, parent=None):
        super().__init__(parent)
        self.slider, self.title, self.value = QtWidgets.QSlider(Qt.Horizontal), QtWidgets.QLabel(), QtWidgets.QLabel()
        self.slider.valueChanged.connect(lambda item: self.browser.SetSelectedItemNumber(item))
        row_of(self, self.title, self.slider, self.value)

    def follow(self, sequence):
        item = max(0, self.browser.GetSelectedItemNumber())
        self.slider.blockSignals(True)
        self.slider.setMaximum(sequence.GetNumberOfDataNodes() - 1)
        self.slider.setValue(item)
        self.slider.blockSignals(False)
        self.title.setText(sequence.GetIndexName())
        self.value.setText(f"{self.browser.GetFormattedIndexValue(item)} {sequence.GetIndexUnit()}")


WIDGETS = {
    kind.__name__: kind
    for kind in (
        ctkCollapsibleButton,
        qMRMLWidget,
        qMRMLNodeComboBox,
        qMRMLSequenceBrowserPlayWidget,
        qMRMLSequenceBrowserSeekWidget,
    )
}


class QUiLoader(QtCore.QObject):
    """PyQt5 has none. Unlike Qt's, this one refuses an unknown class or property."""

    METHODS = ("load",)

    def load(self, file):
        form = ElementTree.fromstring(bytes(file.readAll()))
        for widget in form.iter("widget"):
            kind = WIDGETS.get(widget.get("class")) or getattr(QtWidgets, widget.get("class"))
            for entry in widget.findall("property"):
                assert find_property(kind, entry.get("name")), f"{kind.__name__} has no property {entry.get('name')}"
                if isinstance(getattr(kind, entry.get("name"), None), pyqtProperty):
                    entry.set("stdset", "0")
        for header in form.iter("header"):
            header.text = __name__
        return uic.loadUi(io.BytesIO(ElementTree.tostring(form)))
