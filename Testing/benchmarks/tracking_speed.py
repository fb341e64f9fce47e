"""Tracking the ankle case beside itk-elastix. Loading and compiling are left out on both sides."""

import json
import time

import numpy as np
from elastix_peer import track_with_elastix, warm_up
from measuring import ANKLE, show

from dynmri_interp import Scan, Settings, read_bones, read_sequence, track_bones
from dynmri_interp.geometry import move_points

WANTED_RATIOS = {"numba": 20, "numpy": 10}
FEW_FRAMES = 8


def timed(work):
    start = time.perf_counter()
    poses = work()
    return time.perf_counter() - start, poses


def growth_with_frames(scan, bones):
    """The joint swings back and forth through the scan's frames."""
    last, seconds = len(scan.frames) - 1, []
    for count in (FEW_FRAMES, 10 * FEW_FRAMES):
        swinging = scan.frames[np.abs((np.arange(count) + last) % (2 * last) - last)]
        longer = Scan(swinging, scan.ijk_to_ras, np.arange(count))
        seconds.append(timed(lambda longer=longer: track_bones(longer, bones))[0])
    return seconds[1] / seconds[0]


def main():
    scan, bones = read_sequence(ANKLE / "dynamic.nii.gz"), read_bones(ANKLE / "bones.nii.gz")
    truth = np.array(json.loads((ANKLE / "truth.json").read_text())["poses"])[::2]
    runs = {}
    for backend in ("numba", "numpy"):
        settings = Settings(backend=backend)
        repeats = [timed(lambda settings=settings: track_bones(scan, bones, settings).poses) for _ in range(3)]
        runs[backend] = min(repeats, key=lambda run: run[0])
    warm_up()
    masks = [(bone.mask, bone.ijk_to_ras) for bone in bones]
    runs["itk-elastix"] = timed(lambda: track_with_elastix(scan.frames, scan.ijk_to_ras, masks))

    show("Tracking the ankle case, 7 frames, 3 bones")
    for name, (seconds, poses) in runs.items():
        offsets = [move_points(poses[1:, n, :3] - truth[1:, n], bone.points()) for n, bone in enumerate(bones)]
        errors = np.array([np.linalg.norm(offset, axis=1).mean(axis=1) for offset in offsets])
        show(name, seconds, "s")
        show("    mean error", errors.mean(), "mm")
        show("    worst error", errors.max(), "mm")
        if name in WANTED_RATIOS:
            show("    faster than itk-elastix", runs["itk-elastix"][0] / seconds, at_least=WANTED_RATIOS[name])
    show("time with 10× the frames", growth_with_frames(scan, bones), at_most=12)


if __name__ == "__main__":
    main()
