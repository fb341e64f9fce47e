"""Runs on a phantom's true poses, so that a test of the frames does not test the tracker."""

import numpy as np

from dynmri_interp import Motion, Settings, interpolate


def run_on_true_poses(phantom, scan=None, **options):
    motion = Motion(phantom.poses_at(phantom.scan.times))
    return interpolate(scan or phantom.scan, phantom.bones, Settings(**{"factor": 2, **options}), motion=motion)


def rms(differences):
    return float(np.sqrt(np.mean(np.square(differences, dtype=float))))
