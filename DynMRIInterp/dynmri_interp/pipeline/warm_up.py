"""Filling numba's cache ahead of the first run."""

from ..motion import Motion
from ..phantom import make_phantom
from ..progress import Progress, silent
from ..settings import Settings
from .run import interpolate


def warm_up(progress: Progress = silent) -> None:
    """Compile the kernels of a run, by putting tiny scans through it."""
    coarse = make_phantom(shape=(5, 36, 36), spacing=(3.5, 3.5, 8), frame_count=4)
    interpolate(coarse.scan, coarse.bones, Settings(backend="numba"), progress=progress).frame_at(0.75)
    # Only voxels this fine have their field computed on a coarser grid.
    fine = make_phantom(shape=(3, 64, 64), spacing=(0.4, 0.4, 4), frame_count=4)
    motion = Motion(fine.poses_at(fine.scan.times))
    for synthesis in ("two-sided", "multi-frame"):
        settings = Settings(backend="numba", synthesis=synthesis)
        interpolate(fine.scan, fine.bones, settings, motion=motion, progress=progress).frame_at(0.75)
