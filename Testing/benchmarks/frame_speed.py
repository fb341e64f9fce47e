"""One whole made frame on the paper's grid, against SimpleITK resampling through fields that are ready-made."""

import numpy as np
import SimpleITK as sitk
from measuring import best_seconds, paper_phantom, prepared, show
from simpleitk_peer import simpleitk_image

FACTOR = 8


def seconds_per_frame(result, repeats):
    """Over a whole run, so that each frame bears its share of the spline prefilter and of the tissue paths."""
    return best_seconds(lambda: [None for _ in result.frames()], repeats) / np.count_nonzero(~result.acquired)


def main():
    phantom = paper_phantom()
    scan, result = phantom.scan, prepared(phantom, factor=FACTOR, backend="numba")
    images = [simpleitk_image(frame, scan.ijk_to_ras) for frame in scan.frames[:2]]
    field = result.displacement_field(0.25).astype(float)
    warps = [sitk.DisplacementFieldTransform(simpleitk_image(sign * field, scan.ijk_to_ras)) for sign in (1, -1)]
    peer = best_seconds(lambda: [sitk.Resample(*pair, sitk.sitkBSpline) for pair in zip(images, warps, strict=True)], 3)
    ours = seconds_per_frame(result, 5)
    print("One made frame, 352×352×6, 3 bones, against SimpleITK's two B-spline resamplings")
    show("ours, default settings", 1e3 * ours, "ms")
    show("faster than SimpleITK", peer / ours, at_least=25)
    for what, options, target in (
        ("without soft tissue", {"soft_tissue": False}, 25),
        ("multi-frame", {"synthesis": "multi-frame", "factor": 3}, None),
        ("without numba", {"backend": "numpy", "factor": 3}, 1),
    ):
        other = prepared(phantom, **{"factor": FACTOR, **options})
        show(f"{what}, faster than SimpleITK", peer / seconds_per_frame(other, 2), at_least=target)
    one_thread = seconds_per_frame(prepared(phantom, factor=FACTOR, threads=1), 5)
    show(
        "two threads, faster than one",
        one_thread / seconds_per_frame(prepared(phantom, factor=FACTOR, threads=2), 5),
        at_least=1.7,
    )


if __name__ == "__main__":
    main()
