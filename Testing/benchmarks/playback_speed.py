"""High-resolution playback of a static scan of the paper's size, at 100 times and without numba.

A step is what Slicer's slice logic computes for one view when the browser moves on. Drawing it is not included.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
import slicer
import vtk
from measuring import paper_phantom, show

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from dynmri_interp.geometry import Grid, move_points, translation
from dynmri_interp.images import Volume
from dynmri_interp.pipeline.run import high_resolution_sources
from DynMRIInterpLib import interpolateSequence
from DynMRIInterpLib import scene as dynScene
from support import scene_inputs as nodes
from support.mrml import applicationLogic, createScene

SHAPE, SPACING = (202, 576, 576), (0.26, 0.26, 0.5)
VIEW_PIXELS = (800, 800)


def resident_gigabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e9


def add_inputs(scene, phantom):
    """The static scan is noise: time, memory and the error of the positions do not depend on what it shows."""
    ijk_to_ras = phantom.scan.ijk_to_ras @ np.diag([*SPACING / phantom.scan.grid.spacing, 1])
    ijk_to_ras[:3, 3] = phantom.scan.grid.center
    voxels = np.random.default_rng(0).integers(0, 1000, SHAPE, np.int16)
    static = Volume(voxels, ijk_to_ras @ translation(-np.array(SHAPE[::-1]) / 2))
    drawn = phantom.static_scan(joint_degrees=0, spacing=(1, 1, 1))
    tracks = drawn.poses_at(phantom.scan.times).swapaxes(0, 1)
    return {
        "sequence": nodes.scanSequence(scene, phantom.scan),
        "segmentation": nodes.segmentationOf(scene, drawn.bones),
        "staticVolume": dynScene.addVolume(scene, static, "static"),
        "transformSequences": [
            nodes.sequenceOf(scene, map(nodes.transformNode, track), phantom.scan.times) for track in tracks
        ],
    }


def step_seconds(scene, result, volume):
    logic = slicer.vtkMRMLSliceLogic()
    logic.SetMRMLApplicationLogic(applicationLogic())
    logic.SetMRMLScene(scene)
    logic.SetSliceNode(scene.GetSingletonNode("Yellow", "vtkMRMLSliceNode"))
    logic.ResizeSliceNode(*VIEW_PIXELS)
    logic.GetSliceCompositeNode().SetBackgroundVolumeID(volume.GetID())
    logic.FitSliceToAll()
    seconds = []
    for item in range(1, len(result.times), 4):
        start = time.perf_counter()
        result.showItem(item)
        logic.GetImageDataConnection().GetProducer().Update()
        seconds.append(time.perf_counter() - start)
    logic.SetMRMLScene(None)
    return np.median(seconds)


def errors_in_bones(result, volume, run, item):
    """In voxels, between the places in the static scan that Slicer shows and that the exported frame shows."""
    result.showItem(item)
    to_volume = vtk.vtkGeneralTransform()
    volume.GetParentTransformNode().GetTransformFromWorld(to_volume)
    grid = Grid(tuple(np.array(SHAPE) // 5), run.static.ijk_to_ras @ np.diag([5, 5, 5, 1]))
    points = grid.points()
    inside = np.zeros(points.shape[1], bool)
    for bone, pose in zip(run.bones, run.poses[item], strict=True):
        drawn = move_points(np.linalg.inv(pose), points)
        seen = bone.grid.contains(drawn)
        inside[seen] |= bone.mask[tuple(np.rint(move_points(bone.grid.ras_to_ijk, drawn[:, seen]))[::-1].astype(int))]
    exported = high_resolution_sources(run, run.times[item], grid).reshape(-1, 3)[inside].T
    shown = np.array([to_volume.TransformPoint(point) for point in points.T[inside]]).T
    shown = move_points(np.linalg.inv(nodes.geometryOf(volume)), shown)
    return np.linalg.norm(shown - move_points(run.static.grid.ras_to_ijk, exported), axis=0)


def main():
    scene, phantom = createScene(), paper_phantom()
    inputs = add_inputs(scene, phantom)
    before = resident_gigabytes()
    Path("/proc/self/clear_refs").write_text("5")  # The peak counts from here.
    result = interpolateSequence(**inputs, factor=33, high_resolution_playback=True, backend="numpy")
    (volume,) = result.extraImages.values()
    show(f"High-resolution playback, 576×576×202, {len(result.times)} times, 3 bones, NumPy")
    show("a step in a slice view of 800×800 pixels", 1000 * step_seconds(scene, result, volume), "ms", at_most=100)
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    show("peak memory beyond the inputs, frames included", int(peak.split()[1]) * 1024 / 1e9 - before, "GB", at_most=1)
    run = dynScene.readResult(result).interpolate()
    errors = [errors_in_bones(result, volume, run, item) for item in (0, 50, 99)]
    show("mean error in the bones, at the worst of three times", max(map(np.mean, errors)), "vox", at_most=0.33)
    show("99% of the bones' points are within", max(np.percentile(each, 99) for each in errors), "vox")


if __name__ == "__main__":
    main()
