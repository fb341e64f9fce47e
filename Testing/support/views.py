"""Slicer's own slice and 3D views, rendered off screen by its displayable managers."""

import contextlib
import os

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from .mrml import applicationLogic

os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", "vtkEGLRenderWindow")

_SLICE_MANAGERS = (
    "vtkMRMLSegmentationsDisplayableManager2D",
    "vtkMRMLModelSliceDisplayableManager",
    "vtkMRMLLinearTransformsDisplayableManager",
)
_3D_MANAGERS = (
    "vtkMRMLCameraDisplayableManager",
    "vtkMRMLSegmentationsDisplayableManager3D",
    "vtkMRMLModelDisplayableManager",
)


@contextlib.contextmanager
def _view(viewNode, managers, size):
    renderer, window, interactor = vtk.vtkRenderer(), vtk.vtkRenderWindow(), vtk.vtkGenericRenderWindowInteractor()
    window.SetOffScreenRendering(True)
    window.SetMultiSamples(0)
    window.SetSize(*size)
    window.AddRenderer(renderer)
    interactor.SetRenderWindow(window)
    group = slicer.vtkMRMLDisplayableManagerGroup()
    group.SetRenderer(renderer)
    for name in managers:
        manager = getattr(slicer, name)()
        manager.SetMRMLApplicationLogic(applicationLogic())
        group.AddDisplayableManager(manager)
    group.SetMRMLDisplayableNode(viewNode)
    try:
        yield renderer
    finally:
        group.SetMRMLDisplayableNode(None)
        window.Finalize()


def _pixels(renderer):
    grab = vtk.vtkWindowToImageFilter()
    grab.SetInput(renderer.GetRenderWindow())
    grab.ReadFrontBufferOff()
    renderer.GetRenderWindow().Render()
    grab.Update()
    width, height, _ = grab.GetOutput().GetDimensions()
    values = numpy_support.vtk_to_numpy(grab.GetOutput().GetPointData().GetScalars())
    return values.reshape(height, width, -1)[::-1, :, :3].copy()


def sliceNode(scene, view="Yellow"):
    return scene.GetSingletonNode(view, "vtkMRMLSliceNode")


def renderSlice(scene, volumeNode=None, *, view="Yellow", size=(512, 512)):
    """The (row, column, RGB) picture of a slice view as the scene has set it up, or fitted to `volumeNode`."""
    logic = slicer.vtkMRMLSliceLogic()
    logic.SetMRMLApplicationLogic(applicationLogic())
    logic.SetMRMLScene(scene)
    logic.SetSliceNode(sliceNode(scene, view))
    try:
        logic.ResizeSliceNode(*size)
        if volumeNode is not None:
            logic.GetSliceCompositeNode().SetBackgroundVolumeID(volumeNode.GetID())
            logic.RotateSliceToLowestVolumeAxes()
            logic.FitSliceToAll()
            logic.SnapSliceOffsetToIJK()
        with _view(logic.GetSliceNode(), _SLICE_MANAGERS, size) as renderer:
            renderer.GetActiveCamera().ParallelProjectionOn()
            if logic.GetImageDataConnection() is not None:
                mapper, actor = vtk.vtkImageMapper(), vtk.vtkActor2D()
                mapper.SetColorWindow(255)
                mapper.SetColorLevel(127.5)
                mapper.SetInputConnection(logic.GetImageDataConnection())
                actor.SetMapper(mapper)
                actor.GetProperty().SetDisplayLocationToBackground()
                actor.SetLayerNumber(-1)
                renderer.AddViewProp(actor)
            return _pixels(renderer)
    finally:
        logic.SetMRMLScene(None)


def pixelsOf(scene, points, *, view="Yellow"):
    """The (row, column) at which the last picture of a slice view showed each of the (3, P) RAS points."""
    node = sliceNode(scene, view)
    xy = np.linalg.solve(
        slicer.util.arrayFromVTKMatrix(node.GetXYToRAS()), np.vstack([points, np.ones(points.shape[1])])
    )
    return np.array([node.GetDimensions()[1] - 1 - xy[1], xy[0]])


def render3D(scene, *, size=(512, 512)):
    """The (row, column, RGB) picture of the 3D view, through the scene's camera."""
    node = scene.GetSingletonNode("1", "vtkMRMLViewNode")
    if node is None:
        node = slicer.vtkMRMLViewNode()
        node.SetLayoutName("1")
        scene.AddNode(node)
    with _view(node, _3D_MANAGERS, size) as renderer:
        renderer.GradientBackgroundOn()
        renderer.SetBackground(*node.GetBackgroundColor())
        renderer.SetBackground2(*node.GetBackgroundColor2())
        renderer.ResetCameraClippingRange()
        return _pixels(renderer)
