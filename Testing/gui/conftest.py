"""The module, open on the stand-in host."""

import threading

import pytest

from DynMRIInterpLib import scene as dynScene
from standin_host import Host
from support.phantoms import small_phantom


@pytest.fixture
def host():
    with Host() as host:
        yield host.open_module()


@pytest.fixture
def phantom():
    return small_phantom(shape=(8, 56, 56), spacing=(2.5, 2.5, 5.5), frame_count=4)


@pytest.fixture
def ready(host, phantom):
    """With a scan and its bones in the scene, as if the user had loaded them."""
    host.inputs = dynScene.addPhantom(host.scene, phantom)
    dynScene.showVolume(host.inputs.sequence)
    host.widget.panel.context.changeSettings(soft_tissue=False)  # It only takes time here.
    host.settle()
    return host


@pytest.fixture
def done(ready):
    ready.finish("applyButton")
    (ready.result,) = dynScene.findResults(ready.scene)
    return ready


@pytest.fixture
def running(ready, monkeypatch):
    """In a run that stands still, as it does while code is compiled, until `release` lets it go on to its end."""
    compute, gate = dynScene.compute, threading.Event()

    def held(job, progress):
        progress("Held by the test", 0.25)
        assert gate.wait(120)
        return compute(job, progress)

    def release():
        gate.set()
        task.join()
        ready.settle()
        return task

    monkeypatch.setattr(dynScene, "compute", held)
    ready.click("applyButton")
    task = ready.widget.panel.context.runner.task
    ready.wait_until(lambda: task.reported[1] is not None)
    ready.gate, ready.release = gate, release
    yield ready
    gate.set()
