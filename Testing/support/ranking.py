"""The true error of a run on the phantom, beside what self-validation says of it."""

import numpy as np
from scipy import ndimage

from dynmri_interp import Bone, Settings, interpolate, validate
from support.phantoms import pose_errors

MEASURES = ("near_bone_rmse", "limb_rmse", "pose_mm")


def distance_to_bone(phantom, time):
    return ndimage.distance_transform_edt(phantom.labels_at(time) == 0, phantom.scan.grid.spacing[::-1])


def true_and_estimated_errors(phantom):
    """Two lists in the order of `MEASURES`. The true errors are those of the frames halfway through each gap."""
    scan, labels = phantom.scan, phantom.labels_at(0)
    bones = [Bone(str(label), labels == label, scan.ijk_to_ras) for label in (1, 2, 3)]
    run = interpolate(scan, bones, Settings(factor=2))
    times = run.times[~run.acquired]
    misses = np.array([run.frame_at(time) - phantom.frame_at(time) for time in times])
    distances = np.array([distance_to_bone(phantom, time) for time in times])
    image_errors = [np.sqrt(np.mean(misses[distances <= reach] ** 2)) for reach in (3, 40)]
    pose_error = pose_errors(run.poses_at(times), phantom.poses_at(times), bones).mean()
    estimates = validate(scan, bones, motion=run.motion).overall()
    return [*image_errors, pose_error], [estimates[measure] for measure in MEASURES]
