"""Reading all that a job names."""

from dataclasses import dataclass, replace

from .. import files, tracking
from ..errors import InputError
from ..images import Bone, Scan, Volume
from ..motion import Motion
from ..progress import Progress
from .job import Job

_STAGE = "Reading"


@dataclass(frozen=True)
class Inputs:
    """`motion` is None where the bones are still to be tracked."""

    scan: Scan
    bones: list[Bone]
    static: Volume | None = None
    motion: Motion | None = None


def read_inputs(job: Job, progress: Progress) -> Inputs:
    progress(_STAGE, 0)
    dynamic = job.dynamic[0] if len(job.dynamic) == 1 else list(job.dynamic)
    scan = files.read_sequence(dynamic, series=job.series, times=job.times or None)
    progress(_STAGE, 0.6)
    if any(map(files.has_frames, job.bones)):
        return _with_bones_per_frame(job, scan, progress)
    warnings: list[str] = []
    bones = files.read_bones(list(job.bones), select=job.select or None, on_warning=warnings.append)
    progress(_STAGE, 0.8)
    static = files.read_volume(job.static[0]) if job.static else None
    motion = files.read_poses(list(job.poses), scan, bones, format=job.pose_format) if job.poses else None
    return Inputs(replace(scan, warnings=(*scan.warnings, *warnings)), bones, static, motion)


def _with_bones_per_frame(job: Job, scan: Scan, progress: Progress) -> Inputs:
    if job.static or job.poses:
        raise InputError("Bones segmented in every frame give the motion already. Leave out the static scan and poses.")
    bones_per_frame = files.read_bones_per_frame(list(job.bones), select=job.select or None)
    motion = tracking.motion_from_segmentations(scan, bones_per_frame, job.settings, progress=progress)
    return Inputs(scan, bones_per_frame[job.settings.reference_frame], motion=motion)
