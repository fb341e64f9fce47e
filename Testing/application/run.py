"""Runs the scenarios of this folder in a Slicer application: `python run.py /path/to/Slicer [PATTERN ...]`.

Each pattern keeps the scenarios whose full name contains it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from launch import launcher, slicer_command

HERE = Path(__file__).resolve().parent
LONGEST_RUN_SECONDS = 3600


def run_scenarios(slicer, patterns, *, hide_numba, pictures):
    """The report of `inside.py`. It goes through a file, because Slicer has no console on Windows."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.json"
        order = {"slicer": slicer, "patterns": patterns, "hideNumba": hide_numba, "report": str(report)}
        command = slicer_command(slicer, HERE / "inside.py")
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment["DYNMRI_SCENARIOS"] = json.dumps(order | {"pictures": pictures and str(pictures.resolve())})
        status = subprocess.run(command, env=environment, timeout=LONGEST_RUN_SECONDS, check=False).returncode
        if not report.exists():
            sys.exit(f"Slicer ended with status {status} before the scenarios did.")
        outcome = json.loads(report.read_text(encoding="utf-8"))
    if status:
        outcome["failures"].append(f"Slicer ended with status {status}.")
    print(*outcome["failures"], sep="\n")
    print(f"Slicer {outcome['version']}, {'with' if outcome['numba'] else 'without'} numba:")
    print(f"{outcome['passed']} passed, {len(outcome['failures'])} failed, {outcome['skipped']} skipped", flush=True)
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slicer", help="Slicer's launcher; on macOS, Slicer.app/Contents/MacOS/Slicer")
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--once", action="store_true", help="do not run again with numba hidden")
    parser.add_argument("--pictures", type=Path, help="a folder for the screenshots that scenarios take")
    arguments = parser.parse_args()
    if not arguments.slicer:
        print("Skipped the scenarios in the Slicer application. To run them, set SLICER=/path/to/Slicer.")
        return 0
    slicer = launcher(arguments.slicer)
    outcomes = [run_scenarios(slicer, arguments.patterns, hide_numba=False, pictures=arguments.pictures)]
    if outcomes[0]["numba"] and not arguments.once:
        outcomes.append(run_scenarios(slicer, arguments.patterns, hide_numba=True, pictures=None))
    return int(any(outcome["failures"] or not outcome["passed"] for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
