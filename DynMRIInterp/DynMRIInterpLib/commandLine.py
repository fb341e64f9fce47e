"""The `dynmri-interp` command: the engine's command line, plus `--scene` where MRML is at hand."""

import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from dynmri_interp import cli
from dynmri_interp.progress import Progress

if TYPE_CHECKING:
    from dynmri_interp.pipeline import Interpolation


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments (by default the process's) and return its exit code."""
    hasMrml = "slicer" in sys.modules or importlib.util.find_spec("slicer_core") is not None
    return cli.main(argv, write_scene=_writeScene if hasMrml else None)


def _writeScene(path: Path, interpolation: "Interpolation", *, progress: Progress) -> None:
    from .scene import writeScene

    writeScene(path, interpolation, progress=progress)
