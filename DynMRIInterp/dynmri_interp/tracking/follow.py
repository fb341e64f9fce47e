"""Following the bones from frame to frame. Each frame is compared with the reference, so errors do not add up."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..geometry import move_points, translation
from ..kernels.threads import parallel_map
from ..lie import se3
from .frames import Frames, Report, part_of
from .locate import Appearance, learn_appearance, locate
from .shapes import Shape
from .splines import Pyramid
from .verdicts import Finding, beside_the_others


@dataclass(eq=False)
class Trail:
    """What has been found of one bone, by frame. Poses start where the bone is in the reference frame."""

    appearance: Appearance
    findings: dict[int, Finding] = field(default_factory=dict)
    # By frame, how well the mask fits the image where it was drawn, and where it was tracked to.
    outline_fits: dict[int, tuple[float, float]] = field(default_factory=dict)
    # By frame, where the bone's centre is, if that is roughly known beforehand.
    centers: Sequence[np.ndarray] | None = None

    def held(self, frames: Sequence[int]) -> list[int]:
        """Those of `frames` in which the bone was not lost."""
        return [frame for frame in frames if not self.findings[frame].lost]

    def guesses(self, earlier: Sequence[int], frame: int, times: np.ndarray) -> np.ndarray:
        """The last trusted pose; then where the bone would be at the same speed, and its last pose if in doubt."""
        held = self.held(earlier) or [earlier[0]]
        trusted = [index for index in held if self.findings[index].doubt is None] or held
        poses = [self.findings[index].pose for index in dict.fromkeys([trusted[-1], held[-1]])]
        if len(held) > 1:
            poses.append(self.pose_on_line(held[-2], held[-1], frame, times))
        if self.centers is not None:
            center = move_points(poses[0], self.appearance.fine.shape.center[:, None])[:, 0]
            poses.insert(0, translation(self.centers[frame] - center) @ poses[0])
        return np.array(poses)

    def pose_on_line(self, first: int, second: int, frame: int, times: np.ndarray) -> np.ndarray:
        start, end = self.findings[first].pose, self.findings[second].pose
        share = min((times[frame] - times[first]) / (times[second] - times[first]), 4)
        return start @ se3.exp(share * se3.log(se3.inverse(start) @ end))

    def look(self, frame: int, pyramid: Pyramid, guesses: np.ndarray, *, thorough: bool) -> None:
        self.findings[frame] = locate(self.appearance, pyramid, guesses, thorough=thorough)
        template, poses = self.appearance.fine, (np.eye(4), self.findings[frame].pose)
        drawn, tracked = (template.outline.fit(template.seen_in(pyramid.fine, pose)[0])[1] for pose in poses)
        self.outline_fits[frame] = drawn, tracked


def start_trails(
    frames: Frames, reference: int, shapes: Sequence[Shape], neighbours: Sequence[Shape], report: Report
) -> list[Trail]:
    pyramid = frames.in_background(lambda: frames.pyramid(reference, shapes), report, 0)

    def start(shape: Shape) -> Trail:
        return Trail(learn_appearance(shape, pyramid, neighbours, frames.thickness))

    return parallel_map(start, shapes, frames.threads, report)


def follow_both_ways(frames: Frames, trails: Sequence[Trail], start: int, report: Report) -> None:
    count = len(frames.scan.frames)
    later = (count - 1 - start) / max(count - 1, 1)
    follow(frames, trails, range(start, count), part_of(report, 0, later))
    follow(frames, trails, range(start, -1, -1), part_of(report, later, 1))


def follow(frames: Frames, trails: Sequence[Trail], order: Sequence[int], report: Report) -> None:
    """Find every bone in the frames `order[1:]`, one after the other, given where it is in `order[0]`."""
    if len(order) < 2:
        return
    shapes, times = [trail.appearance.fine.shape for trail in trails], frames.scan.times

    def run(jobs: Sequence[Callable[[], Pyramid | None]], done: int) -> list[Pyramid | None]:
        report(done / len(order))
        return parallel_map(lambda job: job(), jobs, frames.threads, lambda _: report(done / len(order)))

    def prepare(step: int) -> Pyramid | None:
        return frames.pyramid(order[step], shapes) if step < len(order) else None

    (pyramid,) = run([functools.partial(prepare, 1)], 0)
    for step, frame in enumerate(order[1:], start=1):
        assert pyramid is not None
        guesses = {trail: trail.guesses(order[:step], frame, times) for trail in trails}
        looks = [functools.partial(trail.look, frame, pyramid, guesses[trail], thorough=False) for trail in trails]
        following = run([*looks, functools.partial(prepare, step + 1)], step)[-1]

        doubtful = [trail for trail in trails if trail.findings[frame].doubt is not None]
        steps_of_others = [
            trail.findings[frame].pose @ se3.inverse(guesses[trail][0]) for trail in trails if trail not in doubtful
        ]
        looks = []
        for trail in doubtful:
            more = [trail.findings[frame].pose, *(other @ guesses[trail][0] for other in steps_of_others)]
            looks.append(
                functools.partial(trail.look, frame, pyramid, np.vstack([guesses[trail], more]), thorough=True)
            )
        run(looks, step)
        pyramid = following
    for trail in trails:
        usual = float(np.quantile([trail.findings[frame].quality for frame in order[1:]], 0.75))
        trail.findings.update({frame: beside_the_others(trail.findings[frame], usual) for frame in order[1:]})
        _bridge_losses(trail, order, times)


def _bridge_losses(trail: Trail, order: Sequence[int], times: np.ndarray) -> None:
    """Where the bone was lost, put it between the frames in which it was not, or leave it at the last of them."""
    for step, frame in enumerate(order):
        if step and trail.findings[frame].lost:
            before, after = (trail.held(order[:step]) or order[:1])[-1], trail.held(order[step:])
            pose = trail.pose_on_line(before, after[0], frame, times) if after else trail.findings[before].pose
            trail.findings[frame] = replace(trail.findings[frame], pose=pose)
