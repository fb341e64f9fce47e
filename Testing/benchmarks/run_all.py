"""Run the speed benchmarks one after the other, each in a process of its own. Let nothing else run meanwhile."""

import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
ON_GENERATED_DATA = ["points_speed", "frame_speed", "high_resolution_speed", "scaling"]
ON_OUTSIDE_DATA = ["tracking_speed", "whole_command"]


def main():
    has_data = (HERE.parents[2] / "shared").is_dir()
    if not has_data:
        print(f"Skipping {' and '.join(ON_OUTSIDE_DATA)}: the ankle case is not in ../shared.")
    names = ON_GENERATED_DATA + ON_OUTSIDE_DATA * has_data
    return max(subprocess.run([sys.executable, HERE / f"{name}.py"], check=False).returncode for name in names)


if __name__ == "__main__":
    sys.exit(main())
