"""Motion from bones that were segmented in every frame. The masks are tracked as if they were the scan."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..geometry import Grid, translation
from ..images import Bone, Scan
from ..kernels.threads import parallel_map
from ..kernels.track import Sampler
from ..motion import Motion
from ..progress import Progress, portion, silent
from ..settings import Settings
from .follow import follow_both_ways, start_trails
from .frames import Frames, Report, frames_of, part_of
from .inputs import checked_reference, shapes_in_view
from .shapes import Shape
from .slices import voxels_per_slice
from .splines import as_spline, box_about, finest_spacing, has_thick_slices, padded, shrunk, standard_layout
from .verdicts import Finding, as_motion, exact

_STAGE = "Matching segmentations"
_SURROUND_MM = 15.0


def motion_from_segmentations(
    scan: Scan,
    bones_per_frame: Sequence[Sequence[Bone]],
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
) -> Motion:
    """The rigid motion that best takes the bones of the reference frame to the same bones in each other frame."""
    settings, progress = settings or Settings(), progress or silent
    reference = checked_reference(scan, settings)
    if len(bones_per_frame) != len(scan.frames):
        raise InputError(
            f"The scan has {len(scan.frames)} frames but {len(bones_per_frame)} are segmented. Segment every frame."
        )
    count = len(bones_per_frame[reference])
    for frame, bones in enumerate(bones_per_frame):
        if len(bones) != count:
            raise InputError(
                f"Frame {frame} has {len(bones)} bones but frame {reference} has {count}. "
                "Segment the same bones in every frame."
            )
    frames = frames_of(scan, settings)
    shapes = shapes_in_view(frames, bones_per_frame[reference], frames.grid, "scan", lambda _: progress(_STAGE, 0))
    findings = []
    for bone, shape in enumerate(shapes):
        report = functools.partial(portion(progress, _STAGE, bone, count), _STAGE)
        findings.append(_follow_masks(frames, [bones[bone] for bones in bones_per_frame], shape, reference, report))
    progress(_STAGE, 1)
    warnings = list(frames.warnings)
    stepped = any(voxels_per_slice(bone.grid, frames.grid) < 2 for bone in bones_per_frame[reference])
    if stepped and has_thick_slices(frames.grid):
        warnings.append(
            f"Masks on slices of {frames.grid.spacing[2]:.2g} mm show little of the motion across them. "
            "Tracking in the images is usually more exact."
        )
    return as_motion(findings, "segmented", reference, warnings)


def _follow_masks(
    frames: Frames, masks: Sequence[Bone], shape: Shape, reference: int, report: Report
) -> dict[int, Finding]:
    pictures = _pictures(frames, masks, part_of(report, 0, 0.25))
    (trail,) = start_trails(pictures, reference, [shape], (), lambda _: report(0.25))
    trail.findings[reference] = exact(np.eye(4))
    trail.centers = [shape.center + mask.center - masks[reference].center for mask in masks]
    follow_both_ways(pictures, [trail], reference, part_of(report, 0.25, 1))
    return trail.findings


def _pictures(frames: Frames, masks: Sequence[Bone], report: Report) -> Frames:
    """A scan that shows nothing but these masks, on the part of the real scan's grid that they pass through."""
    _, grid = box_about(np.hstack([mask.grid.corners() for mask in masks]), frames.grid, _SURROUND_MM)
    pictures = parallel_map(lambda mask: _picture(mask, grid, frames.sampler), masks, frames.threads, report)
    return replace(frames, scan=Scan(np.array(pictures), grid.ijk_to_ras, frames.scan.times), slice_thickness=None)


def _picture(bone: Bone, grid: Grid, sampler: Sampler) -> np.ndarray:
    """How full each voxel is, from 0 to 255."""
    mask, own = standard_layout(bone.mask, bone.ijk_to_ras)
    border = np.ceil(2 * finest_spacing(grid) / own.spacing).astype(int) + 1
    image = as_spline(*shrunk(*padded(mask, own, border, border), finest_spacing(grid)), sampler)
    box, part = box_about(own.corners(), grid, 2 * finest_spacing(grid))
    across = part.ijk_to_ras[:3, 2]
    count = voxels_per_slice(image.grid, grid)
    points = part.points() - bone.center[:, None]
    offsets = [translation(bone.center + ((step + 0.5) / count - 0.5) * across) for step in range(count)]
    share = sum(image.sample(offset[None], points)[0, 0] for offset in offsets) / count
    picture = np.zeros(grid.shape, np.uint8)
    picture[box] = np.rint(255 * np.clip(share, 0, 1)).reshape(part.shape)
    return picture
