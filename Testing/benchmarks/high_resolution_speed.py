"""One high-resolution frame of the paper's size, against one SimpleITK B-spline resampling of that grid."""

import resource

import numpy as np
import SimpleITK as sitk
from measuring import best_seconds, show
from simpleitk_peer import simpleitk_image

from dynmri_interp import Motion, Settings, Volume, interpolate, make_phantom
from dynmri_interp.geometry import translation

SHAPE, SPACING = (202, 576, 576), (0.26, 0.26, 0.5)


def main():
    phantom = make_phantom(frame_count=2)
    ijk_to_ras = phantom.scan.ijk_to_ras @ np.diag([*SPACING / phantom.scan.grid.spacing, 1])
    ijk_to_ras[:3, 3] = phantom.scan.grid.center
    voxels = np.random.default_rng(0).integers(0, 1000, SHAPE, np.int16)
    static = Volume(voxels, ijk_to_ras @ translation(-np.array(SHAPE[::-1]) / 2))
    motion = Motion(phantom.poses_at(phantom.scan.times))
    result = interpolate(phantom.scan, phantom.bones, Settings(), static=static, motion=motion)
    first, later = (best_seconds(lambda: result.high_resolution_frame(0.4), 1) for _ in range(2))
    show("One high-resolution frame, 576×576×202, 3 bones")
    show("ours, the first frame with the spline prefilter", first, "s")
    show("ours, each further frame", later, "s")
    show(
        "peak memory of the process", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9, "GB", at_most=1.2
    )
    image, turn = simpleitk_image(static.voxels, static.ijk_to_ras), sitk.Euler3DTransform((0, 0, 0), 0.1, 0, 0)
    peer = best_seconds(lambda: sitk.Resample(image, turn, sitk.sitkBSpline), 1)
    show("the first frame, faster than SimpleITK with a rigid transform", peer / first, at_least=10)


if __name__ == "__main__":
    main()
