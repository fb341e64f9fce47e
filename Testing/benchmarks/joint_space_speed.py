"""The joint space of one pair of bones over 49 frames, against making those frames."""

import numpy as np
from measuring import best_seconds, show

from dynmri_interp import Motion, Settings, interpolate, joint_space, make_phantom


def main():
    phantom = make_phantom()
    poses = phantom.poses_at(phantom.scan.times)
    # With covariances the bands are computed too.
    motion = Motion(poses, covariances=np.tile(np.diag([1e-6] * 3 + [0.01] * 3), (*poses.shape[:2], 1, 1)))
    run = interpolate(phantom.scan, phantom.bones, Settings(factor=8), motion=motion)
    frames = best_seconds(lambda: list(run.frames()), 3)
    show(f"The joint space on the default phantom, {len(run.times)} frames, back end {run.backend}")
    show("making the frames, once the soft tissue has been followed", frames, "s")
    for bone, base, reach in (("talus", "tibia", 3), ("talus", "tibia", 5), ("calcaneus", "talus", 5)):
        seconds = best_seconds(lambda pair=(bone, base), reach=reach: joint_space(run, *pair, reach=reach), 3)
        show(f"{bone} to {base} within {reach} mm, over making the frames", seconds / frames, at_most=1)


if __name__ == "__main__":
    main()
