"""Files in, an output folder out: one scan, or a whole cohort."""

from .batch import run_batch
from .run import run_files

__all__ = ["run_batch", "run_files"]
