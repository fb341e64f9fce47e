"""The few lines that tell what a run made."""

from collections import Counter
from typing import Any

_POSE_SOURCES = {
    "tracked": "tracked",
    "static": "tracked from the static scan",
    "segmented": "fitted to the segmentations",
    "supplied": "supplied",
}


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def run_summary(report: dict[str, Any], out: str, seconds: float) -> list[str]:
    quality, acquired = report["quality"], sum(report["acquired"])
    size = "x".join(map(str, report["size"]))
    poses = [_POSE_SOURCES[quality["pose_source"]]]
    figures = [figure for frame in quality["tracking"] or () for figure in frame if figure is not None]
    if figures:
        poses.append(f"lowest quality {min(figures):.2f} of 1")
    if figures or quality["doubtful_poses"]:
        poses.append(f"{count_doubtful(report) or 'none'} doubtful")
    lines = [
        f"Frames   {len(report['times'])} of {size} voxels: {acquired} acquired, {len(report['times']) - acquired} made",
        f"Bones    {', '.join(report['bones'])}",
        f"Poses    {'; '.join(poses)}",
    ]
    if quality["smallest_jacobian"] is not None:
        folds = f"{100 * quality['folded_share']:.2g}% folded" if quality["folded_share"] else "no folds"
        lines.append(f"Tissue   smallest Jacobian {quality['smallest_jacobian']:.2f}; {folds}")
    return [*lines, f"Files    {_file_list(report)}", f"Written to {out} in {seconds:.1f} s ({report['backend']})."]


def count_doubtful(report: dict[str, Any]) -> int:
    return len({(doubt["frame"], doubt["bone"]) for doubt in report["quality"]["doubtful_poses"]})


def _file_list(report: dict[str, Any]) -> str:
    entries = Counter("".join(name.partition("/")[:2]) for name in report["files"])
    names = [f"{name} ({counted(count, 'file')})" if name.endswith("/") else name for name, count in entries.items()]
    scene = [report["scene_elsewhere"]["path"]] if "scene_elsewhere" in report else []
    return ", ".join([*names, "report.json", *scene])
