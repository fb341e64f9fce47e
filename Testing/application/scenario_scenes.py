"""Saving and loading, and the commands in a Slicer without a window."""

import json
import subprocess
from pathlib import Path

import numpy as np
import slicer
from user import NAME, ORDER, Scenario, small_phantom

from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.scene.mrml.browsers import itemsOf

# Saved in Slicer 5.12.3, with a plot, a validation, and "From transform sequences" chosen after the run.
OLD_SCENE = Path(__file__).parent / "saved-by-0.1.0.mrb"


def frames_of(result):
    return np.array([slicer.util.arrayFromVolume(item) for item in itemsOf(result.sequence)])


def hidden_segments():
    return [
        (node.GetName(), id)
        for node in slicer.util.getNodesByClass("vtkMRMLSegmentationNode")
        for id in node.GetSegmentation().GetSegmentIDs()
        if not node.GetDisplayNode().GetSegmentVisibility(id)
    ]


def curves_on_show():
    chart = slicer.app.layoutManager().plotWidget(0).plotView().chart()
    return [chart.GetPlot(number).GetLabel() for number in range(chart.GetNumberOfPlots())]


class Scenes(Scenario):
    def load(self, path):
        slicer.mrmlScene.Clear(0)
        slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutOneUpRedSliceView)
        slicer.util.loadScene(str(path))
        self.user.settle()

    def assert_plays(self, view):
        user = self.user
        user.result.showItem(1)
        user.settle()
        self.assertIn("Interpolated", user["frameLabel"].text)
        self.assertIn("Interpolated", user.slice_label(view))
        self.assertIs(user.slice_views()[view].sliceLogic().GetBackgroundLayer().GetVolumeNode(), user.result.volume)
        self.assertTrue(all(node.GetDisplayVisibility() for node in user.result.boneNodes))
        self.assertEqual(hidden_segments(), [])

    def test_save_and_reload(self):
        user = self.user
        user.load_phantom()
        user.context.changeSettings(skip_frames=(2,))
        user.click("applyButton")
        frames, settings, texts = frames_of(user.result), user.context.settings, user["summaryLabel"].text
        for view in ("Yellow", "After"):
            self.assertTrue(slicer.util.saveScene(str(self.folder / f"{view}.mrb")))
            user.open("Data")
            user.open()
            self.assertFalse(user["staleLabel"].visible)
            self.load(self.folder / f"{view}.mrb")
            self.assertEqual((user.context.settings, user["summaryLabel"].text), (settings, texts))
            np.testing.assert_array_equal(frames_of(user.result), frames)
            self.assert_plays(view)
            self.assertFalse(user["staleLabel"].visible)
            user.click("compareButton")
        user.click("applyButton")
        self.assertTrue(user.result.reusedMotion)

    def test_a_scene_that_follows_another_keeps_its_curves_and_segments(self):
        user = self.user
        user.load_phantom(small_phantom(frame_count=4))
        user.context.changeSettings(factor=2, soft_tissue=False)
        user.click("applyButton")
        user.unfold("measuresSection")
        user.click("measureButton")
        curves = curves_on_show()
        self.assertIn("95% band", curves)
        self.assertTrue(slicer.util.saveScene(str(self.folder / "scene.mrb")))
        slicer.mrmlScene.Clear(0)
        other = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentationNode")
        other.CreateDefaultDisplayNodes()
        other.GetSegmentation().AddEmptySegment("femur")
        user.settle()
        for _ in range(2):
            slicer.mrmlScene.Clear(0)
            slicer.util.loadScene(str(self.folder / "scene.mrb"))
            user.settle()
            self.assertEqual(sorted(curves_on_show()), sorted(curves))
            self.assertEqual(hidden_segments(), [])
            slicer.util.forceRenderAllViews()
            renderer = user.slice_views()["Yellow"].sliceView().renderWindow().GetRenderers().GetFirstRenderer()
            self.assertIn("Acquired frame", renderer.GetViewProps().GetLastProp().GetInput())  # Over the outlines.

    def test_a_scene_of_version_0_1_0_opens_whole(self):
        user = self.user
        self.load(OLD_SCENE)
        result = user.result
        self.assertFalse(user["faultLabel"].visible)
        self.assertEqual((result.boneNames, len(result.times)), (["tibia", "talus", "calcaneus"], 7))
        self.assertTrue(result.chart and result.kinematicsTable and result.validationTable)
        scan = np.array([slicer.util.arrayFromVolume(item) for item in itemsOf(user.context.inputs.sequence)])
        np.testing.assert_array_equal(frames_of(result)[::2], scan)
        self.assert_plays("Yellow")
        user.unfold("advancedSection", "analysisSection")
        self.assertEqual(user["motionChoice"].currentText, "From transform sequences")
        user.click("validateButton")
        self.assertTrue(user.reads("Frames left out and made again: 2."))
        user.click("compareButton")
        user.choose("motionChoice", user.entries("motionChoice")[0])
        user.click("applyButton")
        self.assertEqual(dynScene.findResults(slicer.mrmlScene), [user.result])

    def test_the_headless_commands(self):
        script = Path(slicer.util.modulePath(NAME)).parent / "Resources/Scripts/dynmri_interp_headless.py"

        def command(*arguments):
            start = [ORDER["slicer"], "--no-splash", "--no-main-window", "--disable-settings", "--ignore-slicerrc"]
            line = [*start, "--python-script", str(script), "--", *arguments]
            environment = slicer.util.startupEnvironment()
            return subprocess.run(line, cwd=self.folder, env=environment, timeout=900, check=False).returncode

        phantom, folder = small_phantom(), self.folder
        slicer.util.saveNode(dynScene.addScan(slicer.mrmlScene, phantom.scan, "Scan"), str(folder / "scan.seq.nrrd"))
        slicer.util.saveNode(dynScene.addBones(slicer.mrmlScene, phantom.bones, "B"), str(folder / "bones.seg.nrrd"))
        (folder / "cohort.csv").write_text("name,dynamic,bones\nfirst,scan.seq.nrrd,bones.seg.nrrd\n")
        options = ["--factor", "2", "--backend", "numpy" if ORDER["hideNumba"] else "auto"]
        run = ["run", "scan.seq.nrrd", "--bones", "bones.seg.nrrd", *options]
        self.assertEqual(command(*run, "--out", "out", "--scene", "out/scene.mrb"), 0)
        self.assertEqual(command("batch", "cohort.csv", "--out", "cohort", *options), 0)
        self.assertNotEqual(command("run", "missing.nrrd", "--bones", "bones.seg.nrrd", "--out", "none"), 0)
        self.assertTrue(json.loads((folder / "cohort/first/report.json").read_text(encoding="utf-8")))
        self.load(folder / "out/scene.mrb")
        np.testing.assert_array_equal(frames_of(self.user.result)[::2], phantom.scan.frames)
        self.assert_plays(next(iter(self.user.slice_views())))
