"""What each command does with its arguments."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..jobs.job import JOB_OPTIONS, Job
from ..jobs.report import Report
from ..jobs.run import run_job
from ..settings import Settings
from .arguments import PROGRAM
from .summary import count_doubtful, counted, run_summary
from .terminal import Terminal

DOUBTFUL = 3


@dataclass(frozen=True)
class Invocation:
    """`given` holds only the flags that were on the command line."""

    given: dict[str, Any]
    settings: Settings
    terminal: Terminal
    write_scene: Callable[..., object] | None

    @property
    def options(self) -> dict[str, Any]:
        return {name: self.given[name] for name in JOB_OPTIONS if name in self.given}

    @property
    def common(self) -> dict[str, Any]:
        return {"overwrite": "overwrite" in self.given, "progress": self.terminal.progress}

    @property
    def scene(self) -> tuple[Path, Callable[..., object]] | None:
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


def execute(call: Invocation) -> int:
    return {"run": _run}[call.given["command"]](call)


def _run(call: Invocation) -> int:
    start = time.perf_counter()
    report = run_job(
        Job.create(call.settings, **call.options), Path(call.given["out"]), scene=call.scene, **call.common
    )
    return _conclude(call, report, start)


def _conclude(call: Invocation, report: Report, start: float) -> int:
    call.terminal.say(*run_summary(report, call.given["out"], time.perf_counter() - start))
    call.terminal.warn(*report["warnings"])
    if "strict" in call.given and (doubtful := count_doubtful(report)):
        call.terminal.complain(f"{PROGRAM}: error: {counted(doubtful, 'doubtful pose')}. Check them in the results.")
        return DOUBTFUL
    return 0
