"""How the ankle moves, in anatomy coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import move_points, translation
from ..lie import se3
from .anatomy import BONES, FOREFOOT_BONES, SKIN

# The foot swings between 15° up and 35° down; a larger step makes it swing faster, not farther.
FLEXION_RANGE = (-15.0, 35.0)
_LIMB_SWING_MM = 25.0
_LIMB_SWING_DEGREES = 12.0
_SCREW_MM_PER_DEGREE = 0.06
_SUBTALAR_SHARE = 0.16
_MIDFOOT_SHARE = 0.08

_MUSCLE_POINTS = np.array([(x, y, z) for x in (-12, 12) for y, z in ((-32, 55), (-34, 85), (-36, 120))], float).T
_SHIN_POINTS = np.array([(x, 22, z) for x in (-10, 10) for z in (65, 105)], float).T
_SOLE_POINTS = np.array([(x, y, -56) for x in (-12, 12) for y in (15, 55)], float).T


def _turn(axis: tuple[float, float, float], degrees: float, through: tuple[float, float, float]) -> np.ndarray:
    omega = np.array(axis) * math.radians(degrees) / math.hypot(*axis)
    return se3.exp(np.concatenate([omega, np.cross(through, omega)]))


def _phase_per_frame(step: float, amplitude: float) -> float:
    """The rate at which a sine of this amplitude changes by at most `step` from frame to frame."""
    return 2 * math.asin(step / (2 * amplitude))


def _swing(step: float, usual_amplitude: float, frame: float) -> float:
    amplitude = max(usual_amplitude, step)
    rate = _phase_per_frame(step, amplitude)
    return amplitude * math.sin(rate * frame)


def _across(outline: np.ndarray, sides: tuple[float, ...]) -> np.ndarray:
    return np.concatenate([np.vstack([np.full(len(outline), side), outline.T]) for side in sides], axis=1)


@dataclass(frozen=True, eq=False)
class Posture:
    """The foot `flexion` degrees down, the whole `limb` moved, and the muscles `tensed` from −1 to 1."""

    flexion: float
    limb: np.ndarray
    tensed: float = 0.0
    in_plane: bool = False

    def bone_poses(self) -> np.ndarray:
        """(3, 4, 4): tibia, talus and calcaneus, from rest."""
        slide = 0 if self.in_plane else _SCREW_MM_PER_DEGREE * self.flexion
        talus = translation(np.array([slide, 0, 0])) @ _turn((-1, 0, 0), self.flexion, (0, 0, 0))
        subtalar_axis = (1, 0, 0) if self.in_plane else (0.3, 0.7, 0.65)
        subtalar_degrees = _SUBTALAR_SHARE * self.flexion * (0.5 if self.in_plane else 1)
        return self.limb @ np.stack([np.eye(4), talus, talus @ _turn(subtalar_axis, subtalar_degrees, (0, -4, -18))])

    def landmarks(self) -> tuple[np.ndarray, np.ndarray]:
        """(3, P) points at rest and where they are now. Soft tissue is a spline through them."""
        tibia, talus, calcaneus = poses = self.bone_poses()
        forefoot = talus @ _turn((-1, 0, 0), _MIDFOOT_SHARE * self.flexion, (0, 33, -10))
        y, z = SKIN.outline.T
        groups = [
            (_across(part.outline, (part.side - 0.6 * part.half_width, part.side + 0.6 * part.half_width)), pose)
            for part, pose in zip(BONES.values(), poses, strict=True)
        ]
        groups += [(_across(part.outline[::2], (-8, 8)), forefoot) for part in FOREFOOT_BONES]
        groups += [
            (_across(SKIN.outline[z > 70], (-25, 25)), tibia),
            (_across(SKIN.outline[y > 80], (-25, 25)), forefoot),
            (_across(SKIN.outline[(y < 20) & (z < -40)], (-25, 25)), calcaneus),
            # The calf pulls the heel up and the shin muscles give way; both also swell in their own rhythm.
            (_MUSCLE_POINTS, tibia @ translation(np.array([0, -1.5 * self.tensed, 0.33 * self.flexion]))),
            (_SHIN_POINTS, tibia @ translation(np.array([0, 0.6 * self.tensed, -0.2 * self.flexion]))),
            (_SOLE_POINTS, calcaneus @ translation(np.array([0, 2.0, -0.8]) * self.tensed)),
        ]
        at_rest = np.concatenate([points for points, _ in groups], axis=1)
        return at_rest, np.concatenate([move_points(pose, points) for points, pose in groups], axis=1)

    def tissue_at_rest(self, points: np.ndarray) -> np.ndarray:
        """Where the soft tissue now at (3, P) `points` lay at rest: a biharmonic spline, not a polyrigid blend."""
        at_rest, now = self.landmarks()
        affine = np.vstack([now, np.ones(now.shape[1])])
        system = np.block([[_distances(now, now), affine.T], [affine, np.zeros((4, 4))]])
        terms = np.linalg.solve(system, np.vstack([at_rest.T, np.zeros((4, 3))])).T
        blocks = np.array_split(points, 1 + points.shape[1] // 512, axis=1)
        bends = np.concatenate([terms[:, :-4] @ _distances(now, block) for block in blocks], axis=1)
        return bends + terms[:, -4:-1] @ points + terms[:, -1:]


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Distances, rounded off near zero so that the spline has no kinks."""
    squares = (-2 * first.T) @ second
    squares += (first**2).sum(0)[:, None] + 4.0
    squares += (second**2).sum(0)
    return np.sqrt(squares, out=squares)


@dataclass(frozen=True)
class Exercise:
    """A smooth movement from rest, given by its largest steps from one frame to the next."""

    step_degrees: float
    step_mm: float
    limb_degrees: float
    in_plane: bool

    def posture(self, frame: float) -> Posture:
        middle, amplitude = np.mean(FLEXION_RANGE), np.ptp(FLEXION_RANGE) / 2
        phase = _phase_per_frame(self.step_degrees, amplitude) * frame
        flexion = middle + amplitude * math.sin(phase - math.asin(middle / amplitude))
        sideways = 0.0 if self.in_plane else 1.0
        direction = np.array([0.1 * sideways, 0.8, 0.6])
        shift = _swing(self.step_mm, _LIMB_SWING_MM, frame) * direction / np.linalg.norm(direction)
        sway = _swing(self.limb_degrees, _LIMB_SWING_DEGREES, frame)
        limb = translation(shift) @ _turn((1, 0.15 * sideways, 0.25 * sideways), sway, (0, 0, 10))
        return Posture(float(flexion), limb, math.sin(2 * phase), self.in_plane)
