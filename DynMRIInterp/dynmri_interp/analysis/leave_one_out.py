"""Making each inner frame again from a scan that does not contain it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..images import Bone, Scan, Volume
from ..limits import require_memory
from ..motion import Motion
from ..pipeline import interpolate
from ..progress import Progress, portion
from ..settings import PRESETS, Settings
from ..tracking import track_bones

# Frames this far apart are dropped together, so that the work grows with the length of the scan and not its square.
# A pose's influence on the smooth path shrinks almost fourfold with every frame.
DROPPED_EVERY = 8
OURS, PAPER, CROSS_FADE = "ours", "paper", "cross_fade"
STAGE = "Validating"


@dataclass(frozen=True, eq=False)
class Remake:
    """One dropped `frame`, as each method makes it: `images`, and (B, 4, 4) `poses` from the methods that have any.

    `neighbour_poses` (2, B, 4, 4) are what tracking found in the frames on either side without it.
    """

    frame: int
    images: dict[str, np.ndarray]
    poses: dict[str, np.ndarray]
    neighbour_poses: np.ndarray


def _motion_without(
    kept: np.ndarray,
    rest: Scan,
    bones: Sequence[Bone],
    settings: Settings,
    static: Volume | None,
    motion: Motion,
    progress: Progress,
) -> Motion:
    """Tracked poses start from their neighbours', so they are tracked again. Poses from elsewhere are only thinned."""
    if motion.source == "static" and static is not None:
        return track_bones(rest, bones, replace(settings, reference_frame=0), static=static, progress=progress)
    if motion.source != "tracked":
        return Motion(motion.poses[kept])
    reference = settings.reference_frame if motion.reference_frame is None else motion.reference_frame
    # If the bones were drawn on a dropped frame, they are handed to its neighbour as if they had been drawn there.
    start = int(np.abs(kept - reference).argmin())
    handover = motion.poses[kept[start]]
    moved = [replace(bone, ijk_to_ras=pose @ bone.ijk_to_ras) for bone, pose in zip(bones, handover, strict=True)]
    return Motion(
        track_bones(rest, moved, replace(settings, reference_frame=start), progress=progress).poses @ handover
    )


def _cross_fade(scan: Scan, frame: int) -> np.ndarray:
    before, now, after = scan.times[frame - 1 : frame + 2].tolist()
    share = (now - before) / (after - before)
    return (1 - share) * scan.frames[frame - 1].astype(np.float32) + share * scan.frames[frame + 1].astype(np.float32)


def remade_frames(
    scan: Scan, bones: Sequence[Bone], settings: Settings, static: Volume | None, motion: Motion, progress: Progress
) -> Iterator[Remake]:
    """Every inner frame once, not in order. Nothing that makes one is given its voxels or its pose."""
    count = len(scan.frames)
    require_memory(2 * scan.frames.nbytes, "Validation", "Crop the scan, or validate a part of its frames.")
    rounds = min(DROPPED_EVERY, count - 2)
    for number in range(rounds):
        listener = portion(progress, STAGE, number, rounds)
        dropped = np.arange(1 + number, count - 1, DROPPED_EVERY)
        kept = np.setdiff1d(np.arange(count), dropped)
        rest = Scan(scan.frames[kept], scan.ijk_to_ras, scan.times[kept])
        rest_motion = _motion_without(kept, rest, bones, settings, static, motion, portion(listener, STAGE, 0, 2))
        times = tuple(scan.times[dropped])
        ours = replace(
            settings, output_times=times, time_step=None, cyclic=False, high_resolution=False, reference_frame=0
        )

        def waiting(stage: str, fraction: float, listener: Progress = listener) -> None:
            listener(STAGE, 0.5)

        runs = {
            method: interpolate(rest, bones, way, motion=rest_motion, progress=waiting)
            for method, way in {OURS: ours, PAPER: replace(ours, **PRESETS["paper"])}.items()
        }
        frames = {method: run.frames(progress=waiting) for method, run in runs.items()}
        for index, frame in enumerate(dropped.tolist()):
            after = np.searchsorted(kept, frame)
            yield Remake(
                frame,
                {**{method: next(made) for method, made in frames.items()}, CROSS_FADE: _cross_fade(scan, frame)},
                {method: run.poses[index] for method, run in runs.items()},
                rest_motion.poses[after - 1 : after + 1],
            )
