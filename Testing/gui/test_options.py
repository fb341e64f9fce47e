"""The advanced section, and the offer to install numba."""

import dataclasses
import subprocess

import numpy as np
import pytest
import slicer

from dynmri_interp.settings import OPTIONS, Settings
from DynMRIInterpLib import scene as dynScene
from standin_host import Host


def stored(host):
    return dynScene.Parameters(dynScene.parameterNode(host.scene)).settings


@pytest.fixture
def advanced(ready):
    ready.click("advancedSection")
    return ready


def test_every_setting_can_be_changed_and_reset(host):
    host.click("advancedSection")
    for name in OPTIONS.keys() - {"factor", "reference_frame", "high_resolution_playback"}:
        option, field, default = OPTIONS[name], f"{name}Field", getattr(Settings(), name)
        if option.kind is bool:
            host.click(field)
            wanted = not default
        elif option.kind is str:
            wanted = next(choice for choice in option.choices if choice != default)
            host.choose(field, host.entries(field)[option.choices.index(wanted)])
        elif option.element is int:
            host.type(field, "7,2-4")
            wanted = (2, 3, 4, 7)
        else:
            host.type(field, "0.5, 0.25" if option.kind is tuple else 3)
            wanted = (0.5, 0.25) if option.kind is tuple else 3
        assert stored(host) == dataclasses.replace(Settings(), **{name: wanted})
        host.click("resetButton")
        assert stored(host) == Settings()


def test_the_preset_and_the_reset_keep_the_main_choices(advanced):
    advanced.type("framesSpinBox", 7)
    advanced.type("frameSpinBox", 2)
    advanced.click("resetButton")
    advanced.click("paperButton")
    assert stored(advanced) == Settings.from_preset("paper", factor=8, reference_frame=2)
    assert advanced["weightsField"].currentText() == "Sigmoid"
    advanced.click("resetButton")
    assert stored(advanced) == Settings(factor=8, reference_frame=2)


def test_a_number_that_is_unclear_or_out_of_range_stops_apply(advanced):
    for text in ("0,5", "1 2", "fast", "nan", "-1", "1e99"):
        advanced.type("time_stepField", text)
        assert advanced["time_stepField"].text() == text
        assert not advanced["applyButton"].isEnabled() and "Time step" in advanced["missingLabel"].text()
    advanced.click("resetButton")
    assert advanced["applyButton"].isEnabled() and advanced["time_stepField"].text() == ""


def test_times_replace_the_main_setting_and_exclude_each_other(advanced):
    advanced.type("time_stepField", "0.1")
    assert not advanced["framesSpinBox"].isEnabled()
    assert advanced["estimateLabel"].text().startswith("16 frames in all, 0.1 s apart")
    advanced.type("output_timesField", "0.3")
    assert not advanced["applyButton"].isEnabled()
    advanced.type("time_stepField", "")
    assert stored(advanced).output_times == (0.3,) and advanced["applyButton"].isEnabled()


def test_extra_maps_can_be_shown_and_are_never_called_acquired(advanced):
    advanced.type("framesSpinBox", 1)
    advanced.click("jacobian_mapsField")
    advanced.click("displacement_fieldsField")
    advanced.finish("applyButton")
    (result,) = dynScene.findResults(advanced.scene)
    assert len(result.extraSequences) == 2 and advanced.entries("imageChoice") == ["Frames", "Jacobian"]
    advanced.choose("imageChoice", "Jacobian")
    assert advanced["frameLabel"].text() == advanced.slice_label() == "Jacobian (computed), 0.00 s"


def test_numba_is_not_offered_where_it_is_present(host):
    assert not host.shows("acceleratorButton")


@pytest.fixture
def without_numba(monkeypatch, phantom):
    with Host() as host:
        host.installed = False
        monkeypatch.setattr("DynMRIInterpLib.gui.run.accelerator.hasNumba", lambda: host.installed)
        dynScene.addPhantom(host.scene, phantom)
        yield host.open_module()


def test_numba_is_installed_on_request_from_wheels_with_numpy_pinned(without_numba):
    host = without_numba

    def install(arguments):
        host.settle()
        host.installed = not host["applyButton"].isEnabled() and not host["acceleratorButton"].isEnabled()

    host.pip_install.side_effect = install
    host.pip_install.assert_not_called()
    host.click("acceleratorButton")
    (arguments,) = host.pip_install.call_args.args
    assert {"--only-binary=:all:", f"numpy=={np.__version__}"} < set(arguments)
    assert host.message("acceleratorStatus").startswith("numba is installed.") and not host.shows("acceleratorButton")


def test_the_module_goes_on_working_if_the_installation_fails(without_numba):
    host = without_numba
    host.pip_install.side_effect = subprocess.CalledProcessError(1, "pip")
    host.click("acceleratorButton")
    assert "could not be installed" in host.message("acceleratorStatus")
    host.finish("applyButton")
    assert host.shows("resultSection") and host["acceleratorButton"].isEnabled()


@pytest.mark.parametrize(
    ("name", "text"),
    [("Settings", '{"format": 1, "weights": "new"}'), ("Settings", "{"), ("Inputs", '{"format": 1, "poseFormat": []}')],
)
def test_no_stored_choice_stops_the_panel_from_opening(ready, name, text):
    dynScene.parameterNode(ready.scene).SetParameter(name, text)
    ready.widget.panel.context.requestRefresh()
    slicer.util.reloadScriptedModule("DynMRIInterp")
    ready.settle()
    if ready.shows("faultLabel"):
        ready.click("resetChoicesButton")
    assert ready["applyButton"].isEnabled() and not ready.shows("faultLabel")


def test_a_save_dialog_adds_the_suffix_and_replaces_no_file_unasked(host, tmp_path):
    def ask(*answers):
        host.dialog_answers += [answer and tmp_path / answer for answer in answers]
        return host.widget.panel.context.saveDialog.ask("Save", "Tables (*.csv *.tsv)", "motion.csv")

    assert [ask(name).name for name in ("knee", "knee.v2", "knee.TSV")] == ["knee.csv", "knee.v2.csv", "knee.TSV"]
    (tmp_path / "knee.csv").touch()
    assert ask("knee", "") is None
    assert ask("knee", "knee.csv").name == "knee.csv"
