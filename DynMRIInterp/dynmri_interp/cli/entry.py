"""From arguments to an exit code."""

import signal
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
