"""Noticing that the user has edited the bones of a result."""

from dynmri_interp.errors import InputError

from ..mrml.browsers import findBrowsed
from ..mrml.nodes import Node, isA
from ..results.result import Result
from .jobFromNodes import readResult


class BoneEdits:
    """VTK's clock says when to look, and the voxels decide: saving rewrites them, and Undo puts them back."""

    def __init__(self, result: Result) -> None:
        self._result, self._differs = result, False
        self._comparedAt: list[int] = []

    @property
    def happened(self) -> bool:
        if (writtenAt := _writtenAt(self._result.inputs.segmentation)) != self._comparedAt:
            self._comparedAt, self._differs = writtenAt, not _fitsItsInputs(self._result)
        return self._differs


def _fitsItsInputs(result: Result) -> bool:
    try:
        readResult(result)
    except InputError:
        return False
    return True


def _writtenAt(bones: Node) -> list[int]:
    """A proxy changes with every frame, so it does not count."""
    if not isA(bones, "vtkMRMLSegmentationNode") or findBrowsed(bones) is not None:
        return []
    segmentation = bones.GetSegmentation()
    source = segmentation.GetSourceRepresentationName()
    shapes = (segmentation.GetSegment(id).GetRepresentation(source) for id in segmentation.GetSegmentIDs())
    return [shape.GetMTime() for shape in shapes if shape is not None]
