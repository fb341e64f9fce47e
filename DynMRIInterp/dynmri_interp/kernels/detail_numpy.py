"""`DetailKernels` in plain NumPy."""

from collections.abc import Sequence

import numpy as np

from .warp_numpy import presence


def keep_samples(
    found: np.ndarray,
    indices: np.ndarray,
    wanted: np.ndarray,
    axes: np.ndarray,
    samples: np.ndarray,
    betweenness: np.ndarray,
    start: int,
) -> None:
    span = slice(start, start + len(wanted))
    np.multiply(found, wanted > 0, out=samples[:, span])
    for axis, out in zip(axes, betweenness[:, span], strict=True):
        np.subtract(indices[axis], np.floor(indices[axis], out=out), out=out)
        out -= out * out
        out *= 16 * out


def weighted_detail(
    samples: np.ndarray,
    betweenness: np.ndarray,
    noise: float,
    finest: Sequence[np.ndarray],
    outer_energies: Sequence[np.ndarray],
    shares: np.ndarray,
    details: Sequence[np.ndarray],
) -> np.ndarray:
    variances = np.full_like(samples[:, 0], noise)
    for row, energy in enumerate(finest):
        variances += betweenness[:, row] * energy
    for variance, energy in zip(variances[2:], outer_energies, strict=True):
        np.maximum(variance, 2 * energy - 3 * variance, out=variance)
    weights = presence(samples[:, 1])
    weights *= shares[:, None]
    later_share = weights[1] / (weights[0] + weights[1])
    weights /= variances
    # Both neighbours differ from the blend by a multiple of their difference.
    total = (weights[1] - later_share * (weights[0] + weights[1])) * details[0]
    for weight, detail in zip(weights[2:], details[1:], strict=True):
        total += weight * detail
    return total / weights.sum(axis=0)


def bend_in_time(samples: np.ndarray, weights: np.ndarray, clipped_from: float) -> np.ndarray:
    values, beyond = samples[:, 0], samples[:, 1]
    bend = np.einsum("n,np->p", weights, values)
    bend *= beyond.max(axis=0) <= 0.5
    if clipped_from < np.inf:
        bend *= values.max(axis=0) < clipped_from
    return bend
