"""How one bone moves relative to another."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry import move_points
from ..images import Bone
from ..lie import se3
from ..pipeline import Interpolation
from ..pipeline.timeline import Timeline
from ..progress import Progress, silent
from ..tables import write_csv
from .joint_gap import narrowest_gaps

ANGLE_ORDERS = ("xyz", "xzy", "yxz", "yzx", "zxy", "zyx")
# Below this, a pose error of 0.15 mm moves the axis by more than 3 mm.
SMALLEST_HELICAL_DEGREES = 3.0
_NEAR_GIMBAL_LOCK_DEGREES = 75.0
_MOST_SKEW_DEGREES = 5.0
_DERIVATIVE_SHARE_OF_GAP = 1e-3


@dataclass(frozen=True, eq=False)
class Kinematics:
    """The motion of `bone` as seen from `relative_to`, from the posture in which both were drawn. Arrays have N rows.

    `axes` has the x, y and z directions as rows; they are fixed to `relative_to`. Angles are in degrees, lengths in mm.
    `angles` (about x, y, z; applied in `order`), `translation` (of the bone's centre) and `angular_velocity` (per
    `time_unit`) are along those axes. The helical axis is in RAS, where `relative_to` was drawn, and is NaN under 3°.
    """

    bone: str
    relative_to: str
    order: str
    axes: np.ndarray
    time_unit: str
    times: np.ndarray
    acquired: np.ndarray
    poses: np.ndarray
    rotation: np.ndarray
    angles: np.ndarray
    translation: np.ndarray
    angular_velocity: np.ndarray
    helical_direction: np.ndarray
    helical_point: np.ndarray
    helical_slide: np.ndarray
    gap: np.ndarray
    warnings: tuple[str, ...]

    @property
    def angular_speed(self) -> np.ndarray:
        return np.linalg.norm(self.angular_velocity, axis=1)

    def table(self) -> tuple[list[str], list[list[Any]]]:
        """A header, and a row of plain numbers for each time. The last three columns say what was measured."""

        def components(name: str, letters: str, vectors: np.ndarray) -> dict[str, np.ndarray]:
            return {name.format(letter): column for letter, column in zip(letters, vectors.T, strict=True)}

        measured = {
            "rotation_deg": self.rotation,
            **components("angle_{}_deg", "xyz", self.angles),
            **components("translation_{}_mm", "xyz", self.translation),
            "gap_mm": self.gap,
            "angular_speed_deg_per_time": self.angular_speed,
            **components("angular_velocity_{}", "xyz", self.angular_velocity),
            **components("helical_direction_{}", "ras", self.helical_direction),
            **components("helical_point_{}_mm", "ras", self.helical_point),
            "helical_slide_mm": self.helical_slide,
        }
        numbers = np.column_stack(list(measured.values())).tolist()
        rows = [
            [time, int(acquired), *(float(f"{value:.6g}") for value in values), self.bone, self.relative_to, self.order]
            for time, acquired, values in zip(self.times.tolist(), self.acquired, numbers, strict=True)
        ]
        return ["time", "acquired", *measured, "bone", "relative_to", "angle_order"], rows

    def write_csv(self, path: str | Path) -> None:
        write_csv(path, *self.table())


def _bone_index(bones: Sequence[Bone], wanted: str | int) -> int:
    names = [bone.name for bone in bones]
    if isinstance(wanted, int | np.integer) and 0 <= wanted < len(bones):
        return int(wanted)
    if not isinstance(wanted, str) or wanted not in names:
        raise InputError(f"There is no bone {wanted!r}. Use one of: {', '.join(map(repr, names))}.")
    if names.count(wanted) > 1:
        raise InputError(f"Several bones are called {wanted!r}. Rename one, or give the bone's index.")
    return names.index(wanted)


def _orthonormal_axes(axes: ArrayLike | None) -> np.ndarray:
    try:
        rows = np.eye(3) if axes is None else np.array(axes, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.shape != (3, 3) or not np.isfinite(rows).all() or not rows.any(axis=1).all():
        raise InputError("The anatomical axes are not three directions. Give x, y and z as the rows of a 3×3 matrix.")
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    skew = np.degrees(np.arcsin(min(np.abs(rows @ rows.T - np.eye(3)).max(), 1)))
    if skew > _MOST_SKEW_DEGREES:
        raise InputError(f"The anatomical axes are {skew:.0f}° off right angles. Give perpendicular directions.")
    if np.linalg.det(rows) < 0:
        raise InputError("The anatomical axes are left-handed. Reverse one of them.")
    left, _, right = np.linalg.svd(rows)
    return left @ right


def check_kinematics(
    bones: Sequence[Bone], bone: str | int, relative_to: str | int, *, order: str = "xyz", axes: ArrayLike | None = None
) -> tuple[int, int, np.ndarray]:
    """Refuse what `joint_kinematics` would, before any tracking. Gives both bones' indices and the orthonormal axes."""
    moving, base = _bone_index(bones, bone), _bone_index(bones, relative_to)
    if moving == base:
        raise InputError(f"The bone {bones[base].name!r} does not move relative to itself. Choose two different bones.")
    if order not in ANGLE_ORDERS:
        raise InputError(f"There is no angle order {order!r}. Use one of: {', '.join(ANGLE_ORDERS)}.")
    return moving, base, _orthonormal_axes(axes)


def _cardan_angles(rotations: np.ndarray, order: str) -> np.ndarray:
    """Degrees about x, y and z, without jumps of 360°. Each turn in `order` is about the axis as already turned."""
    from scipy.spatial.transform import Rotation

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Gimbal lock")  # Told to the user in plainer words.
        in_order = Rotation.from_matrix(rotations).as_euler(order.upper())
    return np.degrees(np.unwrap(in_order, axis=0))[:, [order.index(letter) for letter in "xyz"]]


def _helical_axes(twists: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The direction of each screw's axis, its point closest to `near`, and the slide along it."""
    omega, velocity = np.split(twists, 2, axis=1)
    angle = np.linalg.norm(omega, axis=1, keepdims=True)
    angle[angle < np.radians(SMALLEST_HELICAL_DEGREES)] = np.nan
    direction = omega / angle
    point = near + np.cross(direction, velocity + np.cross(omega, near)) / angle
    return direction, point, (direction * velocity).sum(axis=1)


def _relative(poses: np.ndarray, moving: int, base: int) -> np.ndarray:
    return se3.inverse(poses[:, base]) @ poses[:, moving]


def _angular_velocity(interpolation: Interpolation, moving: int, base: int) -> np.ndarray:
    """The derivative of the trajectory itself, so that it does not depend on how many frames are made."""
    timeline = Timeline(interpolation.scan.times, interpolation.settings.cyclic)
    step = _DERIVATIVE_SHARE_OF_GAP * np.diff(timeline.knots).min()
    before, after = (
        timeline.snapped((interpolation.times + way).clip(*timeline.knots[[0, -1]])) for way in (-step, step)
    )
    earlier, later = (_relative(interpolation.poses_at(times), moving, base) for times in (before, after))
    return np.degrees(se3.log(later @ se3.inverse(earlier))[:, :3]) / (after - before)[:, None]


def _warnings(interpolation: Interpolation, pair: tuple[int, int], order: str, angles: np.ndarray) -> Iterator[str]:
    if np.abs(angles[:, "xyz".index(order[1])]).max() > _NEAR_GIMBAL_LOCK_DEGREES:
        yield (
            f"The angle about {order[1]} comes near 90°, where the other two are ill-defined. "
            f"Choose an angle order that starts with {order[1]}."
        )
    if frames := sorted({doubt.frame for doubt in interpolation.motion.doubts if doubt.bone in pair}):
        yield f"The kinematics rest on doubtful poses. Do not trust them near these frames: {str(frames)[1:-1]}."


def joint_kinematics(
    interpolation: Interpolation,
    bone: str | int,
    relative_to: str | int,
    *,
    order: str = "xyz",
    axes: ArrayLike | None = None,
    progress: Progress | None = None,
) -> Kinematics:
    """The motion of one bone relative to another at every output time. Bones are given by name or index.

    `axes` has anatomical x, y and z directions as its rows, in RAS where the bones were drawn; by default they are the
    scanner's right, anterior and superior. With the `order` "xyz" the rotation is Rx · Ry · Rz.
    """
    moving, base, frame = check_kinematics(interpolation.bones, bone, relative_to, order=order, axes=axes)
    moving_bone, base_bone = interpolation.bones[moving], interpolation.bones[base]
    poses, center = _relative(interpolation.poses, moving, base), moving_bone.center
    twists, angles = se3.log(poses), _cardan_angles(frame @ poses[:, :3, :3] @ frame.T, order)
    direction, point, slide = _helical_axes(twists, center)
    return Kinematics(
        bone=moving_bone.name,
        relative_to=base_bone.name,
        order=order,
        axes=frame,
        time_unit=interpolation.scan.time_unit,
        times=interpolation.times.copy(),
        acquired=interpolation.acquired.copy(),
        poses=poses,
        rotation=np.degrees(np.linalg.norm(twists[:, :3], axis=1)),
        angles=angles,
        translation=(move_points(poses, center[:, None])[..., 0] - center) @ frame.T,
        angular_velocity=_angular_velocity(interpolation, moving, base) @ frame.T,
        helical_direction=direction,
        helical_point=point,
        helical_slide=slide,
        gap=narrowest_gaps(moving_bone, base_bone, poses, progress or silent),
        warnings=tuple(_warnings(interpolation, (moving, base), order, angles)),
    )
