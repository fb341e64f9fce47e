"""The whole command on the ankle case, start-up and writing included, against a script of elastix and SimpleITK."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import ANKLE, best_seconds, show

COMMAND = Path(sys.executable).with_name("dynmri-interp")
FACTOR = 8


def seconds(words, repeats, **variables):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **variables}
    call = [str(word) for word in words]
    return best_seconds(lambda: subprocess.run(call, check=True, capture_output=True, env=environment), repeats)


def main():
    dynamic, bones = ANKLE / "dynamic.nii.gz", ANKLE / "bones.nii.gz"
    with tempfile.TemporaryDirectory() as scratch:
        run = [COMMAND, "run", dynamic, "--bones", bones, "--factor", FACTOR, "--out", f"{scratch}/out", "--overwrite"]
        cache = {"NUMBA_CACHE_DIR": f"{scratch}/cache"}
        first, ours = seconds(run, 1, **cache), seconds(run, 3, **cache)
        plain = seconds([*run, "--backend", "numpy"], 1)
        show(f"The whole command on the ankle case, factor {FACTOR}")
        show("ours", ours, "s")
        show("first-run compilation", first - ours, "s", at_most=20)
        show("--help", seconds([COMMAND, "--help"], 3), "s")
        show("time, over that without soft tissue", ours / seconds([*run, "--no-soft-tissue"], 3, **cache), at_most=2)
        script = Path(__file__).with_name("peer_script.py")
        peer = seconds([sys.executable, script, dynamic, bones, FACTOR, f"{scratch}/peer.nrrd"], 1)
        show("faster than the script", peer / ours, at_least=10)
        show("without numba, faster than the script", peer / plain)


if __name__ == "__main__":
    main()
