"""Files in, an output folder out: one scan, or a whole cohort."""

from .run import run_files

__all__ = ["run_files"]
