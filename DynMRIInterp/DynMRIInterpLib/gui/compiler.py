"""numba's first compilation, in a process of its own: it holds up no run, and no end of Slicer."""

import hashlib
import importlib.util
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import slicer

_PROGRAM = """
import os, pathlib, sys
if hasattr(os, "nice"):
    os.nice(10)
sys.path.insert(0, sys.argv[1])
from dynmri_interp.pipeline.warm_up import warm_up
warm_up()
pathlib.Path(sys.argv[2]).touch()
"""
_ON_WINDOWS = sum(getattr(subprocess, flag, 0) for flag in ("CREATE_NO_WINDOW", "BELOW_NORMAL_PRIORITY_CLASS"))
_ENGINE = Path(__file__).parents[2] / "dynmri_interp"


class Compiler:
    """The process finishes even if Slicer ends first. If it fails, a run compiles what it needs itself."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def isRunning(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def start(self) -> None:
        """Unless there is no numba, or this code was compiled before."""
        python, numba = shutil.which("PythonSlicer"), importlib.util.find_spec("numba")
        if self.isRunning or python is None or numba is None or numba.origin is None:
            return
        try:
            if not (stamp := _stampFile(Path(numba.origin))).exists():
                self._launch([python, "-c", _PROGRAM, str(_ENGINE.parent), str(stamp)])
        except OSError as error:
            logging.warning("numba's code could not be compiled in the background: %s", error)

    def _launch(self, command: list[str]) -> None:
        from dynmri_interp.kernels.backends import avoid_numba_while

        unused = subprocess.DEVNULL
        self._process = subprocess.Popen(command, stdin=unused, stdout=unused, stderr=unused, creationflags=_ON_WINDOWS)
        avoid_numba_while(lambda: self.isRunning)


def _stampFile(numba: Path) -> Path:
    """Its name changes with all that makes numba compile anew."""
    sources = [(str(path), path.stat().st_mtime) for path in (numba, *sorted(_ENGINE.rglob("*_numba.py")))]
    digest = hashlib.sha256(repr([sys.version, os.environ.get("NUMBA_CACHE_DIR"), sources]).encode()).hexdigest()
    return Path(slicer.app.temporaryPath) / f"DynMRIInterp-compiled-{digest[:16]}"


compiler = Compiler()
