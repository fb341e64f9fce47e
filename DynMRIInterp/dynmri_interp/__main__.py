"""`python -m dynmri_interp`: the command line, without the `--scene` option, which needs Slicer."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
