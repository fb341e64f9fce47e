"""`WarpKernels` in plain NumPy, written so that each step is one pass over a block that fits the cache."""

from collections.abc import Sequence

import numpy as np

from ..lie.se3 import exp_coefficients
from .warp import FADE_VOXELS, LAST_RESORT, LATTICE_CHANNELS, SPLINE_PADDING, Coarse, DistanceTable, Fade, exp_series

# The 64 taps of this many points stay in the cache, and two threads seldom wait for each other.
_SPLINE_CHUNK = 20_000
_BLEND_CHUNK = 64_000


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    result = np.empty_like(b)
    for axis, (second, third) in enumerate(((1, 2), (2, 0), (0, 1))):
        np.multiply(a[second], b[third], out=result[axis])
        result[axis] -= a[third] * b[second]
    return result


def _combine(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    # Not matmul: BLAS starts threads of its own, which fight with ours.
    return np.einsum("ab,bp->ap", matrix, rows)


def _polynomial(terms: tuple, square: np.ndarray) -> np.ndarray:
    result = terms[0] * square
    for term in terms[1:-1]:
        result += term
        result *= square
    result += terms[-1]
    return result


def polyrigid(
    points: np.ndarray, weights: np.ndarray, twists: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    points, fused = points[:, start:stop], _combine(twists.T, weights[:, start:stop])
    omega = fused[:3]
    square = np.einsum("ap,ap->p", omega, omega)
    reach, series = exp_series(twists)
    if square.max(initial=0) <= reach:
        second, third = (_polynomial(terms, square) for terms in series)
    else:
        _, second, third = exp_coefficients(np.sqrt(square))
    velocity = _cross(omega, points)
    velocity += fused[3:]
    once = _cross(omega, velocity)
    twice = _cross(omega, once)
    once *= second
    twice *= third
    velocity += once
    velocity += twice
    np.add(points, velocity, out=out[:, start:stop])


def _moved(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    result = _combine(matrix[:3, :3].astype(np.float32), points)
    result += matrix[:3, 3:].astype(np.float32)
    return result


def _column(values: object) -> np.ndarray:
    return np.array(values, np.float32)[:, None]


def _cells(indices: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The flat offsets of the cells that hold non-negative (i, j, k) indices, and the places within those cells."""
    whole = np.floor(indices)
    i, j, k = whole.astype(np.intp)
    return (k * shape[1] + j) * shape[2] + i, indices - whole


def _trilinear(corners: list[np.ndarray], fractions: np.ndarray) -> np.ndarray:
    """Blend eight corner values, listed with i running fastest."""
    for fraction in fractions:
        corners = [low + fraction * (high - low) for low, high in zip(corners[::2], corners[1::2], strict=True)]
    return corners[0]


def _corner_steps(shape: tuple[int, ...]) -> list[int]:
    k_step, j_step, i_step = (
        step * (count > 1) for step, count in zip((shape[1] * shape[2], shape[2], 1), shape, strict=True)
    )
    return [k + j + i for k in (0, k_step) for j in (0, j_step) for i in (0, i_step)]


def distances(table: DistanceTable, to_box: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    shape, outer = table.excess.shape, table.outer_nodes
    position = _moved(to_box, points)
    last = _column(shape[::-1]) - 1
    inside = np.clip(position, 0, last - 2 * outer)
    beyond = position - inside
    indices = inside + outer + outer * beyond / (np.abs(beyond) + outer)
    offsets, fractions = _cells(np.clip(indices, 0, last - 1e-3), shape)
    flat = table.excess.reshape(-1)
    excess = _trilinear([flat[step:].take(offsets) for step in _corner_steps(shape)], fractions)
    beyond *= _column(table.node_spacing)
    np.maximum(excess + np.sqrt(np.einsum("ap,ap->p", beyond, beyond)), 0, out=out)


def solve_spline(lines: np.ndarray, factors: np.ndarray, start: int, stop: int) -> None:
    count, inner = lines.shape[1:]
    outer_indices, inner_indices = np.divmod(np.arange(start, stop), inner)
    rows = np.ascontiguousarray(lines[outer_indices, :, inner_indices].T)
    rows *= factors[0][:, None]
    for m in range(1, count):
        rows[m] -= factors[1, m] * rows[m - 1]
    for m in range(count - 2, -1, -1):
        rows[m] -= factors[2, m] * rows[m + 1]
    lines[outer_indices, :, inner_indices] = rows.T


def sample_spline(
    coefficients: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, wanted: np.ndarray | None = None
) -> np.ndarray:
    if wanted is not None and not (chosen := wanted > 0).all():
        result = np.zeros((2, points.shape[1]), np.float32)
        result[0, chosen], result[1, chosen] = sample_spline(coefficients, to_ijk, points.compress(chosen, axis=1))
        return result
    shape, flat = coefficients.shape, coefficients.reshape(-1)
    last = _column(shape[::-1]) - 2 * SPLINE_PADDING - 1
    result, taps = np.empty((2, points.shape[1]), np.float32), np.empty((4, 4, _SPLINE_CHUNK), np.float32)
    for start in range(0, points.shape[1], _SPLINE_CHUNK):
        values, beyond = result[:, start : start + _SPLINE_CHUNK]
        indices = _moved(to_ijk, points[:, start : start + _SPLINE_CHUNK])
        np.maximum(-indices, indices - last).max(axis=0, initial=0, out=beyond)
        offsets, fractions = _cells(np.clip(indices, -0.5, last + 0.5) + (SPLINE_PADDING - 1), shape)
        i_weights, j_weights, k_weights = _spline_weights(fractions).swapaxes(0, 1)
        plane, rows = taps[..., : len(values)], np.empty((4, 4, len(values)), np.float32)
        for k in range(4):
            for j, i in np.ndindex(4, 4):
                # The default mode writes through a buffer.
                flat[(k * shape[1] + j) * shape[2] + i :].take(offsets, out=plane[j, i], mode="wrap")
            np.einsum("jip,ip->jp", plane, i_weights, out=rows[k])
        np.einsum("kp,kp->p", np.einsum("kjp,jp->kp", rows, j_weights), k_weights, out=values)
    return result


def _spline_weights(fractions: np.ndarray) -> np.ndarray:
    """(tap, axis, P). With f³/6 and (1 − f)³/6 outside, the inner two follow from Σw = 1 and Σw·tap = 1 + f."""
    first, second, third, fourth = weights = np.empty((4, *fractions.shape), np.float32)
    for cube, base in ((first, 1 - fractions), (fourth, fractions)):
        np.multiply(base, base, out=cube)
        cube *= base
        cube *= 1 / 6
    np.add(fractions, first, out=third)
    third -= fourth
    third -= fourth
    np.subtract(1, first, out=second)
    second -= third
    second -= fourth
    return weights


def sample_lattice(lattice: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, channels: int) -> np.ndarray:
    shape, flat = lattice.shape[:3], lattice.reshape(-1)
    last = np.maximum(_column(shape[::-1]) - 1.001, 0)
    offsets, fractions = _cells(np.clip(_moved(to_ijk, points), 0, last), shape)
    offsets *= LATTICE_CHANNELS
    steps = LATTICE_CHANNELS * np.array(_corner_steps(shape))
    return np.array([_trilinear([flat[step:].take(offsets) for step in steps + n], fractions) for n in range(channels)])


def refine(nodes: np.ndarray, strides: tuple[int, int], rows: int, columns: int) -> np.ndarray:
    for axis, stride, count in ((2, strides[1], columns), (1, strides[0], rows)):
        coarse = nodes.swapaxes(axis, 0)
        nodes = np.empty((*nodes.shape[:axis], count, *nodes.shape[axis + 1 :]), np.float32)
        slopes, fine = coarse[1:] - coarse[:-1], nodes.swapaxes(axis, 0)
        for phase in range(stride):
            used = len(fine[phase::stride])
            fine[phase::stride] = coarse[:used] + phase / stride * slopes[:used] if phase else coarse[:used]
    return nodes


def presence(beyond: np.ndarray) -> np.ndarray:
    """How much a sample counts that was taken `beyond` the outermost voxel centres."""
    return np.maximum(1 - beyond / FADE_VOXELS, LAST_RESORT)


def blend(earlier: np.ndarray, later: np.ndarray, share: float) -> np.ndarray:
    earlier_weight, later_weight = (1 - share) * presence(earlier[1]), share * presence(later[1])
    return earlier[0] + later_weight / (earlier_weight + later_weight) * (later[0] - earlier[0])


def blend_neighbours(field: Coarse, splines: Sequence[np.ndarray], to_ijk: np.ndarray, fade: Fade) -> np.ndarray:
    values = field.at_voxels(refine)
    result = np.empty(values.shape[1], np.float32)
    for start in range(0, len(result), _BLEND_CHUNK):
        span = slice(start, start + _BLEND_CHUNK)
        wanted = np.flatnonzero(values[0, span] > 0)
        sources = values[2:, span].take(wanted, axis=1).reshape(2, 3, -1)
        warped = np.zeros_like(result[span])
        earlier, later = (sample_spline(splines[n], to_ijk, sources[n]) for n in (0, 1))
        warped[wanted] = blend(earlier, later, fade.share)
        result[span] = fade.within(span).mixed_with(warped, *values[:2, span])
    return result


def smooth(image: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray:
    from scipy.ndimage import correlate1d

    return correlate1d(image, taps, axis, mode="nearest")
