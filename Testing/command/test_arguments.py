"""Flags, help and the terminal."""

import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from dynmri_interp import Settings
from dynmri_interp.cli.arguments import build_parser, settings_from
from dynmri_interp.cli.terminal import Terminal
from dynmri_interp.jobs.single.job import JOB_OPTIONS
from dynmri_interp.kernels.backends import COMPILING
from dynmri_interp.settings import OPTIONS

RUN = ["run", "scan.nii", "--bones", "bones.nii", "--out", "out"]
DOCS = Path(__file__).parents[2] / "docs"


def settings_of(*flags):
    return settings_from(vars(build_parser().parse_args([*RUN, *flags])))


def test_help_loads_no_numpy():
    call = [sys.executable, "-X", "importtime", "-m", "dynmri_interp", "run", "--help"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    assert "examples:" in done.stdout
    assert "dynmri_interp.cli" in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("words", [[], ["run"], ["demo"], ["validate"], ["batch"]])
def test_the_examples_in_the_help_are_valid(command, words):
    ending = command(*words, "--help")
    examples = re.findall(r"^  dynmri-interp (.*--out.*)$", ending.out, re.MULTILINE)
    assert ending.code == 0
    assert examples
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)).out


def test_the_manual_has_valid_examples_and_every_flag(command):
    manual = "".join((DOCS / f"{page}.md").read_text("utf-8") for page in ("command-line", "cohorts", "exports"))
    examples = re.findall(r"^dynmri-interp (.*)$", manual.replace("\\\n", ""), re.MULTILINE)
    assert {build_parser().parse_args(shlex.split(example)).command for example in examples} == {
        "run", "demo", "validate", "batch", "compile"
    }  # fmt: skip
    flags = {flag for name in ("run", "batch") for flag in re.findall(r"^  (--[a-z-]+)", command(name, "-h").out, re.M)}
    assert flags - set(re.findall(r"--[a-z-]+", manual)) == set()


def test_every_option_has_a_flag(command):
    flags = set(re.findall(r"--([a-z-]+)", command("run", "--help").out))
    assert {name.replace("_", "-") for name in (*OPTIONS, *JOB_OPTIONS)} - flags == {"dynamic"}


def test_flags_apply_on_top_of_the_preset():
    assert settings_of() == Settings()
    assert settings_of("--preset", "paper") == Settings.from_preset("paper")
    assert settings_of("--trajectory", "smooth", "--preset", "paper", "--soft-tissue", "--output-times", "-1", "2") == (
        Settings.from_preset("paper", trajectory="smooth", soft_tissue=True, output_times=(-1, 2))
    )


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "COMMAND"),
        (["walk"], "walk"),
        (RUN[:4], "--out"),
        ([*RUN, "--fact", "2"], "--fact"),
        ([*RUN, "--factor", "two"], "two"),
        ([*RUN, "--factor", "0"], "factor"),
        ([*RUN, "--factor", "2", "--time-step", "1"], "--time-step"),
        ([*RUN, "--volume-format", "png"], "nii.gz"),
        ([*RUN, "--high-resolution"], "static"),
        ([*RUN, "--invert-poses"], "no poses"),
        ([*RUN, "--angle-order", "zxy"], "kinematics"),
        ([*RUN, "--kinematics", "a", "b", "--anatomical-axes", "1", "0", "0"], "nine"),
        ([*RUN, "--scene", "scene.zip"], ".mrb"),
        ([*RUN, "--scene", "scene.mrb"], "slicer-core"),
        ([*RUN, "--out", ""], "empty"),
    ],
)
def test_bad_arguments_give_one_line(command, words, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(*words).is_refusal(named)
    assert not any(tmp_path.iterdir())


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_the_bar_is_redrawn_in_place_and_wiped(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Screen())
    terminal = Terminal()
    terminal.progress("Tracking the bones", 0.5)
    terminal.progress("Making", 1)
    terminal.complain("The end")
    _, first, second, wiped, last = sys.stderr.getvalue().split("\r")
    assert first == "[############------------]  50%  Tracking the bones"
    assert second.split() == ["[" + "#" * 24 + "]", "100%", "Making"]
    assert len(second) == len(first)
    assert (wiped.strip(), last) == ("", "The end\n")


def test_a_log_hears_of_compilation_once_and_of_nothing_else(capsys):
    terminal = Terminal()
    for stage in ("Reading", COMPILING, "Tracking", COMPILING):
        terminal.progress(stage, 0.5)
    assert capsys.readouterr() == ("", "Compiling (first run only) ...\n")


def test_names_cannot_steer_the_terminal_or_break_its_encoding(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    Terminal().say("péroné\x1b[2J\nx")
    assert sys.stdout.buffer.getvalue() == b"p\\xe9ron\\xe9 [2J x\n"


def test_a_host_application_may_have_bare_streams(monkeypatch):
    class Redirector(list):
        write = list.append

        def flush(self):
            pass

    monkeypatch.setattr(sys, "stderr", Redirector())
    Terminal().fail("No bone.")
    assert sys.stderr == ["dynmri-interp: error: No bone.\n"]
