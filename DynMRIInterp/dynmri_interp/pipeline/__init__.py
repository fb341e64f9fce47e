"""The main job on arrays: a scan and its bones in, frames out one at a time."""

from .interpolation import Interpolation
from .run import interpolate
from .timeline import output_times

__all__ = ["Interpolation", "interpolate", "output_times"]
