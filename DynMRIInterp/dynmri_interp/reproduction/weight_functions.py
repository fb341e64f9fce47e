"""The paper's comparison of weight functions, on the phantom: warp one frame all the way to a later one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ..geometry import move_points
from ..images import Scan
from ..lie import se3
from ..motion import Motion
from ..phantom import Phantom
from ..pipeline import Interpolation, interpolate
from ..settings import Settings
from .markdown import table

_PAPER = Settings.from_preset("paper")
CANDIDATES = {
    "inverse distance, β = 1": replace(_PAPER, weights="inverse-distance", inverse_distance_beta=1),
    "inverse distance, β = 2": replace(_PAPER, weights="inverse-distance", inverse_distance_beta=2),
    "sigmoid (the paper's)": _PAPER,
    "sigmoid, at the output time": replace(_PAPER, weights_at="output"),
    "rigid, at the output time (ours)": replace(_PAPER, weights="rigid", weights_at="output"),
}
# At the very end of the gap, a run would give the acquired frame itself.
_NEARLY_THERE = 0.999


@dataclass(frozen=True, eq=False)
class Trial:
    """`bending` is how far each bone voxel lands from its true place, in mm. The errors are RMS grey values."""

    run: Interpolation
    made: np.ndarray
    truth: np.ndarray
    bending: np.ndarray
    near_bone_error: float
    limb_error: float


def try_weights(phantom: Phantom, settings: Settings) -> Trial:
    """Warp the first frame to the last, with true poses and no noise, so that only the weights matter."""
    grid, ends = phantom.scan.grid, phantom.scan.times[[0, -1]]
    time = ends[0] + _NEARLY_THERE * (ends[1] - ends[0])
    scan = Scan(np.stack([phantom.frame_at(end, contrast="t1") for end in ends]), grid.ijk_to_ras, ends)
    run = interpolate(
        scan, phantom.bones, replace(settings, output_times=(time,)), motion=Motion(phantom.poses_at(ends))
    )
    made, truth, labels = run.frame_at(time), phantom.frame_at(time, contrast="t1"), phantom.labels_at(time)

    points, field = grid.points(), run.displacement_field(time).reshape(-1, 3).T
    misses = [
        (points + field - move_points(back, points))[:, labels.ravel() == label]
        for label, back in enumerate(se3.inverse(run.poses[0]), start=1)
    ]
    distance = ndimage.distance_transform_edt(labels == 0, sampling=grid.spacing[::-1])
    near_bone, limb = (float(np.sqrt(np.mean((made - truth)[distance <= reach] ** 2))) for reach in (3, 40))
    return Trial(run, made, truth, np.linalg.norm(np.hstack(misses), axis=0), near_bone, limb)


def trial_table(trials: dict[str, Trial]) -> str:
    header = ["weights", "bones bent, mean (mm)", "at worst (mm)", "RMSE to 3 mm", "RMSE to 40 mm", "smallest Jacobian"]
    rows = (
        [
            name,
            f"{trial.bending.mean():.2f}",
            f"{trial.bending.max():.2f}",
            f"{trial.near_bone_error:.0f}",
            f"{trial.limb_error:.0f}",
            f"{trial.run.smallest_jacobian:.2f}",
        ]
        for name, trial in trials.items()
    )
    return table(header, rows)
