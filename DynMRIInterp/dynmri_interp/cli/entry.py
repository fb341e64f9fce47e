"""From arguments to an exit code."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence

from ..errors import Cancelled, InputError
from .arguments import PROGRAM, Answered, build_parser, settings_from
from .terminal import Terminal

BAD_INPUT = 2
_STOPPED_BY_SIGNAL = 128


def main(argv: Sequence[str] | None = None, *, write_scene: Callable[..., object] | None = None) -> int:
    """Run a command and return its exit code. It never exits the process, since Slicer calls it too.

    `write_scene(path, interpolation, *, progress)` serves `--scene`.
    """
    try:
        given = vars(build_parser().parse_args(argv))
        settings = settings_from(given)
        if "numpy" not in sys.modules:  # Otherwise the process belongs to Slicer or another host.
            _tune_process()
        from .commands import execute

        return execute(given, settings, write_scene)
    except Answered:
        return 0
    except InputError as error:
        Terminal().fail(str(error))
        return BAD_INPUT
    except (KeyboardInterrupt, Cancelled) as stop:
        Terminal().complain(f"{PROGRAM}: stopped. No partial output was left.")
        return _STOPPED_BY_SIGNAL + getattr(stop, "signal_number", signal.SIGINT)


def _tune_process() -> None:
    # The engine has its own threads; those of the linear algebra library would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries hold very many objects. Searching them all for garbage, while loading and at exit, takes 0.3 s.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
