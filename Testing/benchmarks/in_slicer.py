"""What only the application can show: how much its drawing slows a run, and how soon the first frames play.

    Slicer --no-splash --additional-module-paths DynMRIInterp --python-script Testing/benchmarks/in_slicer.py -- PART

PART is `pace` (the default), `first-run` or `quit`. The last two need numba, and a new folder as NUMBA_CACHE_DIR.
`quit` ends Slicer in the middle of a compilation; its exit code must be 0.
"""

import logging
import sys
import time
import traceback
from pathlib import Path

import numpy as np
import qt
import slicer

sys.path.insert(0, str(Path(__file__).resolve().parent))

from measuring import show

import dynmri_interp as dmi
from dynmri_interp import tracking
from DynMRIInterpLib import interpolateSequence
from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.gui.compiler import compiler
from DynMRIInterpLib.gui.run.accelerator import hasNumba

ROUNDS = {"numba": 3, "numpy": 2}


def wait_until(condition):
    """In Qt's own loop, which keeps the GIL as it does for a user. A loop that sleeps would hide the fault."""
    loop, timer = qt.QEventLoop(), qt.QTimer()
    timer.connect("timeout()", lambda: condition() and loop.quit())
    timer.start(50)
    loop.exec_()
    timer.stop()


def open_panel(phantom, **settings):
    slicer.app.layoutManager().setLayout(slicer.vtkMRMLLayoutNode.SlicerLayoutFourUpView)
    slicer.util.selectModule("DynMRIInterp")
    panel = slicer.modules.DynMRIInterpWidget.panel
    panel.context.takePhantom(phantom)
    panel.context.changeSettings(**settings)
    panel.refresh()
    return panel


def seconds_of_apply(panel, meanwhile=lambda: None):
    panel.refresh()
    start = time.perf_counter()
    panel.ui.applyButton.click()
    wait_until(lambda: meanwhile() or not panel.context.busy)
    return time.perf_counter() - start


def note_end_of_tracking(moments):
    track = tracking.track_bones

    def noting(*arguments, **options):
        motion = track(*arguments, **options)
        moments["tracked"] = time.perf_counter()
        return motion

    tracking.track_bones = noting


def pace():
    panel = open_panel(dmi.make_phantom(shape=(6, 352, 352), spacing=(0.56, 0.56, 8.0), frame_count=12), factor=8)
    wait_until(lambda: not compiler.isRunning)
    moments = {}
    note_end_of_tracking(moments)
    for backend, rounds in ROUNDS.items():
        if backend == "numpy" or hasNumba():
            panel.context.changeSettings(backend=backend)
            # Whatever else the machine does can only add to a time.
            direct, visible, playing, first = np.min([one_round(panel, moments) for _ in range(rounds)], axis=0)
            show(f"A run in Slicer, 12 frames of 352×352×6 at factor 8, back end {backend}")
            show("called directly", direct, "s")
            show("with the panel visible", visible / direct, at_most=1.3)
            show("while a result plays, and then the first frames", playing / direct, at_most=1.3)
            show("from the end of tracking to the first frames on show", first, "s", at_most=2)


def one_round(panel, moments):
    """The seconds of a direct call, of Apply, of Apply during playback, and from tracking to the first frames."""
    inputs, settings = panel.context.inputs, panel.context.settings

    def watch(*, play):
        for volume in filter(dynScene.isPreview, slicer.util.getNodesByClass("vtkMRMLVolumeNode")):
            moments.setdefault("shown", time.perf_counter())
            slicer.modules.sequences.logic().GetFirstBrowserNodeForProxyNode(volume).SetPlaybackActive(play)

    moments.clear()
    visible = seconds_of_apply(panel, lambda: watch(play=False))
    first = moments.get("shown", time.perf_counter()) - moments["tracked"]
    panel.context.result.remove()
    start = time.perf_counter()
    result = interpolateSequence(inputs.sequence, inputs.segmentation, settings=settings)
    direct = time.perf_counter() - start
    result.remove()
    # Its motion comes from another frame, so that the run does not take it over.
    panel.context.present(interpolateSequence(inputs.sequence, inputs.segmentation, factor=2, reference_frame=1))
    panel.context.result.browser.SetPlaybackActive(True)
    playing = seconds_of_apply(panel, lambda: watch(play=True))
    panel.context.result.remove()
    return direct, visible, playing, first


def first_run():
    lines = []
    counter = logging.Handler()
    counter.emit = lines.append
    logging.getLogger().addHandler(counter)
    panel = open_panel(dmi.make_phantom())
    start = time.perf_counter()
    show("The first runs after installing numba")
    show("a run that starts while the code is compiled", seconds_of_apply(panel), "s")
    wait_until(lambda: not compiler.isRunning)
    show("the compilation in the background ends after", time.perf_counter() - start, "s")
    panel.context.result.remove()
    show("the next run", seconds_of_apply(panel), "s")
    show("lines in the log", len(lines), "", at_most=20)


def quit_while_compiling():
    if compiler.isRunning:  # It would leave the run nothing to compile.
        compiler._process.kill()
    panel = open_panel(dmi.make_phantom(), backend="numba")
    panel.ui.applyButton.click()
    wait_until(lambda: not panel.context.busy or panel.context.runner.task.reported[0].startswith("Compiling"))
    assert panel.context.busy, "Nothing was compiled. Give an empty NUMBA_CACHE_DIR."


def main():
    parts = {"pace": pace, "first-run": first_run, "quit": quit_while_compiling}
    try:
        parts.get(sys.argv[-1], pace)()
    except Exception:
        traceback.print_exc()
        slicer.util.exit(1)
    else:
        slicer.util.exit(0)


qt.QTimer.singleShot(500, main)
