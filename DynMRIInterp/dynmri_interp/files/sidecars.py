"""The .bval and .json files that dcm2niix and BIDS put beside an image."""

import json
from pathlib import Path
from typing import Any

from .access import sibling
from .stored_image import Index

_CONTRASTS = {"EchoTime": "echoes", "InversionTime": "inversion times", "FlipAngle": "flip angles"}


def other_than_time(*paths: Path) -> str:
    """What the volumes in these files are, if their sidecars show that they are not time."""
    b_values = {word for path in paths if (file := sibling(path, ".bval")) for word in file.read_bytes().split()}
    if any(value.strip(b"0.") for value in b_values):
        return "diffusion directions (see the .bval file)"
    sidecars = [_json(path) for path in paths]
    for key, meaning in _CONTRASTS.items():
        stated = [sidecar[key] for sidecar in sidecars if key in sidecar]
        if len({str(value) for entry in stated for value in (entry if isinstance(entry, list) else [entry])}) > 1:
            return f"{meaning} (see the .json file)"
    return ""


def volume_timing(path: Path, count: int) -> Index | None:
    """Uneven times, which a NIfTI header cannot hold."""
    times = _json(path).get("VolumeTiming")
    if isinstance(times, list) and len(times) == count and all(isinstance(time, int | float) for time in times):
        return Index(times, unit="s")
    return None


def _json(path: Path) -> dict[str, Any]:
    file = sibling(path, ".json")
    try:
        content = json.loads(file.read_bytes()) if file else {}
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
