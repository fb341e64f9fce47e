"""Finding one bone in one frame, from coarse to fine."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import Grid
from .refine import Fit, held_back, refine
from .search import Pattern, climb, distinct, lattice_search
from .shapes import Body, Shape
from .splines import Pyramid, Spline, finest_spacing
from .templates import Template, make_template, margin_of, measured_near
from .verdicts import Finding, judge

_REACH_MM = 24.0
_REACH_VOXELS = 12
_REACH_DEGREES = 22.0
_CLOSE_MATCH = 0.92
_RIVAL_GAP_MM = 2.0
_RIVAL_SCORE = 0.75


@dataclass(frozen=True, eq=False)
class Appearance:
    """What a bone looks like in the reference frame, at four scales."""

    wide: Pattern
    coarse: Pattern
    middle: Pattern
    fine: Template


def search_spacings(body: Body, grid: Grid) -> tuple[float, float, float]:
    """The wide, coarse and middle voxel size in mm. They are powers of two, so that bones share their images."""
    coarse = float(2 ** np.round(np.log2(max(min(body.radius / 3.5, 4), 1.2 * finest_spacing(grid)))))
    return 2 * coarse, coarse, coarse / 2


def _pattern(shape: Shape, image: Spline, spacing: float, margin: float, at_most: int) -> Pattern:
    points = measured_near(shape, image, margin, at_most)
    return Pattern(shape, spacing, points, image.at(points, shape.center)[:1])


def learn_appearance(shape: Shape, reference: Pyramid, neighbours: Sequence[Shape], thickness: float) -> Appearance:
    wide, coarse, middle = search_spacings(shape, reference.fine.grid)
    return Appearance(
        _pattern(shape, reference.coarse[wide], wide, 1.5 * wide, 500),
        _pattern(shape, reference.coarse[coarse], coarse, 1.5 * coarse, 500),
        _pattern(shape, reference.coarse[middle], middle, margin_of(shape, reference.fine), 1500),
        make_template(shape, reference.fine, neighbours, thickness),
    )


def search_near(pattern: Pattern, frame: Pyramid, pose: np.ndarray, count: int, widening: float = 1) -> np.ndarray:
    """Promising poses within one large step of `pose`, or `widening` times as far."""
    reach = min(widening * _REACH_MM, _REACH_VOXELS * pattern.spacing)
    return lattice_search(pattern, frame.coarse[pattern.spacing], pose, reach, widening * _REACH_DEGREES, count)


def narrow_down(
    coarse: Pattern, middle: Pattern, frame: Pyramid, guesses: np.ndarray, found: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best different poses that the `guesses` and up to `count` of the poses `found` lead to, and their scores."""
    poses, _ = climb(coarse, frame.coarse[coarse.spacing], np.concatenate([guesses, found]), 8)
    poses = np.concatenate([guesses, poses[distinct(coarse.body, poses, middle.spacing, count)]])
    poses, scores = climb(middle, frame.coarse[middle.spacing], poses, 10)
    kept = distinct(coarse.body, poses, _RIVAL_GAP_MM, count)
    return poses[kept], scores[kept]


def locate(bone: Appearance, frame: Pyramid, guesses: np.ndarray, *, thorough: bool = False) -> Finding:
    """Search about the first of the (G, 4, 4) `guesses`, the last trusted pose; if `thorough`, farther and longer."""
    anchor, shape = guesses[0], bone.fine.shape
    if not thorough:
        # A close match right where the bone was expected needs no search.
        poses, scores = climb(bone.middle, frame.coarse[bone.middle.spacing], guesses, 8)
        if np.tanh(scores[0]) > _CLOSE_MATCH and shape.apart(guesses, poses[0]).min() < 1.5 * bone.coarse.spacing:
            return _settle(bone, frame, poses[:1], anchor)
    found = search_near(bone.coarse, frame, anchor, 30 if thorough else 10)
    if thorough:
        far = climb(bone.wide, frame.coarse[bone.wide.spacing], search_near(bone.wide, frame, anchor, 20, 2), 8)[0]
        far = far[distinct(shape, far, bone.wide.spacing, 10)]
        found = np.concatenate([found, far, search_near(bone.coarse, frame, far[0], 15)])
    poses, scores = narrow_down(bone.coarse, bone.middle, frame, guesses, found, 12 if thorough else 4)
    return _settle(bone, frame, contenders(poses, scores), anchor)


def _settle(bone: Appearance, frame: Pyramid, starts: np.ndarray, anchor: np.ndarray) -> Finding:
    shape = bone.fine.shape
    freedoms = shape.freedoms(frame.fine.grid)
    best, rivalry = best_of(shape, [refine(bone.fine, frame.fine, pose, freedoms) for pose in starts])
    free = freedoms.shape[1]
    # Holding one motion back can show that another was matched by chance.
    while best.determined.shape[1] < free:
        free = best.determined.shape[1]
        best = held_back(bone.fine, frame.fine, best, anchor, freedoms)
    return judge(best, rivalry, freedoms.shape[1] - free)


def check_pose(bone: Appearance, frame: Pyramid, pose: np.ndarray) -> Finding:
    """The verdict on a pose that was set by hand, which is kept whatever the image says."""
    shape = bone.fine.shape
    freedoms = shape.freedoms(frame.fine.grid)
    start = narrow_down(bone.coarse, bone.middle, frame, pose[None], np.empty((0, 4, 4)), 1)[0][0]
    nearby = judge(refine(bone.fine, frame.fine, start, freedoms))
    quality = judge(refine(bone.fine, frame.fine, pose, freedoms, steps=0)).quality
    gap = float(shape.apart(nearby.pose, pose))
    if nearby.doubt is None and gap > _RIVAL_GAP_MM:
        return Finding(pose, quality, f"it was set by hand {gap:.1f} mm from where the bone fits the image")
    return Finding(pose, quality)


def contenders(poses: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Of poses that are sorted by score, the first and up to two that come close to it."""
    return poses[: np.clip(np.count_nonzero(scores >= _RIVAL_SCORE * scores[0]), 1, 3)]


def best_of(body: Body, fits: Sequence[Fit]) -> tuple[Fit, float]:
    """The best fit, and how good the best one at another place is beside it, from 0 to 1."""
    evidence = [float(np.arctanh(np.clip(fit.correlation, 0.01, 0.99)) * np.sqrt(fit.visible + 1e-6)) for fit in fits]
    best = fits[int(np.argmax(evidence))]
    rivals = [
        value for value, fit in zip(evidence, fits, strict=True) if body.apart(fit.pose, best.pose) > _RIVAL_GAP_MM
    ]
    return best, max(rivals, default=0) / max(evidence)
