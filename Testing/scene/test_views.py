"""What Slicer's own views show."""

import numpy as np
import pytest
from scipy import ndimage

import dynmri_interp as dmi
from dynmri_interp.files import read_bones_per_frame
from dynmri_interp.geometry import move_points
from DynMRIInterpLib import interpolateSequence
from DynMRIInterpLib import scene as dynScene
from support import scene_inputs as nodes
from support.views import pixelsOf, render3D, renderSlice, sliceNode


def inColor(picture, color):
    """The pixels with the hue of `color`, however they are lit."""
    pixels, direction = picture.astype(float) + 1e-9, np.array(color) / np.linalg.norm(color)
    return (pixels @ direction > 0.999 * np.linalg.norm(pixels, axis=-1)) & (pixels.max(axis=-1) > 40)


def colorOf(boneNode):
    return boneNode.GetSegmentation().GetNthSegment(0).GetColor()


def shareInsideOutline(scene, picture, boneNode, points):
    inside = ndimage.binary_fill_holes(inColor(picture, colorOf(boneNode)))
    return inside[tuple(np.rint(pixelsOf(scene, points)).astype(int))].mean()


def test_on_the_knee_the_outlines_lie_on_the_bones_of_a_frame_that_was_left_out(scene, shared):
    full = dmi.read_sequence(shared / "data/knee/dynamic.nii.gz")
    truth = read_bones_per_frame(shared / "data/knee/truth_bones.nii.gz")
    sequence = dynScene.addScan(scene, dmi.Scan(full.frames[::3], full.ijk_to_ras, full.times[::3]), "knee")
    result = interpolateSequence(sequence, dynScene.addBones(scene, truth[0], "bones"), factor=3)
    dynScene.showResult(result, hideInputBones=True)
    result.showItem(11)
    picture = renderSlice(scene, size=(800, 800))
    assert not result.isAcquired()
    for node, bone in zip(result.boneNodes, truth[11], strict=True):
        assert shareInsideOutline(scene, picture, node, bone.points()) > 0.95
    assert shareInsideOutline(scene, picture, result.boneNodes[1], truth[0][1].points()) < 0.6


@pytest.fixture
def shown(scene):
    phantom = dmi.make_phantom(
        shape=(10, 72, 72), spacing=(2, 2, 4.5), frame_count=3, step_degrees=15, center=(300, 40, -90)
    )
    inputs, poses = nodes.addInputs(scene, phantom), nodes.truePoseSequences(scene, phantom)
    result = interpolateSequence(*inputs, transformSequences=poses, factor=2, soft_tissue=False)
    dynScene.showResult(result, hideInputBones=True)
    return phantom, result


def test_the_slice_view_shows_the_whole_made_frame_with_unfilled_outlines(scene, shown):
    phantom, result = shown
    result.showItem(3)
    picture, grid = renderSlice(scene), phantom.scan.grid
    j, i = np.indices(grid.shape[1:]).reshape(2, -1)
    pixels = np.rint(pixelsOf(scene, move_points(grid.ijk_to_ras, np.array([i, j, 5 + 0 * i])))).astype(int)
    assert 0 <= pixels.min() < 10
    seen = picture[tuple(pixels)].astype(float)
    isGrey = np.ptp(seen, axis=1) == 0
    assert 0.9 < isGrey.mean() < 1
    correlations = [
        np.corrcoef(seen[isGrey, 0], frame[5].ravel()[isGrey])[0, 1] for frame in nodes.framesOf(result.sequence)
    ]
    assert np.argmax(correlations) == 3
    assert max(correlations) > 0.98


def test_the_surfaces_move_in_3d(scene, shown):
    _, result = shown
    pictures = []
    for item in (0, 4):
        result.showItem(item)
        pictures.append(render3D(scene, size=(256, 256)))
    for node in result.boneNodes:
        assert all(inColor(picture, colorOf(node)).sum() > 200 for picture in pictures)
    before, after = (ndimage.center_of_mass(inColor(picture, colorOf(result.boneNodes[2]))) for picture in pictures)
    assert np.linalg.norm(np.subtract(after, before)) > 5


def test_views_that_show_the_input_keep_their_slice_and_zoom(scene, shown):
    _, result = shown
    dynScene.showVolume(result.inputs.sequence)
    view = sliceNode(scene)
    view.SetFieldOfView(40, 40, 1)
    view.SetSliceOffset(offset := view.GetSliceOffset() + 9)
    dynScene.showResult(result)
    assert (view.GetFieldOfView()[0], view.GetSliceOffset()) == (40, offset)
    assert scene.GetNodeByID("vtkMRMLSliceCompositeNodeYellow").GetBackgroundVolumeID() == result.volume.GetID()
