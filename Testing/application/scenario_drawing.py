"""From a bare scan to a result, and back into Segment Editor."""

import numpy as np
import slicer
from user import NAME, Scenario, small_phantom

from dynmri_interp.geometry import move_points
from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.scene.mrml.browsers import findBrowsed


def editor():
    return slicer.util.getModuleWidget("SegmentEditor").editor


class Drawing(Scenario):
    def dab(self, point):
        """A click with the paint brush at this RAS point of the large view."""
        widget = next(iter(self.user.slice_views().values()))
        node, interactor = widget.mrmlSliceNode(), widget.sliceView().interactor()
        node.JumpSliceByOffsetting(*point)
        self.user.wait()
        x, y, *_ = np.linalg.solve(slicer.util.arrayFromVTKMatrix(node.GetXYToRAS()), [*point, 1])
        interactor.SetEventPosition(round(x), round(y))
        for event in (interactor.MouseMoveEvent, interactor.LeftButtonPressEvent, interactor.LeftButtonReleaseEvent):
            event()
        self.user.settle()

    def assert_fills_one_slice(self, stroke, scan):
        slices = move_points(np.linalg.inv(scan.ijk_to_ras), stroke.points())[2]
        self.assertEqual(len(set(np.rint(slices))), 1)
        self.assertGreater(np.ptp(slices), 0.6)

    def test_draw_bones_leads_to_segment_editor_and_back(self):
        user, phantom = self.user, small_phantom()
        sequence = dynScene.addScan(slicer.mrmlScene, phantom.scan, "Ankle")
        user.settle()
        self.assertTrue(user.reads("Press Draw bones"))
        user.choose("drawButton", "Ankle")
        self.assertEqual(slicer.util.selectedModule(), "SegmentEditor")
        bones, browsed = editor().segmentationNode(), findBrowsed(sequence)
        self.assertEqual([bone.name for bone in dynScene.listSegments(bones)], ["tibia", "talus", "calcaneus"])
        self.assertIs(editor().sourceVolumeNode(), browsed.proxy)
        self.assertIn(browsed.itemOnShow, (1, 2, 3))

        browsed.browser.SetSelectedItemNumber(0)  # Until the first stroke, the user may prefer another frame.
        self.dab(
            phantom.bones[0].points().mean(axis=1) * [0, 1, 1] + phantom.scan.grid.center * [1, 0, 0] + [2.75, 0, 0]
        )
        (stroke,) = dynScene.readInputs(user.context.inputs, user.context.settings).bones
        self.assert_fills_one_slice(stroke, phantom.scan)
        browsed.browser.SetSelectedItemNumber(3)
        self.assertIn("the bones belong on frame 0", user["dynMriBannerLabel"].text)
        user.click("dynMriFrameButton")
        self.assertEqual(browsed.itemOnShow, 0)

        drawn = dynScene.addBones(slicer.mrmlScene, phantom.bones, "The rest of the strokes")
        for id, source in zip(*(node.GetSegmentation().GetSegmentIDs() for node in (bones, drawn)), strict=True):
            mask = slicer.vtkOrientedImageData()
            drawn.GetBinaryLabelmapRepresentation(source, mask)
            slicer.vtkSlicerSegmentationsModuleLogic.SetBinaryLabelmapToSegment(mask, bones, id)
        slicer.mrmlScene.RemoveNode(drawn)
        user.click("dynMriDoneButton")
        self.assertEqual(slicer.util.selectedModule(), NAME)
        user.click("applyButton")
        self.assertEqual(user.result.boneNames, ["tibia", "talus", "calcaneus"])
        talus = phantom.bones[1].points()
        errors = move_points(user.result.motion.poses[-1, 1] - phantom.poses_at(phantom.scan.times)[-1, 1], talus)
        self.assertLess(np.linalg.norm(errors, axis=0).mean(), 1)

    def test_the_effect_draw_fills_a_thick_slice_through_all_its_layers(self):
        user, scan = self.user, small_phantom().scan
        dynScene.addScan(slicer.mrmlScene, scan, "Ankle")
        user.settle()
        user.choose("drawButton", "Ankle")
        editor().setActiveEffectByName("Draw")
        for corner in ([2.75, 0, 0], [2.75, 30, 0], [2.75, 0, 30]):
            self.dab(scan.grid.center + corner)
        interactor = next(iter(user.slice_views().values())).sliceView().interactor()
        interactor.RightButtonPressEvent()
        interactor.RightButtonReleaseEvent()
        user.settle()
        (stroke,) = dynScene.readInputs(user.context.inputs, user.context.settings).bones
        self.assert_fills_one_slice(stroke, scan)

    def test_after_a_run_segment_editor_shows_the_users_bones_on_their_frame(self):
        user = self.user
        user.load_phantom()
        user.click("applyButton")
        result, inputs = user.result, user.context.inputs
        browsed = findBrowsed(inputs.sequence)
        for go in (lambda: user.open("SegmentEditor"), lambda: user.click("editButton")):
            user.open()
            user.context.present(result)
            result.showItem(6)
            browsed.browser.SetSelectedItemNumber(2)
            go()
            self.assertEqual(
                (editor().segmentationNode(), editor().sourceVolumeNode()), (inputs.segmentation, browsed.proxy)
            )
            shown = {view.mrmlSliceCompositeNode().GetBackgroundVolumeID() for view in user.slice_views().values()}
            self.assertEqual((shown, browsed.itemOnShow), ({browsed.proxy.GetID()}, 0))
            self.assertTrue(inputs.segmentation.GetDisplayVisibility())
            self.assertFalse(any(node.GetDisplayVisibility() for node in result.boneNodes))
            user.click("dynMriDoneButton")
            self.assertFalse(user["staleLabel"].visible)

        user.click("editButton")
        editor().setCurrentSegmentID(inputs.segmentation.GetSegmentation().GetNthSegmentID(1))
        editor().setActiveEffectByName("Paint")
        self.dab(small_phantom().scan.grid.center + np.array([2.75, 30, 10]))
        user.click("dynMriDoneButton")
        self.assertTrue(user["staleLabel"].visible)
        user.click("applyButton")
        self.assertFalse(user["staleLabel"].visible)
        self.assertFalse(user.result.reusedMotion)
