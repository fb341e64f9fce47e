"""One scan: files in, an output folder out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from .. import files
from ..errors import InputError
from ..pipeline import Interpolation, interpolate
from ..progress import Progress, silent
from ..settings import Settings
from .frame_files import write_frame_files
from .inputs import read_inputs
from .job import Job, PathLike, Paths
from .output_folder import OutputFolder, open_output_folder
from .report import Report, describe_interpolation, new_report


class SceneWriter(Protocol):
    def __call__(self, path: Path, interpolation: Interpolation, *, progress: Progress) -> object: ...


def run_files(
    dynamic: Paths,
    bones: Paths,
    out: PathLike,
    settings: Settings | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> Report:
    """Do what `dynmri-interp run` does, and return the content of report.json.

    `options` are the command's other flags: static, poses, pose_format, series, times, select, nifti, numbered,
    volume_format, validate, report, kinematics, angle_order and anatomical_axes.
    """
    job = Job.create(settings, dynamic=dynamic, bones=bones, **options)
    return run_job(job, Path(out), overwrite=overwrite, progress=progress or silent)


def run_job(
    job: Job,
    out: Path,
    *,
    overwrite: bool,
    progress: Progress,
    scene: tuple[Path, SceneWriter] | None = None,
) -> Report:
    with open_output_folder(out, "run", overwrite=overwrite, inputs=job.input_paths) as folder:
        scene_draft = folder.scene_file(scene[0]) if scene else None
        interpolation, report = write_results(folder, job, progress)
        if scene and scene_draft:
            scene[1](scene_draft, interpolation, progress=progress)
        return folder.publish(report)


def write_results(folder: OutputFolder, job: Job, progress: Progress) -> tuple[Interpolation, Report]:
    """Fill `folder` with all that `job` asks for. The caller may add to it, and publishes it."""
    folder.claim(["sequence.seq.nrrd", "poses.csv"])
    inputs = read_inputs(job, progress)
    interpolation = interpolate(
        inputs.scan, inputs.bones, job.settings, static=inputs.static, motion=inputs.motion, progress=progress
    )
    names = [bone.name for bone in inputs.bones]
    files.write_poses(folder.file("poses.csv"), interpolation.times, interpolation.acquired, names, interpolation.poses)
    write_frame_files(folder, interpolation, job, progress)
    return interpolation, new_report("run", **describe_interpolation(interpolation))
