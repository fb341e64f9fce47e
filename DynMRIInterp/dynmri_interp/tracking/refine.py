"""The last, exact fit of a bone to a frame, and how well the frame determines it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ..geometry import translation
from ..lie import se3
from .splines import Spline, finest_spacing, has_thick_slices
from .templates import Template

_MAX_STEPS = 25
_SETTLED_VOXELS = 0.005
_OUTLIER_SPREADS = 2.5
_SAMPLES_PER_NOISE_GRAIN = 3.0  # The spline smooths, so neighbouring samples share their noise.
_CHANCE_SIGNIFICANCE = 5.0  # What a search can find in noise alone.
_WORSE = 0.03


@dataclass(frozen=True, eq=False)
class Fit:
    """A `pose` and the evidence for it.

    `correlation` compares template and frame over the `visible` share of the template. `uncertainty` is the standard
    error of the bone's points in mm. `determined` (6, D) spans the twists that the images have something to say about,
    and `significance` is how many times chance they say about the least clear one.
    """

    pose: np.ndarray
    correlation: float
    visible: float
    uncertainty: float
    determined: np.ndarray
    significance: float


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Template and frame at one pose. Arrays end in (patch, n); slopes are (F, P) and in the template's grey values."""

    residuals: np.ndarray
    variances: np.ndarray
    weights: np.ndarray
    slopes: np.ndarray


def _centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    means = np.einsum("...pn,pn->...p", values, weights) / (weights.sum(axis=1) + 1e-6)
    return values - means[..., None]


def _compare(wanted: np.ndarray, rows: np.ndarray, weights: np.ndarray, freedoms: np.ndarray) -> _Comparison:
    wanted, found = _centred(wanted, weights), _centred(rows[0], weights)
    power = np.vdot(weights * wanted, wanted) + 1e-6
    # Matching the spreads, unlike a regression, is not misled by the template's own noise.
    gain = np.sqrt(power / (np.vdot(weights * found, found) + 1e-6))
    residuals = gain * found - wanted
    counts = weights.sum(axis=1)
    variances = np.einsum("pn,pn->p", weights * residuals, residuals) / (counts + 1e-6)
    typical = np.median(variances[counts >= 0.1 * counts.max()])
    variances = (variances + 0.25 * typical + 1e-3 * power / (counts.sum() + 1)) / 0.75
    slopes = (gain * freedoms.T).astype(np.float32) @ rows[1:7].reshape(6, -1)
    slopes = _centred(slopes.reshape(-1, *weights.shape), weights).reshape(len(slopes), -1)
    return _Comparison(residuals, variances[:, None], weights / variances[:, None], slopes)


def _inverse(curvature: np.ndarray, floor: float) -> np.ndarray:
    strengths, directions = np.linalg.eigh((curvature + curvature.T).astype(float) / 2)
    strengths = np.maximum(np.abs(strengths), floor * np.abs(strengths).max() + 1e-9)
    return directions / strengths @ directions.T


def _correlation(wanted: np.ndarray, found: np.ndarray, weights: np.ndarray) -> float:
    wanted, found = _centred(wanted, weights), _centred(found, weights)
    powers = np.vdot(weights * wanted, wanted) * np.vdot(weights * found, found)
    return float(np.vdot(weights * wanted, found) / (np.sqrt(powers) + 1e-6 * weights.size))


def refine(template: Template, image: Spline, start: np.ndarray, freedoms: np.ndarray, steps: int = _MAX_STEPS) -> Fit:
    """Newton's method from `start` along the (6, F) `freedoms`, until the residuals no longer follow the slopes."""
    shape, voxel = template.shape, finest_spacing(image.grid)
    own_slopes = None if template.slopes is None else freedoms.T.astype(np.float32) @ template.slopes
    # Noise fades between thick slices, so following the frame's own slopes would pull the bone there.
    frame_share = 0.0 if has_thick_slices(image.grid) else 0.5
    pose, wanted, trust, since_modelled = start, template.values, template.weights, np.inf
    for step in range(steps + 1):
        if template.slice_model is not None and since_modelled > 0.02 * image.grid.spacing[2]:
            errors = template.slice_model.interpolation_errors(image.grid, pose @ translation(shape.center))
            wanted, since_modelled = template.values + errors.reshape(template.values.shape), 0
        rows = template.seen_in(image, pose)
        match = _compare(wanted, rows, rows[7] * trust, freedoms)
        slopes = match.slopes if own_slopes is None else own_slopes
        if step == 0:
            at_start = _correlation(wanted, rows[0], rows[7] * template.weights)
        if step == steps:
            break
        probes = (slopes + frame_share * (match.slopes - slopes)) * match.weights.ravel()
        move = -_inverse(probes @ match.slopes.T, 0.003) @ (probes @ match.residuals.ravel())
        length = float(np.linalg.norm(move))
        pose = shape.twisted(pose, freedoms @ move * (voxel / max(length, voxel)))
        since_modelled += length
        if length < _SETTLED_VOXELS * voxel and step > 0:
            break
        trust = template.weights / (1 + match.residuals**2 / (_OUTLIER_SPREADS**2 * match.variances))

    weights = rows[7] * template.weights
    correlation = _correlation(wanted, rows[0], weights)
    if correlation < at_start - _WORSE:  # The steps ran away along a direction that the images hardly show.
        return refine(template, image, start, freedoms, 0)
    visible = float(weights.sum() / (template.weights.sum() + 1e-6))
    significances, moves = _significances(slopes, match)
    blind = moves[:, significances < _CHANCE_SIGNIFICANCE]
    determined = freedoms @ np.linalg.qr(blind, mode="complete")[0][:, blind.shape[1] :]
    return Fit(pose, correlation, visible, _uncertainty(slopes, match), determined, float(significances[0]))


def _uncertainty(own_slopes: np.ndarray, match: _Comparison) -> float:
    """The standard error from the noise, and from how much the patches disagree."""
    probes = own_slopes * match.weights.ravel()
    pulls = probes * match.residuals.ravel()
    by_patch = pulls.reshape(-1, *match.weights.shape).sum(axis=2)
    scatter = (by_patch @ by_patch.T + _SAMPLES_PER_NOISE_GRAIN * pulls @ pulls.T) / 2
    inverse = _inverse(probes @ match.slopes.T, 1e-6)
    return float(np.sqrt(abs(np.trace(inverse @ scatter @ inverse))))


def _significances(own_slopes: np.ndarray, match: _Comparison) -> tuple[np.ndarray, np.ndarray]:
    """How far beyond chance the two images' slopes agree, least first, and along which (F, F) moves.

    Noise has slopes too, even along a smooth shaft, but not the same ones in both images.
    """
    weights = match.weights.ravel().astype(float)
    probes = own_slopes * weights
    shared = probes @ match.slopes.T
    total = probes @ own_slopes.T + (match.slopes * weights) @ match.slopes.T
    total += (2e-3 * np.trace(total) + 1e-9) * np.eye(len(total))
    correlations, moves = linalg.eigh(shared + shared.T, total)
    grains = weights.sum() ** 2 / (weights @ weights + 1e-12) / _SAMPLES_PER_NOISE_GRAIN
    # In a bone of few voxels chance is large, but slopes that agree well are still taken at their word.
    return correlations * np.sqrt(max(grains, 400)), moves


def held_back(template: Template, image: Spline, fit: Fit, anchor: np.ndarray, freedoms: np.ndarray) -> Fit:
    """The fit that leaves `anchor` only along the twists that `fit` found determined."""
    shape, to_moves = template.shape, np.linalg.pinv(freedoms)
    twist = se3.log(translation(-shape.center) @ se3.inverse(anchor) @ fit.pose @ translation(shape.center))
    start = shape.twisted(anchor, fit.determined @ (to_moves @ fit.determined).T @ to_moves @ twist)
    return refine(template, image, start, fit.determined) if fit.determined.size else replace(fit, pose=anchor)
