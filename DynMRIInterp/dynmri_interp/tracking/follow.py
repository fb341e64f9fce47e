"""Following the bones through the frames."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..images import Bone, Scan, Volume
from ..kernels.backends import resolve_backend
from ..kernels.threads import parallel_map
from ..kernels.track import sampler
from ..motion import Motion
from ..progress import Progress, silent
from ..settings import Settings
from .locate import learn_appearance, locate, search_spacings
from .shapes import bone_shape
from .splines import make_pyramid


def track_bones(
    scan: Scan,
    bones: Sequence[Bone],
    settings: Settings | None = None,
    *,
    static: Volume | None = None,
    progress: Progress | None = None,
) -> Motion:
    """The pose of every bone in every frame."""
    settings, progress = settings or Settings(), progress or silent
    count, start = len(scan.frames), settings.reference_frame
    if static is not None:
        raise NotImplementedError("Tracking from a static scan")
    if start >= count:
        raise InputError(f"There is no frame {start}. Give a reference frame from 0 to {count - 1}.")
    sample = sampler(resolve_backend(settings.backend))
    shapes = parallel_map(lambda bone: bone_shape(bone, sample), bones, settings.threads)
    for bone, shape in zip(bones, shapes, strict=True):
        if not scan.grid.contains(shape.points).any():
            raise InputError(f"The bone {bone.name!r} lies outside the scan. Check that they belong together.")
    spacings = {spacing for shape in shapes for spacing in search_spacings(shape)}
    reference = make_pyramid(scan.frames[start], scan.ijk_to_ras, spacings, sample)
    looks = [learn_appearance(shape, reference) for shape in shapes]
    poses, quality = np.tile(np.eye(4), (count, len(bones), 1, 1)), np.ones((count, len(bones)))
    for done, frame in enumerate([*range(start + 1, count), *range(start - 1, -1, -1)]):
        progress("Tracking bones", done / count)
        pyramid = make_pyramid(scan.frames[frame], scan.ijk_to_ras, spacings, sample)
        before = poses[frame - 1 if frame > start else frame + 1]
        jobs = [(look, pyramid, pose[None]) for look, pose in zip(looks, before, strict=True)]
        fits = parallel_map(lambda job: locate(*job), jobs, settings.threads)
        poses[frame], quality[frame] = [fit.pose for fit in fits], [fit.correlation for fit in fits]
    return Motion(poses, source="tracked", quality=quality, reference_frame=start)
