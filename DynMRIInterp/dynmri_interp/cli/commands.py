"""What each command does with its arguments."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.cohort.batch import run_cohort
from ..jobs.cohort.summary import PAGE_NAME, SUMMARY_NAME, SummaryRow, count_statuses
from ..jobs.cohort.table import read_cohort
from ..jobs.faults import ResultsElsewhere, describe_fault
from ..jobs.interrupts import stoppable
from ..jobs.output.report import Report, count_doubtful
from ..jobs.output.wording import counted
from ..jobs.single.analysis_files import validate_job
from ..jobs.single.job import JOB_OPTIONS, Job
from ..jobs.single.run import SceneRequest, run_job
from ..kernels.backends import resolve_backend
from ..settings import Settings
from .arguments import PROGRAM
from .summary import run_summary, scan_summary
from .terminal import Terminal

FAULT = 1
DOUBTFUL = 3


@dataclass(frozen=True)
class _Invocation:
    """`given` holds only the flags that were on the command line."""

    given: dict[str, Any]
    settings: Settings
    terminal: Terminal
    write_scene: Callable[..., object] | None

    @property
    def out(self) -> Path:
        if not self.given["out"]:
            raise InputError("--out is empty. Name a folder for the results.")
        return Path(self.given["out"])

    @property
    def options(self) -> dict[str, Any]:
        return {name: self.given[name] for name in JOB_OPTIONS if name in self.given}

    @property
    def common(self) -> dict[str, Any]:
        return {"overwrite": "overwrite" in self.given, "progress": self.terminal.progress}

    @property
    def scene(self) -> SceneRequest | None:
        if "scene" not in self.given:
            return None
        path = Path(self.given["scene"])
        if path.suffix.lower() != ".mrb":
            raise InputError(f"A scene cannot be called {path}. Give a name that ends in .mrb.")
        if self.write_scene is None:
            raise InputError(
                f"--scene needs Slicer's libraries. Run in headless Slicer, or use the {PROGRAM} command "
                "with the slicer-core package installed."
            )
        return path, self.write_scene


def execute(
    given: dict[str, Any], settings: Settings, terminal: Terminal, write_scene: Callable[..., object] | None
) -> int:
    commands = {"run": _run, "demo": _demo, "validate": _validate, "batch": _batch, "compile": _compile}
    with stoppable() as check:
        terminal.check, terminal.quiet = check, "quiet" in given
        try:
            return commands[given["command"]](_Invocation(given, settings, terminal, write_scene))
        except Exception as error:
            if not (fault := describe_fault(error)):
                raise
            terminal.fail(fault if isinstance(error, ResultsElsewhere) else f"{fault} No partial output was left.")
            return FAULT
        finally:
            terminal.clear_bar()


def _run(call: _Invocation) -> int:
    start = time.perf_counter()
    report = run_job(Job.create(call.settings, **call.options), call.out, scene=call.scene, **call.common)
    return _conclude(call, report, start)


def _demo(call: _Invocation) -> int:
    from ..jobs.single.demo import PICTURE_NAME, run_demo

    start = time.perf_counter()
    code = _conclude(call, run_demo(call.out, call.settings, scene=call.scene, **call.common), start)
    call.terminal.say(f"Open {call.out / PICTURE_NAME}, or play it in {call.out / 'report.html'}.")
    return code


def _validate(call: _Invocation) -> int:
    out = call.out if "out" in call.given else None
    report = validate_job(Job.create(call.settings, **call.options), out, **call.common)
    call.terminal.say(*report["validation_summary"], *([f"Written to {out}."] if out else []))
    call.terminal.warn(*report["warnings"])
    return 0


def _batch(call: _Invocation) -> int:
    def on_scan(row: SummaryRow) -> None:
        if not row["frames"]:
            call.terminal.complain(scan_summary(row))
        elif row["warnings"]:
            call.terminal.insist(scan_summary(row))
        else:
            call.terminal.say(scan_summary(row))

    cohort = read_cohort(Path(call.given["cohort"]), call.settings, call.options)
    call.terminal.warn(*cohort.warnings)
    where: dict[str, Any] = {name: call.given.get(name) for name in ("workers", "scheduler")}
    rows = run_cohort(cohort, call.out, on_scan=on_scan, **where, **call.common)
    call.terminal.say(f"{count_statuses(rows)}. See {call.out / PAGE_NAME} and {SUMMARY_NAME}.")
    if not all(row["frames"] for row in rows):
        return FAULT
    return _verdict(call, sum(row["doubtful_poses"] for row in rows))


def _compile(call: _Invocation) -> int:
    from ..pipeline.warm_up import warm_up

    if resolve_backend("auto") != "numba":
        call.terminal.say("There is no numba that loads, so there is nothing to compile. Everything works without it.")
        return 0
    warm_up(call.terminal.progress)
    call.terminal.say("The code is compiled.")
    return 0


def _conclude(call: _Invocation, report: Report, start: float) -> int:
    call.terminal.say(*run_summary(report, call.out, time.perf_counter() - start))
    call.terminal.warn(*report["warnings"])
    return _verdict(call, count_doubtful(report))


def _verdict(call: _Invocation, doubtful_poses: int) -> int:
    if doubtful_poses and "strict" in call.given:
        call.terminal.fail(f"{counted(doubtful_poses, 'doubtful pose')}. The results were written; check them.")
        return DOUBTFUL
    return 0
