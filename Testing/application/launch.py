"""Starting a Slicer application with the module. The user's own settings of Slicer are not touched."""

import os
import shutil
import sys
from pathlib import Path

MODULE = Path(__file__).resolve().parents[2] / "DynMRIInterp"


def launcher(slicer):
    if (found := shutil.which(slicer)) is None:
        sys.exit(f"{slicer} is not a program. Give the path of Slicer's launcher.")
    return str(Path(found).absolute())


def slicer_command(slicer, script):
    command = [launcher(slicer), "--no-splash", "--disable-settings", "--ignore-slicerrc"]
    command += ["--additional-module-paths", str(MODULE), "--python-script", str(script)]
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24", *command]
    return command
