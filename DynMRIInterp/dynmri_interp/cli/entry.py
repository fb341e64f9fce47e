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
    terminal = Terminal()
    try:
        given = vars(build_parser().parse_args(argv))
        settings = settings_from(given)
        from ..jobs.interrupts import stoppable
        from .commands import Invocation, execute

        with stoppable() as check:
            terminal = Terminal(check, quiet="quiet" in given)
            return execute(Invocation(given, settings, terminal, write_scene))
    except Answered:
        return 0
    except InputError as error:
        terminal.complain(f"{PROGRAM}: error: {error}")
        return BAD_INPUT
    except (KeyboardInterrupt, Cancelled) as stop:
        terminal.complain(f"{PROGRAM}: stopped. No partial output was left.")
        return _STOPPED_BY_SIGNAL + getattr(stop, "signal_number", signal.SIGINT)
    except (OSError, MemoryError) as fault:
        terminal.complain(f"{PROGRAM}: error: {fault}")
        return 1
    finally:
        terminal.clear_bar()
