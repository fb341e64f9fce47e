"""Push tracking on the phantom until it fails, and check that it says so.

    python Testing/benchmarks/tracking_sweep.py [--first-seed 1000] [--seeds 6] [--backend numpy]

Prints the table of docs/tracking.md. Exits 1 if a pose more than 2 mm off is not flagged, or if 5% of the poses within
0.5 mm are.
"""

import argparse
import sys
import zlib

import numpy as np

from dynmri_interp import Settings, make_phantom, track_bones
from dynmri_interp.geometry import move_points

GOOD_MM, WRONG_MM = 0.5, 2.0
VOXEL_MM, SLAB_MM = 1.4, 48
PUSHED = {
    "turn per frame, °": ("step_degrees", (10, 20, 30, 40, 50)),
    "shift per frame, mm": ("step_mm", (10, 20, 30, 45, 60)),
    "noise, share of fat": ("noise", (0.05, 0.1, 0.2, 0.4, 0.8)),
    "shading, ± log gain": ("shading", (0.5, 1, 2, 3)),
    "slice thickness, mm": ("thickness", (2, 4, 8, 12, 16, 24)),
    "single slice, turn in °": ("single_slice_degrees", (10, 20, 40)),
    "field of view, mm": ("view", (110, 80, 60, 40)),
    "all at once, severity": ("severity", (0.25, 0.5, 1)),
}


def conditions(name, level, random):
    """A mild scan, drawn at random, with one condition set to `level`."""
    chosen = {
        "step_degrees": random.uniform(3, 10),
        "step_mm": random.uniform(0, 4),
        "limb_degrees": random.uniform(0, 3),
        "noise": random.uniform(0.01, 0.04),
        "shading": random.uniform(0, 0.4),
        "drift": random.uniform(-0.3, 0.5),
        "thickness": random.uniform(3, 6),
        "view": 150,
    }
    if name == "severity":
        worst = {"step_degrees": 45, "step_mm": 40, "limb_degrees": 15, "noise": 0.3, "shading": 2, "thickness": 14}
        for key, value in {**worst, "view": 60}.items():
            chosen[key] += level * random.uniform(0.5, 1) * (value - chosen[key])
    else:
        chosen["step_degrees" if name == "single_slice_degrees" else name] = level
    return chosen


def make_case(name, level, seed):
    """The scan, the bones in its field of view, and their true poses."""
    random = np.random.default_rng([seed, zlib.crc32(f"{name} {level}".encode())])
    options = conditions(name, level, random)
    thickness, width = options.pop("thickness"), round(options.pop("view") / VOXEL_MM)
    phantom = make_phantom(
        shape=(1 if name == "single_slice_degrees" else round(SLAB_MM / thickness), width, width),
        spacing=(VOXEL_MM, VOXEL_MM, thickness),
        frame_count=4,
        view_shift=random.uniform(-1, 1, 3) * (12, 12, 3),
        seed=seed,
        **options,
    )
    seen = [index for index, bone in enumerate(phantom.bones) if phantom.scan.grid.contains(bone.points(500)).any()]
    return phantom.scan, [phantom.bones[index] for index in seen], phantom.poses_at(phantom.scan.times)[:, seen]


def errors_and_flags(motion, bones, true_poses):
    """For each bone in each frame but the reference: the mean error in mm, and whether it is doubted."""
    offsets = [move_points((motion.poses - true_poses)[:, index], bone.points(500)) for index, bone in enumerate(bones)]
    errors = np.stack([np.linalg.norm(offset, axis=1).mean(axis=1) for offset in offsets], axis=1)
    flagged = np.zeros(errors.shape, bool)
    for doubt in motion.doubts:
        flagged[doubt.frame, doubt.bone] = True
    return np.stack([errors[1:].ravel(), flagged[1:].ravel()])


def table_row(label, level, errors, flagged):
    good, wrong = errors <= GOOD_MM, errors > WRONG_MM
    worst_unflagged = f"{errors[flagged == 0].max():.2f}" if not flagged.all() else "–"
    counts = [len(errors), good.sum(), flagged[good].sum(), wrong.sum(), flagged[wrong].sum()]
    cells = [label, level, f"{np.median(errors):.2f}", worst_unflagged, *(int(count) for count in counts)]
    return "| " + " | ".join(map(str, cells)) + " |"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=6, help="runs per row")
    parser.add_argument("--backend", default="auto")
    arguments = parser.parse_args()
    print("| pushed | to | median mm | worst unflagged mm | poses | within 0.5 mm | flagged | over 2 mm | flagged |")
    print("|---" * 9 + "|")
    results = []
    for label, (name, levels) in PUSHED.items():
        for level in levels:
            for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
                scan, bones, true_poses = make_case(name, level, seed)
                motion = track_bones(scan, bones, Settings(backend=arguments.backend))
                results.append(errors_and_flags(motion, bones, true_poses))
            row = np.hstack(results[-arguments.seeds :])
            print(table_row(label if level == levels[0] else "", level, *row), flush=True)
    errors, flagged = np.hstack(results)
    print(table_row(f"all {len(results)} runs", "", errors, flagged))
    return not flagged[errors > WRONG_MM].all() or flagged[errors <= GOOD_MM].mean() >= 0.05


if __name__ == "__main__":
    sys.exit(int(main()))
