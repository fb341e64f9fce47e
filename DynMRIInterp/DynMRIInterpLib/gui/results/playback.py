"""Playing a result."""

import slicer
from slicer.i18n import tr as _

from ... import scene as dynScene
from ...scene.inputs.boneEdits import BoneEdits
from ...scene.mrml.nodes import Node
from ...scene.mrml.views import BEFORE_VIEW, isBackground, layersOnShow, setBackground, volumesIn
from ..base.controls import fillChoice, offerNodes, setVisible, showText
from ..base.section import Context, Section
from ..views.beforeAndAfter import isComparing, startComparing
from ..views.layouts import currentLayout
from ..views.outlines import resultsOnShow
from ..views.sliceLabels import ACQUIRED_COLOR, ESTIMATE_COLOR, FrameLabel, imageTitle, labelFor

_BADGE = "QLabel {{ background: rgb{color}; color: white; border-radius: 3px; padding: 4px; }}"
_OTHER_IMAGE_COLOR = (100, 100, 100)


class ResultSection(Section):
    def __init__(self, context: Context) -> None:
        super().__init__(context, context.runStatus)
        self._result: dynScene.Result | None = None
        self._images: dict[str, Node] = {}
        self._views: list[list[Node]] = []
        self._edits: BoneEdits | None = None
        ui = self.ui
        self.connectSelector(ui.resultSelector, self._chooseResult)
        ui.imageChoice.connect("activated(int)", self.slot(self._chooseImage))
        ui.compareButton.connect("clicked()", self.slot(self._compare))
        ui.keepCheckBox.connect("toggled(bool)", self.slot(self._chooseToKeep))

    def refresh(self) -> None:
        ui, results = self.ui, dynScene.findResults(slicer.mrmlScene)
        result = self.context.result
        if result is None and results:  # Made in the console, or the chosen one was deleted.
            result = self.context.parameters.result = results[-1]
        ui.resultSection.visible = result is not None
        if result != self._result:
            self._adopt(result)
        if result is None:
            return
        browsers = [other.browser for other in results]
        offerNodes(ui.resultSelector, "vtkMRMLSequenceBrowserNode", browsers.__contains__, result.browser)
        setVisible(len(results) > 1, ui.resultLabel, ui.resultSelector)
        self._showImages(result)
        showText(ui.summaryLabel, _summary(result))
        ui.staleLabel.visible = not self.context.busy and self._isStale(result)
        ui.compareButton.checked = isComparing(result)
        ui.compareButton.enabled = result.volume is not None and currentLayout() is not None and not self.context.busy
        ui.keepCheckBox.checked = self.context.keepsResult
        self.followPlayback()

    def followPlayback(self) -> None:
        if self._result is None or not self._result.exists:
            return
        text, color = self._badge(self._result)
        self.ui.frameLabel.text, style = text, _BADGE.format(color=color)
        if self.ui.frameLabel.styleSheet != style:
            self.ui.frameLabel.styleSheet = style

    def forget(self) -> None:
        self._adopt(None)

    def _badge(self, result: dynScene.Result) -> FrameLabel:
        """It speaks of what the views show, and is green only if all of that came from the scanner."""
        shown = {volume for volumes in self._views for volume in volumes}
        labels = [labelFor(result, volume) for volume in self._images.values() if volume in shown]
        if not labels:
            return FrameLabel(_("The views do not show this result"), _OTHER_IMAGE_COLOR)
        color = ACQUIRED_COLOR if all(label.color == ACQUIRED_COLOR for label in labels) else ESTIMATE_COLOR
        lines = [label.text for label in labels]
        if shown - set(self._images.values()):
            lines, color = [*lines, _("The views also show another image")], _OTHER_IMAGE_COLOR
        return FrameLabel("\n".join(lines), color)

    def _adopt(self, result: dynScene.Result | None) -> None:
        self._edits = BoneEdits(result) if result else None
        self._result, self._images, self._views = result, {}, []
        self.ui.resultSection.collapsed = False  # A new result's warnings must be seen.
        self.ui.playWidget.setMRMLSequenceBrowserNode(result.browser if result else None)
        self.ui.seekWidget.setMRMLSequenceBrowserNode(result.browser if result else None)

    def _showImages(self, result: dynScene.Result) -> None:
        scene = slicer.mrmlScene
        self._views = [volumesIn(layers) for layers in layersOnShow(scene) if layers.GetLayoutName() != BEFORE_VIEW]
        images = {_("Frames"): result.volume} | {imageTitle(title): node for title, node in result.extraImages.items()}
        images = {title: node for title, node in images.items() if node is not None}
        if images != self._images:
            self._images = images
            fillChoice(self.ui.imageChoice, list(images))
        shown = [index for index, volume in enumerate(images.values()) if isBackground(scene, volume)]
        self.ui.imageChoice.currentIndex = shown[0] if shown else -1
        isAlone = all(volumes == [result.volume] for volumes in self._views)
        setVisible(len(images) > 1 or not isAlone, self.ui.imageLabel, self.ui.imageChoice)

    def _isStale(self, result: dynScene.Result) -> bool:
        if result.settings != self.context.settings or result.inputs != self.context.inputs:
            return True
        return self._edits is not None and self._edits.happened

    def _chooseResult(self) -> None:
        if (result := dynScene.resultOf(self.ui.resultSelector.currentNode())) is not None:
            self.context.present(result)

    def _chooseImage(self) -> None:
        image = list(self._images.values())[self.ui.imageChoice.currentIndex]
        if self._result is not None and self._result not in resultsOnShow():
            self.context.show(self._result)
        setBackground(image)

    def _compare(self) -> None:
        if (result := self._result) is not None:
            wasComparing = isComparing(result)
            self.context.show(result)
            if not wasComparing:
                startComparing(result)

    def _chooseToKeep(self) -> None:
        self.context.keepsResult = self.ui.keepCheckBox.checked


def _summary(result: dynScene.Result) -> str:
    acquired = result.acquired
    text = _("{acquired} acquired and {made} interpolated frames.")
    sentences = [text.format(acquired=int(acquired.sum()), made=int((~acquired).sum()))]
    if result.reusedMotion:
        sentences.append(_("The bones were not tracked again."))
    if not result.warnings:
        sentences.append(_("No warnings."))
    return " ".join(sentences)
