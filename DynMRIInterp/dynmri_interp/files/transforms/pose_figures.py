"""What a run found out about its poses, as further columns of poses.csv, so that it stays with them.

The column `pose_check` is a weighted sum of the row's matrix. If the pose is edited later, the figures are not its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...motion import Doubt, Motion
from ..csv_tables import Row

COLUMNS = ["uncertainty_mm", "quality", "spoilt", "doubts", "covariance", "pose_check"]

_BETWEEN_DOUBTS = " | "
_UPPER = np.triu_indices(6)
_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37]).reshape(3, 4) * [10, 10, 10, 1]
# A spreadsheet may round to six decimals. This is a few hundredths of a millimetre, or of a degree.
_CHECK_TOLERANCE = 0.01
_EDITED = "Some supplied poses were changed after the run that wrote them, so its uncertainty and quality were dropped."
_GARBLED = (
    "The supplied poses have {cell!r} where a plain number belongs, so their uncertainty and quality were dropped. "
    "Give the table as the run wrote it."
)


class Figures(NamedTuple):
    """Of one pose. What was not measured is NaN."""

    uncertainty_mm: float
    quality: float
    is_spoilt: bool
    doubts: list[str]
    covariance: np.ndarray
    is_edited: bool
    garbled_cell: str


def has_figures(motion: Motion) -> bool:
    measured = motion.uncertainty_mm, motion.quality, motion.covariances
    return bool(motion.doubts or motion.spoilt_frames) or any(each is not None for each in measured)


def cells(motion: Motion, frame: int, bone: int, pose: np.ndarray) -> list[object]:
    """For `COLUMNS`, in the row that has `pose` for input frame `frame`."""
    doubts = [doubt.reason for doubt in motion.doubts if (doubt.frame, doubt.bone) == (frame, bone)]
    covariance = [] if motion.covariances is None else np.asarray(motion.covariances)[frame, bone][_UPPER].tolist()
    return [
        *(None if table is None else float(table[frame][bone]) for table in (motion.uncertainty_mm, motion.quality)),
        int(frame in motion.spoilt_frames),
        _BETWEEN_DOUBTS.join(doubts),
        " ".join(map(repr, covariance)),
        _check(pose),
    ]


def _check(pose: np.ndarray) -> float:
    return round(float((pose[:3] * _WEIGHTS).sum()), 4)


def parse_figures(row: Row, pose: np.ndarray) -> Figures | None:
    """None for a row that has none."""
    row = {name.replace(" ", "_"): cell for name, cell in row.items()}
    if not row.get("pose_check"):
        return None
    singles = [row.get(name, "") for name in ("uncertainty_mm", "quality", "spoilt")]
    upper, covariance = row.get("covariance", "").split(), np.full((6, 6), np.nan)
    garbled = [cell for cell in (*singles, *upper) if np.isnan(_number(cell)) and cell.lower() not in ("", "nan")]
    if len(upper) == len(_UPPER[0]):
        covariance[_UPPER] = covariance.T[_UPPER] = list(map(_number, upper))
    elif upper:
        garbled.append(row["covariance"])
    uncertainty_mm, quality, spoilt = map(_number, singles)
    return Figures(
        uncertainty_mm,
        quality,
        spoilt == 1,
        list(filter(None, row.get("doubts", "").split(_BETWEEN_DOUBTS))),
        covariance,
        not abs(_number(row["pose_check"]) - _check(pose)) <= _CHECK_TOLERANCE,
        next(iter(garbled), ""),
    )


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def with_figures(motion: Motion, by_bone: Sequence[Sequence[Figures | None]]) -> Motion:
    """`motion` with the figures of each bone in each frame. Doubts hold for every pose that is unchanged."""
    stated = {(frame, bone): each for bone, track in enumerate(by_bone) for frame, each in enumerate(track) if each}
    doubts = [Doubt(*place, reason) for place, each in stated.items() if not each.is_edited for reason in each.doubts]
    motion = replace(
        motion,
        doubts=tuple(sorted(dict.fromkeys([*doubts, *motion.doubts]), key=lambda doubt: (doubt.frame, doubt.bone))),
        spoilt_frames=tuple(sorted({frame for (frame, _), each in stated.items() if each.is_spoilt})),
    )
    if any(each.is_edited for each in stated.values()):
        return replace(motion, warnings=(*motion.warnings, _EDITED))
    if cell := next((each.garbled_cell for each in stated.values() if each.garbled_cell), ""):
        return replace(motion, warnings=(*motion.warnings, _GARBLED.format(cell=cell[:40])))
    if len(stated) < sum(map(len, by_bone)):
        return motion

    def table(name: str) -> np.ndarray | None:
        values = np.array([[getattr(each, name) for each in track] for track in by_bone]).swapaxes(0, 1)
        return None if np.isnan(values).all() else values

    return replace(
        motion, uncertainty_mm=table("uncertainty_mm"), quality=table("quality"), covariances=table("covariance")
    )
