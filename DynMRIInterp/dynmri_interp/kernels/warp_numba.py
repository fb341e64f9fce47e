"""`WarpKernels` in numba.

Each kernel takes a chunk of points through a loop that the compiler vectorises (arithmetic), then through one that it
cannot (look-ups). The look-ups read whole SIMD registers, which numba can only express as LLVM instructions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from . import warp_numpy
from .jit import helper, kernel
from .warp import EXP_SERIES, LATTICE_CHANNELS, SERIES_REACH, SPLINE_PADDING, DistanceTable

_CHUNK = 256
_FAST = ("contract", "reassoc", "nsz")
f32, u64 = np.float32, np.uint64


class _Lanes:
    """Emits arithmetic on vectors of `width` float32 values."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width, self.type = builder, width, ir.VectorType(ir.FloatType(), width)

    def load(self, data: Any, *offsets: Any) -> Any:
        for offset in offsets:
            data = self.builder.gep(data, [offset])
        return self.builder.load(self.builder.bitcast(data, self.type.as_pointer()), align=4, typ=self.type)

    def spread_lane(self, vector: Any, lane: int) -> Any:
        choice = ir.Constant(ir.VectorType(ir.IntType(32), self.width), [lane] * self.width)
        return self.builder.shuffle_vector(vector, vector, choice)

    def spread(self, scalar: Any) -> Any:
        return self.spread_lane(self.builder.insert_element(self.type(ir.Undefined), scalar, ir.IntType(32)(0)), 0)

    def multiply_add(self, a: Any, b: Any, addend: Any = None) -> Any:
        product = self.builder.fmul(a, b, flags=_FAST)
        return product if addend is None else self.builder.fadd(product, addend, flags=_FAST)

    def spline_weights(self, fraction: Any) -> Any:
        weights, fractions = None, self.spread(fraction)
        for column in warp_numpy.SPLINE_BASIS.T[::-1].tolist():
            weights = self.type(column) if weights is None else self.multiply_add(weights, fractions, self.type(column))
        return weights


@intrinsic
def _spline_value(_: Any, flat: Any, offset: Any, j_step: Any, k_step: Any, fractions: Any) -> Any:
    """The sum over the 4×4×4 coefficients that start at `offset`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, row, plane, places = arguments
        lanes, data = _Lanes(builder, 4), context.make_array(signature.args[0])(context, builder, array).data
        weights = [lanes.spline_weights(builder.extract_value(places, axis)) for axis in range(3)]
        total = None
        for k in range(4):
            rows = None
            for j in range(4):
                taps = lanes.load(data, start, builder.mul(plane, plane.type(k)), builder.mul(row, row.type(j)))
                rows = lanes.multiply_add(taps, lanes.spread_lane(weights[1], j), rows)
            total = lanes.multiply_add(rows, lanes.spread_lane(weights[2], k), total)
        total = lanes.multiply_add(total, weights[0])
        a, b, c, d = (builder.extract_element(total, ir.IntType(32)(lane)) for lane in range(4))
        return builder.fadd(builder.fadd(a, c, flags=_FAST), builder.fadd(b, d, flags=_FAST), flags=_FAST)

    return types.float32(flat, types.int64, types.int64, types.int64, fractions), emit


@intrinsic
def _store_lattice_value(_: Any, flat: Any, offset: Any, steps: Any, fractions: Any, out: Any, at: Any) -> Any:
    """Write the linear blend of the eight nodes that start at `offset` to `out[at : at + LATTICE_CHANNELS]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _Lanes(builder, LATTICE_CHANNELS)
        data, target = (context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (0, 4))
        offsets = [arguments[1]]
        for axis in range(3):
            offsets += [builder.add(start, builder.extract_value(arguments[2], axis)) for start in offsets]
        corners = [lanes.load(data, start) for start in offsets]
        for axis in range(3):
            fraction = lanes.spread(builder.extract_value(arguments[3], axis))
            pairs = zip(corners[::2], corners[1::2], strict=True)
            corners = [lanes.multiply_add(builder.fsub(high, low), fraction, low) for low, high in pairs]
        builder.store(
            corners[0], builder.bitcast(builder.gep(target, [arguments[5]]), lanes.type.as_pointer()), align=4
        )

    return types.void(flat, types.int64, steps, fractions, out, types.int64), emit


@helper
def _clamped(value: Any, low: Any, high: Any) -> Any:
    # Written so that NaN becomes `low`, and never an index out of bounds.
    value = value if value > low else low
    return value if value < high else high


@helper
def _affine(row: Any, x: Any, y: Any, z: Any) -> Any:
    return row[0] * x + row[1] * y + row[2] * z + row[3]


@helper
def _horner(terms: Any, square: Any) -> Any:
    result = terms[0]
    for n in range(1, len(terms)):
        result = result * square + terms[n]
    return result


@kernel
def _polyrigid(points: Any, weights: Any, twists: Any, series: Any, reach: Any, out: Any, start: int, stop: int) -> int:
    """Returns how many points turn too far for the series. `twists` has a multiple of three rows."""
    fused = np.zeros(6 * _CHUNK, points.dtype)
    last_bone, too_far = len(weights) - 1, np.int32(0)
    for first in range(start, stop, _CHUNK):
        count, base = u64(min(_CHUNK, stop - first)), u64(first)
        # Three bones a pass: the loop is bound by its stores.
        for bone in range(0, len(twists), 3):
            second, third = min(bone + 1, last_bone), min(bone + 2, last_bone)
            for part in range(6):
                a, b, c, row = twists[bone, part], twists[bone + 1, part], twists[bone + 2, part], u64(part * _CHUNK)
                for n in range(count):
                    term = a * weights[bone, base + n] + b * weights[second, base + n] + c * weights[third, base + n]
                    fused[row + n] = term + fused[row + n] if bone else term
        for n in range(count):
            x, y, z = points[0, base + n], points[1, base + n], points[2, base + n]
            wx, wy, wz = fused[n], fused[n + u64(_CHUNK)], fused[n + u64(2 * _CHUNK)]
            ux = wy * z - wz * y + fused[n + u64(3 * _CHUNK)]
            uy = wz * x - wx * z + fused[n + u64(4 * _CHUNK)]
            uz = wx * y - wy * x + fused[n + u64(5 * _CHUNK)]
            square = wx * wx + wy * wy + wz * wz
            too_far = np.int32(too_far | np.int32(square > reach))
            once, twice = _horner(series[0], square), _horner(series[1], square)
            cx, cy, cz = wy * uz - wz * uy, wz * ux - wx * uz, wx * uy - wy * ux
            out[0, base + n] = x + (ux + once * cx + twice * (wy * cz - wz * cy))
            out[1, base + n] = y + (uy + once * cy + twice * (wz * cx - wx * cz))
            out[2, base + n] = z + (uz + once * cz + twice * (wx * cy - wy * cx))
    return int(too_far)


@helper
def _table_index(position: Any, count: int, outer: Any) -> Any:
    """The index on one axis of a distance table, and how many nodes the position lies outside the box."""
    inside = _clamped(position, f32(0), f32(count - 1) - outer - outer)
    beyond = position - inside
    return _clamped(inside + outer + outer * beyond / (abs(beyond) + outer), f32(0), f32(count - 1.001)), beyond


@helper
def _keep_cell(i: Any, j: Any, k: Any, shape: Any, offsets: Any, fractions: Any, n: Any) -> None:
    whole_i, whole_j, whole_k = np.int32(i), np.int32(j), np.int32(k)
    offsets[n] = (whole_k * np.int32(shape[1]) + whole_j) * np.int32(shape[2]) + whole_i
    fractions[n] = i - f32(whole_i)
    fractions[n + u64(_CHUNK)] = j - f32(whole_j)
    fractions[n + u64(2 * _CHUNK)] = k - f32(whole_k)


@helper
def _kept_fractions(fractions: Any, n: Any) -> Any:
    return fractions[n], fractions[n + u64(_CHUNK)], fractions[n + u64(2 * _CHUNK)]


@helper
def _indices(matrix: Any, points: Any, column: Any) -> Any:
    x, y, z = points[0, column], points[1, column], points[2, column]
    return _affine(matrix[0], x, y, z), _affine(matrix[1], x, y, z), _affine(matrix[2], x, y, z)


@helper
def _bilinear(flat: Any, at: Any, row: Any, i: Any, j: Any) -> Any:
    near = flat[at] + i * (flat[at + u64(1)] - flat[at])
    return near + j * (flat[at + row] + i * (flat[at + row + u64(1)] - flat[at + row]) - near)


@kernel
def _distances(flat: Any, shape: Any, spacing: Any, outer: Any, matrix: Any, points: Any, out: Any) -> None:
    offsets, fractions = np.empty(_CHUNK, np.uint32), np.empty(3 * _CHUNK, np.float32)
    row, plane = u64(shape[2]), u64(shape[1] * shape[2])
    for first in range(0, len(out), _CHUNK):
        count, base = u64(min(_CHUNK, len(out) - first)), u64(first)
        for n in range(count):
            i, j, k = _indices(matrix, points, base + n)
            i, beyond_i = _table_index(i, shape[2], outer)
            j, beyond_j = _table_index(j, shape[1], outer)
            k, beyond_k = _table_index(k, shape[0], outer)
            _keep_cell(i, j, k, shape, offsets, fractions, n)
            x, y, z = beyond_i * spacing[0], beyond_j * spacing[1], beyond_k * spacing[2]
            out[base + n] = np.sqrt(x * x + y * y + z * z)
        for n in range(count):
            i, j, k = _kept_fractions(fractions, n)
            near = _bilinear(flat, u64(offsets[n]), row, i, j)
            excess = near + k * (_bilinear(flat, u64(offsets[n]) + plane, row, i, j) - near)
            out[base + n] = max(out[base + n] + excess, f32(0))


@kernel
def solve_spline(lines: Any, factors: Any, start: int, stop: int) -> None:
    count, inner = lines.shape[1], lines.shape[2]
    rows = np.empty((count, 64), np.float32)
    while start < stop:
        # A bundle of lines goes through the recurrence side by side, in a copy that lies along the vector lanes.
        outer, first = start // inner, start % inner
        width = u64(min(64, stop - start) if inner == 1 else min(64, stop - start, inner - first))
        flat, base = lines.reshape(-1), u64(outer * count * inner + first)
        lane_step = u64(count if inner == 1 else 1)
        for m in range(count):
            scale, lower, previous, at = factors[0, m], factors[1, m], max(m - 1, 0), base + u64(m * inner)
            for n in range(width):
                value = scale * flat[at + n * lane_step]
                rows[m, n] = value - lower * rows[previous, n] if m else value
        for m in range(count - 1, -1, -1):
            upper, following, at = factors[2, m], min(m + 1, count - 1), base + u64(m * inner)
            for n in range(width):
                rows[m, n] -= upper * rows[following, n]
            for n in range(width):
                flat[at + n * lane_step] = rows[m, n]
        start += np.int64(width)


@kernel
def _sample_spline(flat: Any, shape: Any, matrix: Any, points: Any, out: Any) -> None:
    offsets, fractions = np.empty(_CHUNK, np.uint32), np.empty(3 * _CHUNK, np.float32)
    margin, shift, half = 2 * SPLINE_PADDING + 1, f32(SPLINE_PADDING - 1), f32(0.5)
    last_i, last_j, last_k = f32(shape[2] - margin), f32(shape[1] - margin), f32(shape[0] - margin)
    for first in range(0, out.shape[1], _CHUNK):
        count, base = u64(min(_CHUNK, out.shape[1] - first)), u64(first)
        for n in range(count):
            i, j, k = _indices(matrix, points, base + n)
            out[1, base + n] = max(f32(0), -i, -j, -k, i - last_i, j - last_j, k - last_k)
            i, j = _clamped(i, -half, last_i + half), _clamped(j, -half, last_j + half)
            _keep_cell(i + shift, j + shift, _clamped(k, -half, last_k + half) + shift, shape, offsets, fractions, n)
        for n in range(count):
            places = _kept_fractions(fractions, n)
            out[0, base + n] = _spline_value(flat, offsets[n], shape[2], shape[1] * shape[2], places)


@kernel
def _sample_lattice(flat: Any, shape: Any, steps: Any, last: Any, matrix: Any, points: Any, out: Any) -> None:
    offsets, fractions = np.empty(_CHUNK, np.uint32), np.empty(3 * _CHUNK, np.float32)
    values = np.empty(LATTICE_CHANNELS * _CHUNK, np.float32)
    for first in range(0, out.shape[1], _CHUNK):
        count, base = u64(min(_CHUNK, out.shape[1] - first)), u64(first)
        for n in range(count):
            i, j, k = _indices(matrix, points, base + n)
            i, j, k = _clamped(i, f32(0), last[0]), _clamped(j, f32(0), last[1]), _clamped(k, f32(0), last[2])
            _keep_cell(i, j, k, shape, offsets, fractions, n)
        for n in range(count):
            start, at = np.int64(offsets[n]) * LATTICE_CHANNELS, np.int64(n) * LATTICE_CHANNELS
            _store_lattice_value(flat, start, steps, _kept_fractions(fractions, n), values, at)
        for channel in range(len(out)):
            for n in range(count):
                out[channel, base + n] = values[n * u64(LATTICE_CHANNELS) + u64(channel)]


def _rows(matrix: np.ndarray) -> tuple:
    # A tuple stays in registers; an array would be read again after every store.
    return tuple(map(tuple, matrix[:3].astype(np.float32)))


def polyrigid(
    points: np.ndarray, weights: np.ndarray, twists: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    padded = np.zeros((-(-len(twists) // 3) * 3, 6), points.dtype)
    padded[: len(twists)] = twists
    if _polyrigid(points, weights, padded, EXP_SERIES[points.dtype], points.dtype.type(SERIES_REACH), out, start, stop):
        warp_numpy.polyrigid(points, weights, twists, out, start, stop)


def distances(table: DistanceTable, to_box: np.ndarray, points: np.ndarray, out: np.ndarray) -> None:
    excess, spacing = table.excess, tuple(table.node_spacing.astype(np.float32))
    _distances(excess.reshape(-1), excess.shape, spacing, f32(table.outer_nodes), _rows(to_box), points, out)


def sample_spline(coefficients: np.ndarray, to_ijk: np.ndarray, points: np.ndarray) -> np.ndarray:
    out = np.empty((2, points.shape[1]), np.float32)
    _sample_spline(coefficients.reshape(-1), coefficients.shape, _rows(to_ijk), points, out)
    return out


def sample_lattice(lattice: np.ndarray, to_ijk: np.ndarray, points: np.ndarray, channels: int) -> np.ndarray:
    shape, out = lattice.shape[:3], np.empty((channels, points.shape[1]), np.float32)
    steps = tuple(lattice.strides[axis] // lattice.itemsize * (shape[axis] > 1) for axis in (2, 1, 0))
    last = tuple(f32(max(count - 1.001, 0)) for count in shape[::-1])
    _sample_lattice(lattice.reshape(-1), shape, steps, last, _rows(to_ijk), points, out)
    return out
