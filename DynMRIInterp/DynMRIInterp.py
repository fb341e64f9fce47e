"""Slicer's entry to DynMRIInterp. The engine and the panel are imported on first use, to keep Slicer's start quick."""

from typing import Any

import slicer
from slicer.i18n import tr as _
from slicer.i18n import translate
from slicer.ScriptedLoadableModule import (
    ScriptedLoadableModule,
    ScriptedLoadableModuleLogic,
    ScriptedLoadableModuleTest,
    ScriptedLoadableModuleWidget,
)

import DynMRIInterpLib
from DynMRIInterpLib.gui.startup import PhantomReader, Startup
from DynMRIInterpLib.gui.views.layoutDescriptions import registerLayouts


class DynMRIInterp(ScriptedLoadableModule):
    def __init__(self, parent: Any) -> None:
        ScriptedLoadableModule.__init__(self, parent)
        parent.title = _("Dynamic MRI Interpolation")
        parent.categories = [translate("qSlicerAbstractCoreModule", "Sequences")]
        parent.dependencies = ["Sequences", "Segmentations"]
        parent.contributors = ["The DynMRIInterp contributors"]
        parent.helpText = _(
            "Makes a dynamic MRI of a joint play smoothly. Choose the scan and a segmentation of its bones, and press "
            "Apply: the bones are followed through the scan, and frames are made between the acquired ones. "
            "Made frames are estimates, for research and not for diagnosis."
        )
        parent.acknowledgementText = _(
            "The method builds on Makki et al., “A fast and memory-efficient algorithm for smooth interpolation of "
            "polyrigid transformations”."
        )
        self.startup = Startup(self.resourcePath("Icons/Phantom.png"))
        slicer.app.connect("startupCompleted()", self.startup.run)
        # A saved scene names its layout by number only.
        slicer.app.connect("startupCompleted()", registerLayouts)


class DynMRIInterpFileReader(PhantomReader):
    """Slicer finds a module's reader by this name."""


class DynMRIInterpWidget(ScriptedLoadableModuleWidget):
    panel: Any = None

    def setup(self) -> None:
        from DynMRIInterpLib.gui.panel import Panel

        ScriptedLoadableModuleWidget.setup(self)
        # A module that is added to a running Slicer hears no startupCompleted.
        slicer.modules.DynMRIInterpInstance.startup.run()
        self.logic = DynMRIInterpLogic()
        self.panel = Panel(self.logic)
        self.layout.addWidget(self.panel.widget)

    def enter(self) -> None:
        if self.panel:
            self.panel.enter()

    def exit(self) -> None:
        if self.panel:
            self.panel.exit()

    def cleanup(self) -> None:
        if self.panel:
            self.panel.cleanup()


class DynMRIInterpLogic(ScriptedLoadableModuleLogic):
    def process(self, sequence: Any, segmentation: Any, **options: Any) -> Any:
        """Run without the panel. The arguments and the result are those of `DynMRIInterpLib.interpolateSequence`."""
        return DynMRIInterpLib.interpolateSequence(sequence, segmentation, **options)


class DynMRIInterpTest(ScriptedLoadableModuleTest):
    def setUp(self) -> None:
        slicer.mrmlScene.Clear(0)

    def test_phantomIsInterpolatedAccurately(self) -> None:
        from DynMRIInterpLib.gui.selfTest import measureOnPhantom

        self.delayDisplay("Interpolating the phantom")
        accuracy = measureOnPhantom(DynMRIInterpLogic().process)
        self.assertTrue(accuracy.keptAcquiredFrames)
        self.assertLess(accuracy.worstPoseErrorMm, 0.5)
        self.assertLess(accuracy.imageErrorOverCrossFading, 0.7)
        self.delayDisplay(f"Passed: {accuracy}")
