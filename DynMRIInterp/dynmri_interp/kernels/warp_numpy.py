"""`WarpKernels` in plain NumPy, written so that each step is one pass over a block that fits the cache."""

import numpy as np

from ..lie.se3 import exp_coefficients
from .warp import FADE_VOXELS, LAST_RESORT, LATTICE_CHANNELS, SPLINE_PADDING, DistanceTable, exp_series

_SPLINE_BASIS = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6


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


def _runs(array: np.ndarray, length: int) -> np.ndarray:
    """Each run of `length` float32 entries as one item, so that a single gather fetches all of it."""
    return np.ndarray((array.size - length + 1,), f"V{4 * length}", array.data, strides=(4,))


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


def sample_spline(coefficients: np.ndarray, to_ijk: np.ndarray, points: np.ndarray) -> np.ndarray:
    shape = coefficients.shape
    indices = _moved(to_ijk, points)
    last = _column(shape[::-1]) - 2 * SPLINE_PADDING - 1
    result = np.empty((2, points.shape[1]), np.float32)
    np.maximum(-indices, indices - last).max(axis=0, initial=0, out=result[1])
    offsets, fractions = _cells(np.clip(indices, -0.5, last + 0.5) + (SPLINE_PADDING - 1), shape)
    squares = fractions * fractions
    powers = np.stack([np.ones_like(fractions), fractions, squares, squares * fractions], axis=1)
    i_weights, j_weights, k_weights = (_combine(_SPLINE_BASIS, axis_powers) for axis_powers in powers)
    runs = _runs(coefficients, 4)
    j_weights = np.repeat(j_weights, 4, axis=1)
    total = np.zeros(4 * len(offsets), np.float32)
    for k in range(4):
        taps = [runs[(k * shape[1] + j) * shape[2] :][offsets].view(np.float32) for j in range(4)]
        plane = taps[0] * j_weights[0]
        for tap, weight in zip(taps[1:], j_weights[1:], strict=True):
            tap *= weight
            plane += tap
        plane *= np.repeat(k_weights[k], 4)
        total += plane
    np.einsum("pa,ap->p", total.reshape(-1, 4), i_weights, out=result[0])
    return result


def sample_lattice(lattice: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, channels: int) -> np.ndarray:
    shape = lattice.shape[:3]
    last = np.maximum(_column(shape[::-1]) - 1.001, 0)
    offsets, fractions = _cells(np.clip(_moved(to_ijk, points), 0, last), shape)
    nodes = lattice.reshape(-1, LATTICE_CHANNELS)
    corners = [nodes[step:].take(offsets, axis=0).reshape(-1) for step in _corner_steps(shape)]
    blended = _trilinear(corners, np.repeat(fractions, LATTICE_CHANNELS, axis=1))
    return np.ascontiguousarray(blended.reshape(-1, LATTICE_CHANNELS).T[:channels])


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
