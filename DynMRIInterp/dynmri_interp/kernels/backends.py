"""Choosing a back end."""

import importlib

from ..errors import InputError


def resolve_backend(requested: str) -> str:
    """The back end, "numba" or "numpy", that `Settings.backend` stands for on this machine."""
    if requested == "numpy":
        return requested
    try:
        importlib.import_module("numba")
    except (ImportError, OSError) as error:
        if requested == "numba":
            raise InputError(f"numba cannot be loaded ({error}). Install it, or use the back end 'numpy'.") from error
        return "numpy"
    return "numba"
