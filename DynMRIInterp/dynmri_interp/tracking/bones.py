"""Tracking bones through a scan, and again after a correction by hand."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..images import Bone, Scan, Volume
from ..kernels.threads import parallel_map
from ..lie import se3
from ..motion import Doubt, Motion
from ..progress import Progress, silent
from ..settings import Settings
from .follow import Trail, follow, follow_both_ways, start_trails
from .frames import Frames, Report, frames_of
from .inputs import checked_reference, require_contrast, shapes_in_view
from .locate import check_pose
from .shapes import bone_shape
from .verdicts import Finding, as_motion, exact

_STAGE = "Tracking bones"
_STATIC_STAGE = "Aligning the static scan"
_BETTER_OUTLINE = 1.15
_CLEAR_OUTLINE = 0.2
_LEAST_OUTLINE_VOXELS = 200
_MOVED_MM = 1.0


def track_bones(
    scan: Scan,
    bones: Sequence[Bone],
    settings: Settings | None = None,
    *,
    static: Volume | None = None,
    progress: Progress | None = None,
) -> Motion:
    """The pose of every bone in every frame, with its quality, and a `Doubt` wherever it may be wrong.

    The bones were drawn on frame `settings.reference_frame`, or on the `static` scan, which may have another contrast
    and show the joint in another position. The poses start where the bones were drawn.
    """
    settings, progress = settings or Settings(), progress or silent
    frames, report = frames_of(scan, settings), functools.partial(progress, _STAGE)
    if static is None:
        reference = checked_reference(scan, settings)
        require_contrast(scan.frames[reference], f"Frame {reference}", "Name the frame that the bones were drawn on.")
        shapes = shapes_in_view(frames, bones, frames.grid, "scan", lambda _: report(0))
        placed = [exact(np.eye(4))] * len(bones)
    else:
        from .static import place_bones

        require_contrast(static.voxels, "The static scan", "Give the scan that the bones were drawn on.")
        shapes = shapes_in_view(frames, bones, static.grid, "static scan", lambda _: progress(_STATIC_STAGE, 0))
        reference, placed = place_bones(frames, static, shapes, functools.partial(progress, _STATIC_STAGE))
        shapes = [shape.moved(finding.pose) for shape, finding in zip(shapes, placed, strict=True)]

    trails = start_trails(frames, reference, shapes, shapes, lambda _: report(0))
    for trail in trails:
        trail.findings[reference] = exact(np.eye(4))
    follow_both_ways(frames, trails, reference, report)
    report(1)

    warnings = list(frames.warnings)
    findings = [_from_drawing(trail, start, reference) for trail, start in zip(trails, placed, strict=True)]
    if static is None and (drawn_on := _other_frame_drawn_on(trails, reference)) is not None:
        frame, misplaced = drawn_on
        warnings.append(
            f"The bones fit frame {frame} better than frame {reference}. "
            f"If they were drawn on frame {frame}, make that the reference frame."
        )
        for bone in misplaced:
            doubt = f"it seems to have been drawn on frame {frame}, which would put it wrong in every frame"
            findings[bone][reference] = replace(findings[bone][reference], doubt=doubt)
    elif static is None and not _follow_edges(trails):
        warnings.append(
            f"The bones' outlines follow no clear edge in frame {reference}, so they may not lie on the bones. "
            "Check them there. If they were drawn on another scan, give that as the static scan."
        )
    return as_motion(findings, "tracked" if static is None else "static", reference, warnings)


def _from_drawing(trail: Trail, placed: Finding, reference: int) -> dict[int, Finding]:
    """The trail with poses that start where the bone was drawn. They are no better than the one that `placed` it."""
    inherited = placed.doubt and f"it rests on the doubtful match of the static scan to frame {reference}"
    findings = {
        frame: replace(
            found.after(placed.pose), quality=min(found.quality, placed.quality), doubt=found.doubt or inherited
        )
        for frame, found in trail.findings.items()
    }
    return {**findings, reference: placed}


def _follow_edges(trails: Sequence[Trail]) -> bool:
    """Soft tissue tracks about as well as bone, so the quality does not show a mask that lies beside its bone."""
    templates = [trail.appearance.fine for trail in trails]
    return bool(np.median([template.outline.fit(template.values)[1] for template in templates]) >= _CLEAR_OUTLINE)


def _other_frame_drawn_on(trails: Sequence[Trail], reference: int) -> tuple[int, list[int]] | None:
    """The frame that the masks fit best as they are, and the bones that are elsewhere in it, if not the reference."""
    best, most = None, 0.0
    for frame in trails[0].outline_fits:
        gains = {}
        for bone, trail in enumerate(trails):
            template, found = trail.appearance.fine, trail.findings[frame]
            telling = not found.lost and template.values.size >= _LEAST_OUTLINE_VOXELS
            if telling and template.shape.apart(found.pose, np.eye(4)) > _MOVED_MM:
                drawn, tracked = trail.outline_fits[frame]
                gains[bone] = drawn - _BETTER_OUTLINE * max(tracked, template.outline.fit(template.values)[1]) - 0.02
        if sum(gains.values()) > most:
            best, most = (frame, list(gains)), sum(gains.values())
    return best


def correct_motion(
    scan: Scan,
    bones: Sequence[Bone],
    motion: Motion,
    frame: int,
    bone: int,
    pose: np.ndarray,
    settings: Settings | None = None,
    *,
    static: Volume | None = None,
    progress: Progress | None = None,
) -> Motion:
    """`motion` with `bone` at the 4×4 `pose` in `frame`, and tracked again from there on, away from the reference.

    The pose is kept as given, and doubted if the image disagrees. A correction in the reference frame itself tracks the
    bone again in both directions. All other poses stay. The motion already ties the bones to the reference frame, so a
    `static` scan is not read again.
    """
    settings, progress = settings or Settings(), progress or silent
    _check_correction(scan, bones, motion, frame, bone, pose)
    pose = se3.made_rigid(pose)
    reference = checked_reference(scan, settings) if motion.reference_frame is None else motion.reference_frame
    frames, report = frames_of(scan, settings), functools.partial(progress, _STAGE)
    starts = [pose if (reference, index) == (frame, bone) else old for index, old in enumerate(motion.poses[reference])]
    shapes = parallel_map(lambda one: bone_shape(one, frames.sampler), bones, frames.threads, lambda _: report(0))
    shapes = [shape.moved(start) for shape, start in zip(shapes, starts, strict=True)]
    (trail,) = start_trails(frames, reference, [shapes[bone]], shapes, lambda _: report(0))
    _track_on(frames, trail, reference, frame, pose @ se3.inverse(starts[bone]), report)
    report(1)

    misplaced = [doubt.reason for doubt in motion.doubts if (doubt.frame, doubt.bone) == (reference, bone)]
    inherited = f"it rests on the doubtful pose in frame {reference}" if misplaced and frame != reference else None
    poses = motion.poses.copy()
    quality = None if motion.quality is None else motion.quality.copy()
    doubts = [doubt for doubt in motion.doubts if doubt.bone != bone or doubt.frame not in trail.findings]
    for index, found in trail.findings.items():
        poses[index, bone] = found.pose @ starts[bone]
        if quality is not None:
            quality[index, bone] = found.quality
        if reason := found.doubt or inherited:
            doubts.append(Doubt(index, bone, reason))
    doubts.sort(key=lambda doubt: (doubt.frame, doubt.bone))
    return replace(
        motion, poses=poses, source="corrected", quality=quality, doubts=tuple(doubts), reference_frame=reference
    )


def _track_on(frames: Frames, trail: Trail, reference: int, frame: int, pose: np.ndarray, report: Report) -> None:
    if frame == reference:
        trail.findings[frame] = exact(pose)
        follow_both_ways(frames, [trail], frame, report)
        return

    def check() -> Finding:
        return check_pose(trail.appearance, frames.pyramid(frame, [trail.appearance.fine.shape]), pose)

    trail.findings[frame] = frames.in_background(check, report, 0)
    follow(
        frames, [trail], range(frame, len(frames.scan.frames)) if frame > reference else range(frame, -1, -1), report
    )


def _check_correction(
    scan: Scan, bones: Sequence[Bone], motion: Motion, frame: int, bone: int, pose: np.ndarray
) -> None:
    if motion.poses.shape[:2] != (len(scan.frames), len(bones)):
        raise InputError("The motion has other frames or bones than the input. Give the motion found for this input.")
    for name, index, count in (("frame", frame, len(scan.frames)), ("bone", bone, len(bones))):
        if not isinstance(index, int | np.integer) or not 0 <= index < count:
            raise InputError(f"There is no {name} {index!r}. Give a number from 0 to {count - 1}.")
    if np.shape(pose) != (4, 4):
        raise InputError(f"The corrected pose has shape {np.shape(pose)}. Give one 4×4 matrix.")
