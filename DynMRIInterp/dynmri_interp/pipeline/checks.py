"""What the user should know before trusting the made frames."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid, move_points
from ..images import Bone, Scan
from ..lie import se3
from ..motion import Motion
from ..polyrigid.jacobian import jacobian_determinants
from ..progress import Progress, portion
from .frame_maker import FrameMaker

_WIDEST_STEP_DEGREES = 15.0
_WIDEST_STEP_MM = 20.0
_CHECKING = "Checking for folds"


@dataclass(frozen=True)
class Folds:
    """The smallest Jacobian of the run's longest warps, the largest share of folded voxels in one, and their gaps."""

    smallest_jacobian: float
    share: float
    gaps: tuple[int, ...]


def measure_folds(maker: FrameMaker, made_times: np.ndarray, progress: Progress) -> Folds:
    """Folds grow with the length of a warp, so in each gap the longest warp to each neighbour is measured."""
    gap_of_time = maker.timeline.gaps_of(made_times)
    gaps = np.unique(gap_of_time).tolist()
    two_sided = maker.model.settings.synthesis != "one-sided"
    smallest, share, folded_gaps = 1.0, 0.0, []
    for number, gap in enumerate(gaps):
        times = made_times[gap_of_time == gap]
        listener = portion(progress, _CHECKING, number, len(gaps))
        for side, time in enumerate([times[-1], times[0]] if two_sided else [times[-1]]):
            jacobians = jacobian_map(maker, time, side, listener)
            smallest = min(smallest, float(jacobians.min()))
            if folded := np.count_nonzero(jacobians <= 0):
                share = max(share, folded / jacobians.size)
                folded_gaps.append(gap)
    return Folds(smallest, share, tuple(sorted(set(folded_gaps))))


def jacobian_map(maker: FrameMaker, time: float, side: int, progress: Progress) -> np.ndarray:
    """The Jacobian of the warp to the earlier (0) or later (1) neighbour."""
    progress(_CHECKING, side / 2)
    moment = maker.moment(time, source_count=side + 1)
    sources = maker.fill(lambda points: moment.sources(points)[side], 3, report=lambda _: progress(_CHECKING, side / 2))
    return jacobian_determinants(sources, maker.grid, maker.threads)


def fold_warnings(folds: Folds, maker: FrameMaker) -> Iterator[str]:
    if folds.gaps:
        direct = maker.model.settings.deformation == "direct"
        yield (
            f"The deformation folds tissue over itself in up to {100 * folds.share:.2g}% of the voxels, between frames "
            f"{_named_gaps(folds.gaps, maker)} (smallest Jacobian {folds.smallest_jacobian:.2f}). "
            + ("The deformation 'flow' avoids most folds. " if direct else "")
            + "Jacobian maps show where."
        )


def wide_gap_warnings(maker: FrameMaker, bones: Sequence[Bone]) -> Iterator[str]:
    poses = maker.local_poses(*maker.timeline.knots)
    degrees = np.degrees(np.linalg.norm(se3.log(poses[1:] @ se3.inverse(poses[:-1]))[..., :3], axis=-1))
    places = move_points(poses, maker.model.centers[..., None])[..., 0]
    millimetres = np.linalg.norm(np.diff(places, axis=0), axis=-1)
    excess = np.maximum(degrees / _WIDEST_STEP_DEGREES, millimetres / _WIDEST_STEP_MM)
    if excess.max() > 1:
        worst = np.unravel_index(excess.argmax(), excess.shape)
        yield (
            f"Frames {_named_gaps(np.flatnonzero(excess.max(axis=1) > 1).tolist(), maker)} are too far apart to trust "
            f"what is made between them: {bones[worst[1]].name} turns {degrees[worst]:.0f}° and moves "
            f"{millimetres[worst]:.0f} mm in one gap. Acquire more frames, or move the joint more slowly."
        )


def doubt_warnings(motion: Motion, bones: Sequence[Bone]) -> Iterator[str]:
    for doubt in motion.doubts:
        yield f"The pose of {bones[doubt.bone].name} in frame {doubt.frame} is doubtful: {doubt.reason.rstrip('.')}."


def value_warnings(scan: Scan) -> Iterator[str]:
    if scan.frames.dtype.kind == "f" and not all(np.isfinite(frame).all() for frame in scan.frames):
        yield "Some voxels are NaN or infinite. They are kept in acquired frames and count as zero in made ones."
    if blank := [str(number) for number, frame in enumerate(scan.frames) if not (frame != frame.flat[0]).any()]:
        yield f"Blank frames ({', '.join(blank)}) fade into the frames made beside them. Remove them from the scan."


def coverage_warnings(grid: Grid, bones: Sequence[Bone], poses: np.ndarray) -> Iterator[str]:
    """The static scan's grid stays where it was acquired, which need not be where the joint moves."""
    shares = [grid.contains(move_points(poses[:, n], bone.points(200))).mean() for n, bone in enumerate(bones)]
    if np.mean(shares) < 0.5:
        yield (
            "Most of the bones move outside the static scan's grid, so the high-resolution frames miss them. "
            "Set a high-resolution spacing, which covers the dynamic scan instead."
        )


def _named_gaps(gaps: Sequence[int], maker: FrameMaker, at_most: int = 6) -> str:
    frames = maker.timeline.frame_of_knot
    names = ", ".join(f"{frames[gap]}–{frames[gap + 1]}" for gap in gaps[:at_most])
    return names + (f" and {len(gaps) - at_most} more pairs" if len(gaps) > at_most else "")
