"""Time tracking on the ankle case beside itk-elastix, in one run. Needs the `benchmark` extra and ../shared.

    python Testing/benchmarks/tracking_speed.py

Loading and compiling are left out on both sides. Exits 1 if the default back end is not 10× faster.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from elastix_peer import track_with_elastix, warm_up

from dynmri_interp import Settings, read_bones, read_sequence, track_bones
from dynmri_interp.geometry import move_points

ANKLE = Path(__file__).resolve().parents[3] / "shared" / "data" / "ankle"
WANTED_RATIO = 10


def timed(work):
    start = time.perf_counter()
    poses = work()
    return time.perf_counter() - start, poses


def main():
    scan, bones = read_sequence(ANKLE / "dynamic.nii.gz"), read_bones(ANKLE / "bones.nii.gz")
    truth = np.array(json.loads((ANKLE / "truth.json").read_text())["poses"])[::2]
    runs = {}
    for backend in ("numba", "numpy"):
        settings = Settings(backend=backend)
        repeats = [timed(lambda settings=settings: track_bones(scan, bones, settings).poses) for _ in range(2)]
        runs[backend] = repeats[-1]
    warm_up()
    masks = [(bone.mask, bone.ijk_to_ras) for bone in bones]
    runs["itk-elastix"] = timed(lambda: track_with_elastix(scan.frames, scan.ijk_to_ras, masks))

    print("| tracker | seconds | times faster than elastix | mean error, mm | worst, mm |\n" + "|---" * 5 + "|")
    for name, (seconds, poses) in runs.items():
        offsets = [move_points(poses[1:, n, :3] - truth[1:, n], bone.points()) for n, bone in enumerate(bones)]
        errors = np.array([np.linalg.norm(offset, axis=1).mean(axis=1) for offset in offsets])
        ratio = runs["itk-elastix"][0] / seconds
        print(f"| {name} | {seconds:.2f} | {ratio:.1f} | {errors.mean():.3f} | {errors.max():.3f} |")
    return runs["itk-elastix"][0] < WANTED_RATIO * runs["numba"][0]


if __name__ == "__main__":
    sys.exit(int(main()))
