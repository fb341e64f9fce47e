"""The resting anatomy painted on a lattice: one layer of soft tissue, and one for each bone."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .anatomy import BONES, FOREFOOT_BONES, SKIN, SOFT_PARTS, TISSUE_BRIGHTNESS, Part

_SKIN_MM = 1.5
_CARTILAGE_MM = 1.5
_LEG_FADES_BETWEEN = (105.0, 140.0)
# For each tissue, layers of (grain along x, y and z in mm; relative strength).
_TEXTURES = {
    "marrow": (((2.0, 1.3, 1.6), 0.085), ((4.0, 3.2, 4.0), 0.07), ((9.0, 9.0, 9.0), 0.04)),
    "fat": (((3.0, 1.5, 2.0), 0.06), ((7.0, 6.0, 7.0), 0.035)),
    "muscle": (((3.0, 1.4, 7.0), 0.12), ((7.0, 5.0, 9.0), 0.07)),
}

Axes = list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Layer:
    """`brightness` on an (x, y, z) lattice. A bone also has its `opacity` (cartilage included) and its `mask`."""

    origin: np.ndarray
    step: float
    brightness: np.ndarray
    opacity: np.ndarray | None = None
    mask: np.ndarray | None = None

    @property
    def index_to_anatomy(self) -> np.ndarray:
        matrix = np.diag([self.step, self.step, self.step, 1.0])
        matrix[:3, 3] = self.origin
        return matrix


def sample(values: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Linear interpolation at (3, ...) lattice indices; zero outside."""
    return ndimage.map_coordinates(values, indices, order=1, prefilter=False)


def _lattice(part: Part, step: float) -> Axes:
    margin = _CARTILAGE_MM + 2 * step
    low, high = part.bounds()
    first, last = np.floor((low - margin) / step), np.ceil((high + margin) / step)
    return [(np.arange(start, stop + 1) * step).astype(np.float32) for start, stop in zip(first, last, strict=True)]


def _smooth_noise(axes: Axes, grain: tuple[float, ...], blur: float, seed: int) -> np.ndarray:
    """A random field of unit spread before blurring, which is the same on every lattice."""
    period = 61  # The knots repeat, so that one small table serves any grain.
    field = np.random.default_rng(seed).standard_normal((period,) * 3, np.float32)
    for axis, size in zip(axes, grain, strict=True):
        offsets = (axis[:, None] / size - np.arange(period) + period / 2) % period - period / 2
        sharp_width, width = 0.6, float(np.hypot(0.6, blur / size))
        weights = np.exp(-0.5 * np.minimum((offsets / width) ** 2, 60)) * (sharp_width / width)
        field = np.tensordot(field, weights.astype(np.float32), axes=(0, 1))
    return field


class _Painter:
    """Paints parts in one contrast, with edges as soft as the lattice needs."""

    def __init__(self, step: float, contrast: str) -> None:
        self.step = step
        self.levels = TISSUE_BRIGHTNESS[contrast]

    def cover(self, depth: np.ndarray) -> np.ndarray:
        return (0.5 + depth / (1.5 * self.step)).clip(0, 1)

    def tissue(self, name: str, axes: Axes) -> np.ndarray:
        texture = np.ones((1, 1, 1), np.float32)
        fibres_run_to_toes = name == "muscle" and len(axes[1]) > len(axes[2])
        for (x, y, z), strength in _TEXTURES.get(name, ()):
            grain = (x, z, y) if fibres_run_to_toes else (x, y, z)
            texture = texture + strength * _smooth_noise(axes, grain, 0.3 * self.step, seed=round(100 * (x + y + z)))
        return self.levels[name] * texture

    def fat(self, axes: Axes) -> np.ndarray:
        """Lobules of fat between thin fibrous walls."""
        walls = np.maximum(1 - 3 * np.abs(_smooth_noise(axes, (9.0, 5.0, 6.0), 0, seed=1)), 0)
        fat = self.tissue("fat", axes)
        return fat + 0.3 * walls * (self.levels["muscle"] - fat)

    def bone(self, depth: np.ndarray, axes: Axes) -> np.ndarray:
        """Marrow in a cortex that thickens up the shaft, under a coat of cartilage."""
        cortex_mm = np.interp(axes[2], (25, 75), (1.3, 4.2)).astype(np.float32)
        coat = np.interp(axes[2], (22, 30), (self.levels["cartilage"], self.levels["fat"] * 0.6)).astype(np.float32)
        shell = coat + self.cover(depth) * (self.levels["cortex"] - coat)
        return shell + self.cover(depth - cortex_mm) * (self.tissue("marrow", axes) - shell)


def _fading(z: np.ndarray) -> np.ndarray:
    """The leg leaves the coil's reach before the model ends."""
    return np.interp(z, _LEG_FADES_BETWEEN, (1, 0)).astype(np.float32)


def _origin(axes: Axes) -> np.ndarray:
    return np.array([axis[0] for axis in axes], float)


@functools.lru_cache(maxsize=4)
def soft_layer(step: float, contrast: str) -> Layer:
    """Everything but the three bones, with fat in their place."""
    painter = _Painter(step, contrast)
    axes = _lattice(SKIN, step)
    brightness = painter.fat(axes)
    for part in (*SOFT_PARTS, *FOREFOOT_BONES):
        box = tuple(
            slice(*np.searchsorted(whole, (own[0], own[-1])))
            for whole, own in zip(axes, _lattice(part, step), strict=True)
        )
        local = [axis[span] for axis, span in zip(axes, box, strict=True)]
        depth = part.depth(*local)
        paint = painter.bone(depth, local) if part.tissue == "marrow" else painter.tissue(part.tissue, local)
        brightness[box] += painter.cover(depth + 0.5 * (part.tissue == "marrow")) * (paint - brightness[box])
    depth = SKIN.depth(*axes)
    brightness += painter.cover(_SKIN_MM - depth) * (painter.levels["skin"] - brightness)
    return Layer(_origin(axes), step, brightness * painter.cover(depth) * _fading(axes[2]))


@functools.lru_cache(maxsize=4)
def bone_layers(step: float, contrast: str) -> tuple[Layer, ...]:
    """Tibia, talus and calcaneus. Their masks end where the leg starts to fade."""
    painter = _Painter(step, contrast)
    layers = []
    for part in BONES.values():
        axes = _lattice(part, step)
        depth = part.depth(*axes)
        brightness = painter.bone(depth, axes) * _fading(axes[2])
        mask = (depth > 0) & (axes[2] < _LEG_FADES_BETWEEN[0])
        layers.append(Layer(_origin(axes), step, brightness, painter.cover(depth + _CARTILAGE_MM), mask))
    return tuple(layers)
