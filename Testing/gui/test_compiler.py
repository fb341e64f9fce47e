"""numba's compilation in the background."""

import sys

import pytest

import DynMRIInterpLib
from DynMRIInterpLib import scene as dynScene
from DynMRIInterpLib.gui import compiler as module
from standin_host import Host

WAITING = "import os, sys, time\nwhile not os.path.exists(sys.argv[2]): time.sleep(0.01)"


@pytest.fixture
def stamp(monkeypatch, tmp_path):
    """The compilation goes on until this file exists."""
    pytest.importorskip("numba")
    stamp = tmp_path / "compiled"
    monkeypatch.setattr(module, "_PROGRAM", WAITING)
    monkeypatch.setattr(module, "_stampFile", lambda _: stamp)
    monkeypatch.setattr("shutil.which", lambda _: sys.executable)
    yield stamp
    stamp.touch()
    if module.compiler.isRunning:
        module.compiler._process.wait()


def test_it_starts_with_slicer_and_only_once_and_the_console_takes_numpy_meanwhile(stamp, phantom, tracker):
    def backendFor(asked):
        result = DynMRIInterpLib.interpolateSequence(*nodes, backend=asked, factor=2, soft_tissue=False)
        assert result.settings.backend == asked
        return DynMRIInterpLib.interpolationOf(result).backend

    with Host() as host:
        inputs = dynScene.addPhantom(host.scene, phantom)
        nodes = inputs.sequence, inputs.segmentation
        assert module.compiler.isRunning
        assert (backendFor("auto"), backendFor("numba")) == ("numpy", "numba")
        stamp.touch()
        host.wait_until(lambda: not module.compiler.isRunning)
        ended = module.compiler._process
        module.compiler.start()
        assert module.compiler._process is ended and backendFor("auto") == "numba"


def test_slicer_without_a_window_starts_no_process(stamp):
    with Host(main_window=False):
        assert not module.compiler.isRunning
