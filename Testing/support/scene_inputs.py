"""Input nodes built with Slicer's own helpers, not with the code under test, and a record of a scene's state."""

import numpy as np
import slicer
import vtk
from scipy.spatial.transform import Rotation
from vtk.util import numpy_support

from .grids import ORIENTATIONS
from .phantoms import small_phantom


def phantomOn(orientation="oblique", *, fine=False, **changes):
    """Coarse enough for many runs. Tests of accuracy take the `fine` one."""
    grid = {} if fine else {"shape": (7, 40, 40), "spacing": (3.5, 3.5, 6.0)}
    options = {"directions": ORIENTATIONS[orientation], "center": (31, -47, 112), "frame_count": 3}
    return small_phantom(**{**grid, **options, **changes})


def rigid(degrees=(10, -20, 30), shift=(12, -7, 25)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix(), shift
    return matrix


def volumeNode(voxels, ijkToRas, className="vtkMRMLScalarVolumeNode"):
    node = getattr(slicer, className)()
    slicer.util.updateVolumeFromArray(node, np.ascontiguousarray(voxels))
    node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(ijkToRas))
    return node


def transformNode(matrix):
    node = slicer.vtkMRMLLinearTransformNode()
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    return node


def sequenceOf(scene, items, values, *, name="cine", index=("time", "s"), text=False):
    sequence = scene.AddNewNodeByClass("vtkMRMLSequenceNode", name)
    sequence.SetIndexName(index[0])
    sequence.SetIndexUnit(index[1])
    sequence.SetIndexType(sequence.TextIndex if text else sequence.NumericIndex)
    sequence.SetNumericIndexValueTolerance(1e-9)
    for item, value in zip(items, values, strict=True):
        sequence.SetDataNodeAtValue(item, str(value))
    return sequence


def scanSequence(scene, scan, values=None, **options):
    frames = [volumeNode(frame, scan.ijk_to_ras) for frame in scan.frames]
    return sequenceOf(scene, frames, scan.times if values is None else values, **options)


def browserOf(master, *others):
    browser = master.GetScene().AddNewNodeByClass("vtkMRMLSequenceBrowserNode", "browser")
    browser.SetAndObserveMasterSequenceNodeID(master.GetID())
    for other in others:
        browser.AddSynchronizedSequenceNodeID(other.GetID())
    return browser


def addMask(node, name, mask, ijkToRas, color=(0.9, 0.2, 0.1)):
    image = slicer.vtkOrientedImageData()
    image.SetDimensions(*mask.shape[::-1])
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(mask.astype(np.uint8).ravel(), deep=True))
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(ijkToRas))
    return node.AddSegmentFromBinaryLabelmapRepresentation(
        image, name, color, f"id{node.GetSegmentation().GetNumberOfSegments()}"
    )


def segmentationOf(scene, bones, moved=None):
    """`moved` is one 4×4 matrix, or one for each bone. Without a scene, the node is one for a sequence."""
    node = slicer.vtkMRMLSegmentationNode()
    node.SetName("bones")
    for bone, matrix in zip(
        bones, np.broadcast_to(np.eye(4) if moved is None else moved, (len(bones), 4, 4)), strict=True
    ):
        addMask(node, bone.name, bone.mask, matrix @ bone.ijk_to_ras, bone.color)
    if scene is not None:
        scene.AddNode(node).CreateDefaultDisplayNodes()
    return node


def addInputs(scene, phantom):
    """A browsed sequence and a segmentation."""
    sequence = scanSequence(scene, phantom.scan)
    browserOf(sequence)
    return sequence, segmentationOf(scene, phantom.bones)


def truePoseSequences(scene, phantom):
    poses, times = phantom.poses_at(phantom.scan.times), phantom.scan.times
    return [sequenceOf(scene, map(transformNode, track), times, name="poses") for track in poses.swapaxes(0, 1)]


def warpNode(scene, center, stretch=1.0):
    """A thin-plate spline that stretches about `center` and shifts by 6 mm along R."""
    corners = 60.0 * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    source, target, spline = vtk.vtkPoints(), vtk.vtkPoints(), vtk.vtkThinPlateSplineTransform()
    for corner in corners:
        source.InsertNextPoint(center + corner)
        target.InsertNextPoint(center + stretch * corner + (6, 0, 0))
    spline.SetBasisToR()
    spline.SetSourceLandmarks(source)
    spline.SetTargetLandmarks(target)
    node = scene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetAndObserveTransformToParent(spline)
    return node


def framesOf(sequence):
    items = map(sequence.GetNthDataNode, range(sequence.GetNumberOfDataNodes()))
    return np.stack([slicer.util.arrayFromVolume(item) for item in items])


def geometryOf(volume):
    matrix = vtk.vtkMatrix4x4()
    volume.GetIJKToRASMatrix(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def worldMatrixOf(node):
    return slicer.util.arrayFromTransformMatrix(node.GetParentTransformNode(), toWorld=True)


def stateOf(scene):
    """When each node last changed. Slicer's own list of the nodes is left out."""
    nodes = (node for node in scene.GetNodes() if not node.IsA("vtkMRMLSubjectHierarchyNode"))
    return {node.GetID(): node.GetMTime() for node in nodes}
