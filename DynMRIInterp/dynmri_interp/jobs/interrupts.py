"""Ctrl-C and requests to terminate: turning them into an orderly stop, and holding them back for a moment."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt):
    """A signal asked the process to stop."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


@contextlib.contextmanager
def _handled_by(handler: Callable[[int], None]) -> Iterator[None]:
    previous = {}
    try:
        if threading.current_thread() is threading.main_thread():
            for number in _STOP_SIGNALS:
                # What nohup ignores stays ignored; None is a host application's handler, which cannot be put back.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    previous[number] = signal.signal(number, lambda received, _: handler(received))
        yield
    finally:
        for number, earlier_handler in previous.items():
            signal.signal(number, earlier_handler)


@contextlib.contextmanager
def stoppable() -> Iterator[Callable[[], None]]:
    """Raise `Interrupted` on a signal, so that clean-up runs.

    Yields a check that raises it again, because Python drops an exception that lands in a destructor or a C callback.
    """
    received: list[int] = []

    def check() -> None:
        if received:
            raise Interrupted(received[0])

    def stop(number: int) -> None:
        received.append(number)
        check()

    with _handled_by(stop):
        yield check


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Deliver signals only after the block."""
    received: list[int] = []
    try:
        with _handled_by(received.append):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])
