"""Table 1 and the appendix."""

import numpy as np

from ..lie import se3
from ..lie.exponentials import exp_map
from ..lie.logarithms import log_map
from ..lie.poses import interpolate_euler_angles, matrix_powers
from ..settings import OPTIONS
from . import published
from .markdown import table

METHODS = OPTIONS["exponential"].choices


def turn_about_z(angle: float) -> np.ndarray:
    turn = np.eye(4)
    turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return turn


def round_trip_errors(method: str) -> np.ndarray:
    """‖exp(log T) − T‖₂ for the rotations of Table 1."""
    turns = np.array([turn_about_z(angle) for angle, _, _ in published.TABLE_1.values()])
    return np.linalg.norm(exp_map(log_map(turns), method=method) - turns, ord=2, axis=(1, 2))


def table_1() -> str:
    _, by_eigenvectors, by_squaring = zip(*published.TABLE_1.values(), strict=True)
    rows = {"paper, eigendecomposition": by_eigenvectors, "paper, scaling and squaring": by_squaring}
    rows |= {f"`{method}`": tuple(1e16 * round_trip_errors(method)) for method in METHODS}
    header = ["error / 10⁻¹⁶", *published.TABLE_1]
    return table(header, ([name, *(f"{error:.1f}" for error in errors)] for name, errors in rows.items()))


def _turning_and_real_eigenvalue(matrix: np.ndarray) -> tuple[complex, float]:
    values = np.linalg.eigvals(matrix[:3, :3])
    return complex(values[values.imag.argmax()]), float(values[np.abs(values.imag).argmin()].real)


def appendix_eigenvalues(transforms: np.ndarray) -> tuple[list[float], tuple[complex, float]]:
    """λ3 of each transform, and λ2 and λ3 of their fused velocity V."""
    velocity = np.tensordot(published.VELOCITY_WEIGHTS, log_map(transforms), 1)
    return [_turning_and_real_eigenvalue(matrix)[1] for matrix in transforms], _turning_and_real_eigenvalue(velocity)


def slides() -> np.ndarray:
    """How far each of the appendix's transforms slides along its own axis, in mm."""
    omega, velocity = np.split(se3.log(se3.made_rigid(published.BONE_TRANSFORMS)), 2, axis=1)
    return np.abs((omega * velocity).sum(axis=1)) / np.linalg.norm(omega, axis=1)


def appendix() -> str:
    results = {
        "paper": (published.THIRD_EIGENVALUES, published.VELOCITY_EIGENVALUES),
        "ours, matrices rounded to 3 decimals": appendix_eigenvalues(published.BONE_TRANSFORMS.round(3)),
        "ours, matrices as printed": appendix_eigenvalues(published.BONE_TRANSFORMS),
    }
    eigenvalues = table(
        ["", "λ3 of T0", "λ3 of T1", "λ3 of T2", "λ1, λ2 of V", "λ3 of V"],
        (
            [name, *(f"{value:.8f}" for value in thirds), f"{pair.real:.1e} ± {pair.imag:.1e} i", f"{real:.1e}"]
            for name, (thirds, (pair, real)) in results.items()
        ),
    )
    rigid = se3.made_rigid(published.BONE_TRANSFORMS)
    halves = exp_map(log_map(rigid), 0.5, "scaling-squaring")
    attempts = {
        "`numpy.linalg.eig`, unguarded": np.array([published.unguarded_power(matrix, 0.5) for matrix in rigid]),
        "the trigonometric form": interpolate_euler_angles(rigid, 0.5),
        "`matrix_powers`": matrix_powers(rigid, 0.5),
    }
    rows = [["slide along the axis", *(f"{slide:.2f}" for slide in slides())]]
    for name, attempt in attempts.items():
        errors = np.linalg.norm((attempt - halves)[:, :3, 3], axis=1)
        rows.append([f"error of T^½ at the origin: {name}", *(f"{error:.2g}" for error in errors)])
    return f"{eigenvalues}\n\n{table(['made exactly rigid; mm', 'T0', 'T1', 'T2'], rows)}"
