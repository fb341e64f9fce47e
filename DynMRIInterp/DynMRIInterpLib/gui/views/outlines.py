"""Keeps the bones in the views to those that belong to the image there. This works without the panel, too.

A result's outlines follow its playback, and the user's segmentation stands still. Over the other's image, either lies.
"""

import contextlib

import slicer

from dynmri_interp.errors import InputError

from ... import scene as dynScene
from ...scene.measures.measuring import showMeasures
from ...scene.mrml.nodes import isA
from ...scene.mrml.views import isBackground, layersOnShow, volumesIn
from ...scene.results.newResultNodes import shownNodeOf


def resultsOnShow() -> set[dynScene.Result]:
    volumes = (volume for layers in layersOnShow(slicer.mrmlScene) for volume in volumesIn(layers))
    return set(filter(None, map(dynScene.resultOf, filter(dynScene.isOutput, volumes))))


def showOutlines(result: dynScene.Result, visible: bool) -> None:
    for node in filter(None, result.boneNodes):
        node.SetDisplayVisibility(visible)
    showMeasures(result, visible)


def _showDrawnBones(result: dynScene.Result, visible: bool) -> None:
    if isA(bones := shownNodeOf(result.inputs.segmentation), "vtkMRMLSegmentationNode"):
        bones.SetDisplayVisibility(visible)


class Outlines:
    """It acts only when the views change their image, so the user can still show or hide anything."""

    def __init__(self) -> None:
        self._onShow = resultsOnShow()
        self._putAway: set[dynScene.Result] = set()

    def follow(self) -> None:
        before, self._onShow = self._onShow, resultsOnShow()
        gone, back = {result for result in before - self._onShow if result.exists}, self._onShow & self._putAway
        self._putAway = {result for result in (self._putAway | gone) - back if result.exists}
        with contextlib.suppress(InputError):  # A newer version saved it.
            for result in gone:
                showOutlines(result, False)
                images = shownNodeOf(result.inputs.sequence), result.inputs.staticVolume
                if any(isBackground(slicer.mrmlScene, image) for image in images):
                    _showDrawnBones(result, True)
            for result in back:
                showOutlines(result, True)
                _showDrawnBones(result, False)
