"""Finding one bone in one frame, from coarse to fine."""

from dataclasses import dataclass

import numpy as np

from .refine import Fit, Template, make_template, refine
from .search import Pattern, climb, distinct, lattice_search
from .shapes import Shape
from .splines import Pyramid, Spline, spread_choice, voxel_centres_near

REACH_MM = 24.0
REACH_DEGREES = 22.0


@dataclass(frozen=True, eq=False)
class Appearance:
    """What a bone looks like in the reference frame, at three scales."""

    coarse: Pattern
    middle: Pattern
    fine: Template


def search_spacings(shape: Shape) -> tuple[float, float]:
    """The coarse and the middle voxel size. They come from a short ladder, so that bones share their images."""
    coarse = float(2 ** np.clip(np.round(np.log2(shape.radius / 4)), 0, 2))
    coarse = max(coarse, 3.0) if coarse > 1 else 2.0
    return coarse, coarse / 2


def _pattern(shape: Shape, image: Spline, spacing: float, margin: float, at_most: int) -> Pattern:
    points = voxel_centres_near(image.grid, shape.points, margin + 0.1 * shape.radius, 20 * at_most)
    distances = shape.distance_at(points)
    points = points[:, distances <= max(margin, distances.min())]
    points = points[:, spread_choice(points.shape[1], at_most)]
    return Pattern(shape, spacing, points, image.at(points, shape.center)[:1])


def learn_appearance(shape: Shape, reference: Pyramid) -> Appearance:
    coarse, middle = search_spacings(shape)
    return Appearance(
        _pattern(shape, reference.coarse[coarse], coarse, 1.5 * coarse, 500),
        _pattern(shape, reference.coarse[middle], middle, 2.0, 1500),
        make_template(shape, reference.fine),
    )


def locate(bone: Appearance, frame: Pyramid, guesses: np.ndarray) -> Fit:
    coarse, middle, shape = bone.coarse, bone.middle, bone.fine.shape
    found = lattice_search(coarse, frame.coarse[coarse.spacing], guesses[0], REACH_MM, REACH_DEGREES, 10)
    poses, _ = climb(coarse, frame.coarse[coarse.spacing], np.concatenate([guesses, found]), 8)
    poses = np.concatenate([guesses[:1], poses[distinct(shape, poses, middle.spacing, 4)]])
    poses, _ = climb(middle, frame.coarse[middle.spacing], poses, 8)
    return refine(bone.fine, frame.fine, poses[0])
