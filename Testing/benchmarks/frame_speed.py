"""One whole made frame on the paper's grid, against SimpleITK resampling through fields that are ready-made."""

import numpy as np
import SimpleITK as sitk
from measuring import ANKLE, paper_phantom, seconds_in_turn, show
from simpleitk_peer import simpleitk_image

from dynmri_interp import Settings, interpolate, read_bones, read_sequence, track_bones

FACTOR = 8
# The settings, and how many times faster than SimpleITK they should be.
VARIANTS = {
    "default": ({}, 28),
    "without soft tissue": ({"soft_tissue": False}, None),
    "multi-frame": ({"synthesis": "multi-frame"}, 6),
    "without numba": ({"backend": "numpy"}, 2.5),
    "on one thread": ({"threads": 1}, None),
}


def scan_and_bones():
    if ANKLE.is_dir():
        return "the ankle case", read_sequence(ANKLE / "dynamic.nii.gz"), read_bones(ANKLE / "bones.nii.gz")
    phantom = paper_phantom()
    return "the phantom", phantom.scan, phantom.bones


def main():
    name, scan, bones = scan_and_bones()
    motion = track_bones(scan, bones)
    runs = {
        what: interpolate(scan, bones, Settings(**{"factor": FACTOR, "backend": "numba", **options}), motion=motion)
        for what, (options, _) in VARIANTS.items()
    }
    images = [simpleitk_image(frame, scan.ijk_to_ras) for frame in scan.frames[:2]]
    field = runs["default"].displacement_field(scan.times[:2].mean()).astype(float)
    warps = [sitk.DisplacementFieldTransform(simpleitk_image(sign * field, scan.ijk_to_ras)) for sign in (1, -1)]
    # Whole runs are timed, so that each frame bears its share of the spline prefilter and of the tissue's paths.
    works = {what: lambda run=run: [None for _ in run.frames()] for what, run in runs.items()}
    works["peer"] = lambda: [sitk.Resample(*pair, sitk.sitkBSpline) for pair in zip(images, warps, strict=True)]
    seconds, made = seconds_in_turn(works, rounds=3), np.count_nonzero(~runs["default"].acquired)

    show(f"One made frame of {name}, 352×352×6, 3 bones, factor {FACTOR}")
    show("SimpleITK's two B-spline resamplings", 1e3 * seconds["peer"], "ms")
    for what, (_, wanted) in VARIANTS.items():
        show(f"ours, {what}", 1e3 * seconds[what] / made, "ms")
        show("    faster than SimpleITK", seconds["peer"] * made / seconds[what], at_least=wanted)


if __name__ == "__main__":
    main()
