"""Scene in, scene out: MRML and vtk, never Qt. The panel and the console build on these names.

A run has three steps, so that the long one can leave the main thread: `readInputs`, `compute` and `addResult`.
"""

from .adding import addResult, showResult
from .computing import Correction, Job, Outcome, compute
from .correcting import cancelCorrection, pendingCorrection, startCorrection
from .display import showVolume
from .exporting import writeHighResolution
from .inputs import Inputs
from .loading import addBones, addPhantom, addScan, addVolume, convertMultiVolume, suggestInputs
from .nodes import isOutput
from .parameters import Parameters, parameterNode
from .readBones import SegmentChoice, isSegmentationSequence, listSegments
from .reading import Estimate, estimate, missingInput, readInputs, readResult
from .readScan import frameCount, frameOnShow, isMultiVolume, isVolumeSequence
from .result import DoubtfulPose, Result, findResults, resultOf
from .running import interpolateSequence, writeScene
from .tables import addKinematics, addValidation

__all__ = [
    "Correction",
    "DoubtfulPose",
    "Estimate",
    "Inputs",
    "Job",
    "Outcome",
    "Parameters",
    "Result",
    "SegmentChoice",
    "addBones",
    "addKinematics",
    "addPhantom",
    "addResult",
    "addScan",
    "addValidation",
    "addVolume",
    "cancelCorrection",
    "compute",
    "convertMultiVolume",
    "estimate",
    "findResults",
    "frameCount",
    "frameOnShow",
    "interpolateSequence",
    "isMultiVolume",
    "isOutput",
    "isSegmentationSequence",
    "isVolumeSequence",
    "listSegments",
    "missingInput",
    "parameterNode",
    "pendingCorrection",
    "readInputs",
    "readResult",
    "resultOf",
    "showResult",
    "showVolume",
    "startCorrection",
    "suggestInputs",
    "writeHighResolution",
    "writeScene",
]
