"""Choosing a back end."""

import contextlib
import importlib
from collections.abc import Callable, Iterator

from ..errors import InputError
from ..progress import Progress

COMPILING = "Compiling (first run only)"

_compilations_elsewhere: list[Callable[[], bool]] = []


def avoid_numba_while(is_compiling: Callable[[], bool]) -> None:
    """While another process fills numba's cache, "auto" stands for NumPy, so that no run waits for the compiler."""
    _compilations_elsewhere.append(is_compiling)


def resolve_backend(requested: str) -> str:
    """The back end, "numba" or "numpy", that `Settings.backend` stands for on this machine."""
    if requested == "numpy" or (requested == "auto" and any(running() for running in _compilations_elsewhere)):
        return "numpy"
    try:
        importlib.import_module("numba")
    except (ImportError, OSError) as error:
        if requested == "numba":
            raise InputError(f"numba cannot be loaded ({error}). Install it, or use the back end 'numpy'.") from error
        return "numpy"
    return "numba"


@contextlib.contextmanager
def announcing_compilation(backend: str, progress: Progress) -> Iterator[Progress]:
    """Yields `progress`, with the stage renamed while numba compiles, as it does in the first run after installing."""
    if backend != "numba":
        yield progress
        return
    from .jit import CompilationWatch

    with CompilationWatch().installed() as watch:
        yield lambda stage, fraction: progress(COMPILING if watch.is_compiling else stage, fraction)
