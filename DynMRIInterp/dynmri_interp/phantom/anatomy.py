"""The ankle at rest, as sagittal outlines with a width.

Anatomy coordinates are in mm: x to the side, y to the toes, z up the leg, from the centre of the talar dome.
"""

from dataclasses import dataclass

import numpy as np

TISSUE_BRIGHTNESS = {
    "t1": {
        "skin": 430, "fat": 900, "muscle": 340, "tendon": 70, "vessel": 200, "capsule": 230, "cartilage": 450,
        "cortex": 60, "marrow": 820,
    },
    "fat-saturated": {
        "skin": 600, "fat": 220, "muscle": 480, "tendon": 60, "vessel": 950, "capsule": 900, "cartilage": 760,
        "cortex": 40, "marrow": 250,
    },
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Part:
    """A closed smooth `outline` through (y, z) points, `half_width` thick about x = `side`, with rounded edges."""

    tissue: str
    half_width: float
    rounding: float
    outline: np.ndarray
    side: float = 0.0

    def bounds(self) -> np.ndarray:
        """The (2, 3) lowest and highest corner."""
        curve = self.curve()
        return np.array([[self.side - self.half_width, *curve.min(0)], [self.side + self.half_width, *curve.max(0)]])

    def curve(self) -> np.ndarray:
        """The outline as a fine polygon, by four-point subdivision."""
        points = self.outline
        for _ in range(2):
            before, after, beyond = (np.roll(points, shift, axis=0) for shift in (1, -1, -2))
            points = np.stack([points, (9 * (points + after) - before - beyond) / 16], axis=1).reshape(-1, 2)
        return points

    def depth(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """How far under the surface each node of the (x, y, z) lattice lies; negative outside."""
        in_plane = self.rounding - _depth_in_polygon(self.curve(), y[:, None], z[None, :])
        across = (np.abs(x - self.side) - self.half_width + self.rounding)[:, None, None]
        outside_core = np.sqrt(np.maximum(in_plane, 0) ** 2 + np.maximum(across, 0) ** 2)
        return self.rounding - outside_core - np.minimum(np.maximum(in_plane, across), 0)


def _depth_in_polygon(corners: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    nearest = np.full((y.size, z.size), np.inf, np.float32)
    inside = np.zeros(nearest.shape, bool)
    edges = np.roll(corners, -1, axis=0) - corners
    for (start_y, start_z), (edge_y, edge_z) in zip(corners.tolist(), edges.tolist(), strict=True):
        to_y, to_z = y - start_y, z - start_z
        along = ((to_y * edge_y + to_z * edge_z) / (edge_y**2 + edge_z**2)).clip(0, 1)
        np.minimum(nearest, (to_y - along * edge_y) ** 2 + (to_z - along * edge_z) ** 2, out=nearest)
        if edge_z:
            inside ^= ((to_z >= 0) != (z >= start_z + edge_z)) & (to_y < to_z * (edge_y / edge_z))
    return np.where(inside, np.sqrt(nearest), -np.sqrt(nearest))


def _part(tissue: str, half_width: float, rounding: float, outline: str, side: float = 0.0) -> Part:
    return Part(tissue, half_width, rounding, np.array([pair.split(",") for pair in outline.split()], float), side)


# fmt: off
# The dome and the tibia's socket are arcs about the origin, so that the joint turns and slides without contact.
BONES = {
    "tibia": _part("marrow", 21, 15, """-17.3,15.2 -11,19.8 0,22.6 10,20.3 16.3,17.3 19.3,22 17.5,32 13.8,48 12,70
        12,100 12.5,128 10,146 -10,146 -12.5,128 -12,100 -12,70 -14,48 -18,32 -20.5,21"""),
    "talus": _part("marrow", 17, 8, """-18.9,2.5 -16.2,9.8 -9.5,16.4 0,19 9.5,16.4 16,10 23,6 31,5.5 37.5,1 39.5,-7
        35,-14 27,-14.5 18,-10 11,-13 6,-15.5 -2,-11 -12,-8.8 -21,-10 -25.5,-7.5 -22,-3"""),
    "calcaneus": _part("marrow", 18, 11, """-20,-15 -11,-13 -2.5,-15.6 5,-21.5 12,-23 22,-21 29.5,-20.5 32,-28 29,-39
        18,-42 0,-46 -18,-53 -33,-60 -46,-56 -52,-43 -50,-28 -43,-19.5 -32,-19.5""", side=2),
}
BONE_COLORS = {"tibia": (0.95, 0.78, 0.3), "talus": (0.3, 0.75, 0.95), "calcaneus": (0.93, 0.42, 0.48)}

# Nobody segments these: they stand for the bones that a user leaves out.
FOREFOOT_BONES = (
    _part("marrow", 16, 7, "42,3.5 50,1.5 54,-8 51,-18.5 43,-20.5 40,-16.5 43.5,-7"),
    _part("marrow", 17, 7, "55.5,-2 66,-7 75,-13 72,-23 65,-28.5 55,-21.5 57.8,-11"),
    _part("marrow", 14, 7, "36,-24.5 48,-25 59,-32 60,-42 47,-45.5 35,-42 36,-32", side=4),
    _part("marrow", 13, 8, "79,-15.5 95,-26 118,-38 133,-44 135,-55 123,-55 111,-46 92,-37 75,-32 76,-24"),
)
SKIN = _part("skin", 40, 30, """-59,150 -56,100 -51,60 -50,25 -54,-5 -61,-30 -63,-52 -53,-72 -30,-77 0,-73 40,-69
    85,-70 125,-73 152,-71 160,-59 146,-43 120,-26 90,-7 62,11 44,26 35,48 32,80 33,115 34,150 -12,165""")

# Later parts are painted over earlier ones.
SOFT_PARTS = (
    _part("muscle", 29, 22, "-46,150 -46,110 -43,80 -38,56 -34,62 -32,85 -30,115 -30,150"),
    _part("muscle", 27, 14, "-28,150 -28.5,115 -30,85 -32,56 -30,32 -25,15 -22.5,30 -17,52 -14,80 -14,115 -14,150"),
    _part("muscle", 26, 14, "14,150 14,115 14,80 17,56 23,38 25,56 24,80 26,115 27,150"),
    _part("muscle", 28, 14, "-22,-58 -2,-50 20,-46 42,-49 64,-48 84,-53 104,-57 80,-60 45,-59 12,-60"),
    _part("muscle", 26, 10, "65,-35 74,-36 92,-41 110,-50 100,-52 82,-49 65,-45"),
    _part("muscle", 9, 7, "30,14 46,9 66,-1 80,-9 68,0.5 50,12.5", side=18),
    _part("muscle", 7, 6, "-38,-28 -10,-28 25,-38 45,-48 15,-54 -20,-50", side=-25),
    _part("capsule", 20, 8, "-23,14 -12,23 0,25 13,22 22,15 25,7 10,0 -10,0 -23,3"),
    _part("capsule", 16, 7, "-25,-12 -12,-6 2,-9 8,-18 3,-23 -12,-18"),
    _part("capsule", 15, 7, "36,4 48,0 62,-6 78,-15 72,-29 58,-32 42,-30 34,-41 28,-30 27,-16"),
    _part("tendon", 9, 4, "12,-12 16,-10 20,-17 21,-23 17,-23 15,-17"),
    _part("tendon", 10, 5, """-50,150 -49.5,110 -46.5,80 -45,52 -45,25 -48.5,-3 -54,-27 -54.5,-44 -50,-42 -48.5,-26
        -42.5,-3 -38.5,25 -39,52 -43,80 -47,110 -48,150"""),
    _part("tendon", 6, 3, "24,85 25,60 28,40 36,23 54,10 76,-5 78,-3 56,13 39,25.5 31.5,42 28,61 26,85", side=-3),
    _part("tendon", 15, 4, "-33,-59 -12,-60 14,-60.5 45,-60 80,-61 112,-62 80,-63 45,-62.5 14,-63.5 -12,-63.5 -31,-63"),
    _part("tendon", 4, 3, "-27,36 -28,14 -31,-4 -27,-15 -29,-16 -34,-5 -31,14 -29,36", side=-9),
    _part("vessel", 2.5, 2.5, "-35,50 -34,30 -36,10 -35,-10 -37.5,-10 -38.5,10 -36.5,30 -37,50", side=14),
    _part("vessel", 2.5, 2.5, "21,34 27,20 40,12 58,4 59,6 41,14.5 29,22 23,35", side=7),
    _part("marrow", 7, 7, "-16,146 -15,100 -14,55 -16,20 -14,-2 -6,-9 2,0 2,20 -2,55 -3,100 -4,146", side=29),
)
# fmt: on
