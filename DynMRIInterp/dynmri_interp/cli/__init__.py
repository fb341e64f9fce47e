"""The command line. Nothing here loads NumPy before the arguments are understood, so `--help` answers at once."""

from .entry import main

__all__ = ["main"]
