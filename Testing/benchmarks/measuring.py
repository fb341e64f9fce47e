"""What the speed benchmarks share: the clock, the table and the scene."""

import json
import os
import time
from pathlib import Path

import numpy as np

from dynmri_interp import Bone, Motion, Scan, Settings, interpolate, make_phantom

ANKLE = Path(os.environ.get("DYNMRI_TEST_DATA") or Path(__file__).resolve().parents[3] / "shared") / "data" / "ankle"
# `run_all.py` names a file in this variable, and gathers the figures of its runs there.
RECORD = "DYNMRI_BENCHMARK_RECORD"
PAPER_SHAPE, PAPER_SPACING = (6, 352, 352), (0.56, 0.56, 8.0)


def best_seconds(work, repeats=5):
    """The fastest of some runs: whatever else the machine does can only add to a time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def is_met(values, at_least=None, at_most=None):
    """A limit is held against the median of the runs."""
    middle = np.median(values)
    return (at_least is None or middle >= at_least) and (at_most is None or middle <= at_most)


def table_line(what, values, unit, **limits):
    """With a figure for each run, or a heading if there is none."""
    if not values:
        return what
    verdict = "".join(
        f"{name.replace('_', ' ')} {limit}: {'met' if is_met(values, **limits) else 'MISSED'}"
        for name, limit in limits.items()
    )
    return f"  {what:66}{''.join(f'{value:9.2f}' for value in values)} {unit:4}{verdict}"


def show(what, value=None, unit="×", **limits):
    """One figure, with its limit `at_least` or `at_most`. Without a value, a heading."""
    line = {"what": what, "values": [] if value is None else [float(value)], "unit": unit}
    limits = {name: limit for name, limit in limits.items() if limit is not None}
    if record := os.environ.get(RECORD):
        with Path(record).open("a", encoding="utf-8") as file:
            print(json.dumps([line, limits]), file=file)
    else:
        print(table_line(**line, **limits), flush=True)


def seconds_in_turn(works, rounds):
    """The best time of each of the named `works`. They take turns, to share any drift of the machine."""
    times = [[best_seconds(work, 1) for work in works.values()] for _ in range(rounds)]
    return dict(zip(works, np.min(times, axis=0), strict=True))


def paper_phantom():
    return make_phantom(shape=PAPER_SHAPE, spacing=PAPER_SPACING, frame_count=4)


def prepared(phantom, **options):
    motion = Motion(phantom.poses_at(phantom.scan.times))
    return interpolate(phantom.scan, phantom.bones, Settings(**options), motion=motion)


def blocks_scene(shape, bone_count):
    """Noise with small cubes that turn a little: a scan, its bones and their motion, of any size and at once."""
    random = np.random.default_rng(0)
    scan = Scan(random.integers(0, 1000, (2, *shape), np.int16), np.eye(4), [0, 1])
    bones, poses = [], np.tile(np.eye(4), (2, bone_count, 1, 1))
    for number, share in enumerate(np.linspace(0.1, 0.9, bone_count)):
        ijk_to_ras = np.eye(4)
        ijk_to_ras[:3, 3] = np.array([share, 0.1 + 0.8 * (number * 0.37 % 1), 0.2]) * shape[::-1]
        bones.append(Bone(str(number), np.ones((8, 12, 12)), ijk_to_ras))
        cosine, sine = np.cos(0.02 * share), np.sin(0.02 * share)
        poses[1, number, :2, :2] = [[cosine, -sine], [sine, cosine]]
    return scan, bones, Motion(poses)
