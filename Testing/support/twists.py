"""Seeded logarithms of the kinds that break an exponential."""

import numpy as np

KINDS = ("screw", "rotation", "translation", "barely screw")
ANGLES = np.concatenate(
    [np.geomspace(1e-12, 1, 60), np.linspace(0.45, 3, 30), np.pi - np.geomspace(1e-12, 0.1, 29), [np.pi]]
)


def rigid_logs(kind, seed=0):
    """(n, 4, 4) logarithms about axes up to some 200 mm from the origin, with angles from 1e-12 to π."""
    random = np.random.default_rng(seed)
    axes = random.standard_normal((len(ANGLES), 3))
    axes[::7] = np.eye(3)[random.integers(3, size=len(axes[::7]))]
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    omega = axes * ANGLES[:, None] * (kind != "translation")
    slide = {"rotation": 0, "barely screw": 10 ** random.uniform(-14, -1, (len(axes), 1))}.get(kind, 20)
    logs = np.zeros((len(axes), 4, 4))
    logs[:, :3, :3] = np.cross(np.eye(3), omega[:, None])
    logs[:, :3, 3] = np.cross(random.uniform(-120, 120, axes.shape), omega) + slide * axes
    return logs


def affine_logs(seed=0):
    """(n, 4, 4) logarithms that scale and shear, from slightly to twofold. Every third has no basis of eigenvectors."""
    random = np.random.default_rng(seed)
    logs = np.zeros((90, 4, 4))
    logs[:, :3, :3] = random.uniform(-1, 1, (90, 3, 3)) * np.geomspace(1e-11, 0.8, 90)[:, None, None]
    logs[::3, :3, :3] = np.triu(logs[::3, :3, :3], 1) + logs[::3, :1, :1] * np.eye(3)
    logs[:, :3, 3] = random.uniform(-50, 50, (90, 3))
    return logs


def relative_error(matrices, truth):
    """The worst error of the linear part or of the translation, each against its own size (at least 1)."""
    return max(
        (np.abs(matrices - truth)[part].max(axis=(-1, -2)) / np.abs(truth[part]).max(axis=(-1, -2)).clip(1)).max()
        for part in (np.s_[..., :3], np.s_[..., 3:])
    )
