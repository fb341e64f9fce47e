"""Run each speed benchmark three times, in processes of its own. Let nothing else run meanwhile.

The exit code is 1 if a benchmark fails, or if the median of a figure misses its limit.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import ANKLE, RECORD, is_met, table_line

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from application.launch import slicer_command  # noqa: E402

RUNS = 3
ON_GENERATED_DATA = [
    "points_speed",
    "frame_speed",
    "high_resolution_speed",
    "playback_speed",
    "joint_space_speed",
    "scaling",
]
ON_OUTSIDE_DATA = ["tracking_speed", "whole_command"]
IN_SLICER = "in_slicer"


def recorded_lines(command):
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder) / "figures"
        done = subprocess.run(command, env=os.environ | {RECORD: str(record)}, capture_output=True, check=False)
        if done.returncode:
            sys.exit((done.stdout + done.stderr).decode(errors="replace") or f"{command} ended with {done.returncode}.")
        return [json.loads(line) for line in record.read_text(encoding="utf-8").splitlines()]


def meets_limits(command):
    """Prints the benchmark's table, with a column for each run."""
    verdicts = []
    for same in zip(*(recorded_lines(command) for _ in range(RUNS)), strict=True):
        (line, limits), values = same[0], [value for each, _ in same for value in each["values"]]
        print(table_line(**line | {"values": values}, **limits), flush=True)
        verdicts.append(not values or is_met(values, **limits))
    return all(verdicts)


def main():
    known = [*ON_GENERATED_DATA, *ON_OUTSIDE_DATA, IN_SLICER]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all of: {', '.join(known)}")
    parser.add_argument("--slicer", help=f"Slicer's launcher, for {IN_SLICER}")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(known)}")
    verdicts = []
    for name in arguments.names or known:
        script = HERE / f"{name}.py"
        if name in ON_OUTSIDE_DATA and not ANKLE.is_dir():
            print(f"Skipping {name}: it needs the ankle case of the outside test data.")
        elif name != IN_SLICER:
            verdicts.append(meets_limits([sys.executable, script]))
        elif arguments.slicer:
            verdicts.append(meets_limits(slicer_command(arguments.slicer, script)))
        else:
            print(f"Skipping {name}. To run it, set SLICER=/path/to/Slicer.")
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
