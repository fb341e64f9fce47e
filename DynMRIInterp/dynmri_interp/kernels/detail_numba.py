"""`DetailKernels` in numba. Voxels go in chunks through short loops, each of which the compiler vectorises."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .jit import kernel
from .warp import FADE_VOXELS, LAST_RESORT

_CHUNK = 512
f32, u64 = np.float32, np.uint64


@kernel
def keep_samples(found: Any, indices: Any, wanted: Any, axes: Any, samples: Any, betweenness: Any, start: int) -> None:
    count, base = u64(len(wanted)), u64(start)
    for row in range(2):
        for n in range(count):
            value = found[row, n]
            samples[row, base + n] = value if wanted[n] > 0 else f32(0)
    for row in range(len(axes)):
        axis = axes[row]
        for n in range(count):
            fraction = indices[axis, n] - np.floor(indices[axis, n])
            height = f32(4) * fraction * (f32(1) - fraction)
            betweenness[row, base + n] = height * height


@kernel
def _weighted_detail(
    samples: Any, betweenness: Any, noise: Any, finest: Any, energies: Any, shares: Any, details: Any, out: Any
) -> None:
    variances, presences, weights = np.empty((4, _CHUNK), f32), np.empty((4, _CHUNK), f32), np.empty(_CHUNK, f32)
    for first in range(0, len(out), _CHUNK):
        count, base = u64(min(_CHUNK, len(out) - first)), u64(first)
        for frame in range(len(samples)):
            share = shares[frame]
            for n in range(count):
                variances[frame, n] = noise
                presence = f32(1) - samples[frame, 1, base + n] / f32(FADE_VOXELS)
                presences[frame, n] = share * max(presence, f32(LAST_RESORT))
            for row in range(betweenness.shape[1]):
                energy = finest[row]
                for n in range(count):
                    variances[frame, n] += betweenness[frame, row, base + n] * energy[base + n]
        detail = details[0]
        for n in range(count):
            earlier, later = presences[0, n] / variances[0, n], presences[1, n] / variances[1, n]
            later_share = presences[1, n] / (presences[0, n] + presences[1, n])
            out[base + n] = (later - later_share * (earlier + later)) * detail[base + n]
            weights[n] = earlier + later
        for frame in range(2, len(samples)):
            energy, detail = energies[frame - 2], details[frame - 1]
            for n in range(count):
                variance = variances[frame, n]
                weight = presences[frame, n] / max(variance, f32(2) * energy[base + n] - f32(3) * variance)
                out[base + n] += weight * detail[base + n]
                weights[n] += weight
        for n in range(count):
            out[base + n] /= weights[n]


@kernel
def _bend_in_time(samples: Any, weights: Any, clipped_from: Any, out: Any) -> None:
    usable = np.empty(_CHUNK, f32)
    for first in range(0, len(out), _CHUNK):
        count, base = u64(min(_CHUNK, len(out) - first)), u64(first)
        for n in range(count):
            out[base + n], usable[n] = f32(0), f32(1)
        for frame in range(len(samples)):
            weight = weights[frame]
            for n in range(count):
                value, beyond = samples[frame, 0, base + n], samples[frame, 1, base + n]
                out[base + n] += weight * value
                usable[n] *= f32((beyond <= f32(0.5)) & (value < clipped_from))
        for n in range(count):
            out[base + n] *= usable[n]


def weighted_detail(
    samples: np.ndarray,
    betweenness: np.ndarray,
    noise: float,
    finest: Sequence[np.ndarray],
    outer_energies: Sequence[np.ndarray],
    shares: np.ndarray,
    details: Sequence[np.ndarray],
) -> np.ndarray:
    def three(images: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """A tuple of another length would be compiled anew. The filling is never read."""
        return (*images, *[details[0]] * 3)[:3]

    out = np.empty_like(details[0])
    _weighted_detail(
        samples, betweenness, f32(noise), three(finest), three(outer_energies), shares, three(details), out
    )
    return out


def bend_in_time(samples: np.ndarray, weights: np.ndarray, clipped_from: float) -> np.ndarray:
    out = np.empty(samples.shape[2], np.float32)
    _bend_in_time(samples, weights, f32(clipped_from), out)
    return out
