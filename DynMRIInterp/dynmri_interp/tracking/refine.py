"""The last, exact fit of a bone to a frame, and how well the frame determines it."""

from dataclasses import dataclass

import numpy as np

from ..geometry import translation
from ..lie import se3
from .shapes import Shape
from .splines import Spline, finest_spacing, spread_choice, voxel_centres_near

P = dict(margin=2.0, points=8000, cauchy=2.5, deg=2)
_STEPS = 12
_SETTLED_MM = 0.005


@dataclass(frozen=True, eq=False)
class Template:
    """A bone in the reference frame, at (3, P) voxel centres given from the bone's centre.

    `slopes` (F, P) are the derivatives of `values` along the (6, F) `freedoms`. Any mix of the (N, P) `shading`
    polynomials may be added to the values or multiply them.
    """

    shape: Shape
    points: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    freedoms: np.ndarray
    shading: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    pose: np.ndarray
    correlation: float


def polynomials(points: np.ndarray, degree: int) -> np.ndarray:
    """An orthogonal (N, P) basis of the polynomials up to `degree` (1 or 2), each of mean square 1."""
    x = (points - points.mean(axis=1, keepdims=True)) / (points.std(axis=1).max() + 1e-6)
    squares = [x[a] * x[b] for a in range(3) for b in range(a + 1)] if degree == 2 else []
    terms = np.array([np.ones(x.shape[1]), *x, *squares])
    strengths, mixes = np.linalg.eigh(terms @ terms.T / x.shape[1])
    kept = strengths > 1e-6
    return ((mixes[:, kept] / np.sqrt(strengths[kept])).T @ terms).astype(np.float32)


def make_template(shape: Shape, image: Spline) -> Template:
    points = voxel_centres_near(image.grid, shape.points, P["margin"] + 0.1 * shape.radius, 100_000)
    distances = shape.distance_at(points)
    points = points[:, distances <= max(P["margin"], distances.min())]
    points = points[:, spread_choice(points.shape[1], P["points"])]
    rows = image.at(points, shape.center)
    freedoms = shape.freedoms(image.grid)
    slopes = (freedoms.T @ rows[1:7]).astype(np.float32)
    centred = (points - shape.center[:, None]).astype(np.float32)
    return Template(shape, centred, rows[0], slopes, freedoms, polynomials(points, P["deg"]))


def refine(template: Template, image: Spline, pose: np.ndarray) -> Fit:
    center, freedoms, shading = template.shape.center, template.freedoms, template.shading
    basis = np.vstack([shading, shading * (template.values - template.values.mean())])
    placement = pose @ translation(center)
    trust = np.ones(len(template.values), np.float32)
    longest = finest_spacing(image.grid)
    for step in range(_STEPS):
        rows = image.sample(placement[None], template.points)[0]
        weights = rows[7] * trust
        weighted = basis * weights
        normal = (weighted @ basis.T).astype(float)
        inverse = np.linalg.inv(normal + np.diag(1e-6 * np.diag(normal) + 1e-12))
        measured = np.vstack([rows[:1], freedoms.T.astype(np.float32) @ rows[1:7]])
        measured -= (measured @ weighted.T @ inverse).astype(np.float32) @ basis
        residuals, slopes = measured[0], measured[1:]
        probes = template.slopes * weights
        curvature = (probes @ slopes.T).astype(float)
        strengths, directions = np.linalg.eigh(curvature + curvature.T)
        strengths = np.maximum(np.abs(strengths), 0.003 * np.abs(strengths).max() + 1e-12) / 2
        move = -directions @ (directions.T @ (probes @ residuals) / strengths)
        length = np.linalg.norm(move)
        placement = placement @ se3.exp(freedoms @ move * (longest / max(length, longest)))
        if length < _SETTLED_MM and step > 0:
            break
        scale = 1.25 * np.abs(residuals) @ weights / (weights.sum() + 1e-9) + 1e-9
        trust = 1 / (1 + (residuals / (P["cauchy"] * scale)) ** 2)
    seen = rows[7]
    flat = rows[0] - np.linalg.lstsq((shading * seen) @ shading.T, (shading * seen) @ rows[0], rcond=1e-6)[0] @ shading
    explained = 1 - (residuals**2 @ seen + 1e-9) / (flat**2 @ seen + 1e-9)
    return Fit(placement @ translation(-center), float(np.sqrt(max(explained, 0))))
