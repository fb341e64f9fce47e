"""What Makki et al. print, and their exponential as they describe it."""

import numpy as np

# Table 1: for each angle, the error of exp(log T) in units of 1e-16, by eigendecomposition and by scaling and squaring.
TABLE_1 = {
    "−π/2": (-np.pi / 2, 3.0, 3.9),
    "−π/4": (-np.pi / 4, 2.4, 3.8),
    "−π/6": (-np.pi / 6, 2.3, 2.2),
    "π/6": (np.pi / 6, 2.3, 2.2),
    "π/4": (np.pi / 4, 2.4, 3.8),
    "π/3": (np.pi / 3, 2.4, 4.1),
    "π/2": (np.pi / 2, 3.2, 4.6),
    "2π/3": (2 * np.pi / 3, 2.5, 11.0),
    "3π/4": (3 * np.pi / 4, 1.2, 1.9),
}
GRID_SIZES = (30, 50, 70, 100, 120, 150, 200)

# The appendix: calcaneus, talus and tibia between two frames.
BONE_TRANSFORMS = np.array([
    [[0.9941718578, 0.1057560965, 0.02092652582, -10.089325],
     [-0.1060616449, 0.9942600131, 0.01407066546, 11.20823699],
     [-0.0193183478, -0.01620816253, 0.9996820092, 3.384391194], [0, 0, 0, 1]],
    [[0.9969449639, 0.07495416701, 0.02196962386, -7.610509439],
     [-0.0742572844, 0.9967576861, -0.03098434582, 8.603319055],
     [-0.02422079816, 0.02925828099, 0.9992784262, 0.1743830604], [0, 0, 0, 1]],
    [[0.9999853969, -0.002367701847, -0.004865686409, -0.5515243692],
     [0.002382844221, 0.9999923706, 0.003108616918, 0.1245495693],
     [0.004858288914, -0.003120165784, 0.9999833703, 0.09221866638], [0, 0, 0, 1]],
])  # fmt: skip
THIRD_EIGENVALUES = (1.00030947, 0.99982089, 1.0)
VELOCITY_WEIGHTS = (0.3, 0.2, 0.5)
VELOCITY_EIGENVALUES = (-2.9e-5 + 4.6e-2j, 4.6e-5)


def unguarded_exponential(logs: np.ndarray) -> np.ndarray:
    """P exp(D) P⁻¹ on all matrices at once. It is wrong for screws, and here only for comparison."""
    values, basis = np.linalg.eig(logs)
    return (basis * np.exp(values)[..., None, :] @ np.linalg.inv(basis)).real


def unguarded_power(transform: np.ndarray, t: float) -> np.ndarray:
    """P Dᵗ P⁻¹, with the same flaw."""
    values, basis = np.linalg.eig(transform)
    return (basis * values.astype(complex) ** t @ np.linalg.inv(basis)).real
