"""The `dynmri-interp` command inside Slicer, with nothing to install.

    Slicer --no-splash --no-main-window --python-script dynmri_interp_headless.py run SCAN --bones BONES --out DIR

Slicer answers `--help` and `--version` itself, unless they follow a `--`.
"""

import sys
import traceback
from pathlib import Path


def run(arguments: list[str]) -> int:
    # Slicer has the module's folder on its path only if the module was added to it.
    module_folder = str(Path(__file__).resolve().parents[2])
    if module_folder not in sys.path:
        sys.path.insert(0, module_folder)
    try:
        from DynMRIInterpLib.commandLine import main

        return main(arguments)
    except Exception:
        # After an uncaught error Slicer would stay open for ever, without a window.
        traceback.print_exc()
        return 1


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))
