"""Whether a pose can be trusted. Testing/benchmarks/tracking_sweep.py measures how well these limits tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..motion import Doubt, Motion
from .refine import Fit

_LOST_BELOW = 0.4
_POOR_BELOW = 0.7
_POOR_IF_UNUSUAL_BELOW = 0.8
_UNUSUAL_MISFIT = 4.0
_CLEAR_SIGNIFICANCE = 6.5
_LEAST_VISIBLE = 0.1
_RIVALRY = 0.85
_UNCERTAIN_MM = 0.7


@dataclass(frozen=True, eq=False)
class Finding:
    """A `pose`, its `quality` from 0 to 1, and the reason to `doubt` it, if any. A `lost` bone's pose is a guess."""

    pose: np.ndarray
    quality: float
    doubt: str | None = None
    lost: bool = False

    def after(self, pose: np.ndarray) -> "Finding":
        return replace(self, pose=self.pose @ pose)


def exact(pose: np.ndarray) -> Finding:
    return Finding(pose, 1.0)


def judge(fit: Fit, rivalry: float = 0, blind: int = 0, *, poor_below: float = _POOR_BELOW) -> Finding:
    """`rivalry` is how good another pose is beside this one; `blind` counts the freedoms that were held back."""
    quality, doubt = float(np.clip(fit.correlation, 0, 1)), None
    if fit.visible < _LEAST_VISIBLE:
        return Finding(fit.pose, 0.0, "the bone has left the field of view, so the pose is a guess", lost=True)
    if quality < _LOST_BELOW:
        doubt = f"the bone was not found (best match {quality:.2f} of 1), so the pose is a guess"
        return Finding(fit.pose, quality, doubt, lost=True)
    if quality < poor_below:
        doubt = f"the bone matches the image poorly ({quality:.2f} of 1)"
    elif blind:
        doubt = f"the image does not show {blind} of its ways to move, so that motion was held back"
    elif rivalry > _RIVALRY:
        doubt = "the bone fits almost as well in another place"
    elif fit.uncertainty > _UNCERTAIN_MM:
        doubt = f"the image fixes it only to about {2 * fit.uncertainty:.1f} mm"
    elif fit.significance < _CLEAR_SIGNIFICANCE:
        doubt = "the image shows one of its ways to move only faintly"
    return Finding(fit.pose, quality, doubt)


def beside_the_others(finding: Finding, usual_quality: float) -> Finding:
    """Noise lowers the quality of every frame. One that falls far below the rest has another cause."""
    unusual = 1 - finding.quality**2 > _UNUSUAL_MISFIT * (1 - usual_quality**2)
    if finding.lost or not unusual or finding.quality >= _POOR_IF_UNUSUAL_BELOW:
        return finding
    doubt = f"the bone matches this frame far worse than the others ({finding.quality:.2f} against {usual_quality:.2f})"
    if finding.quality < 0.6 * usual_quality:
        return replace(finding, doubt=f"{doubt}, so the pose is a guess", lost=True)
    return replace(finding, doubt=doubt)


def as_motion(
    findings: Sequence[Mapping[int, Finding]], source: str, reference: int, warnings: Sequence[str]
) -> Motion:
    """From each bone's findings by frame."""
    table = [[by_frame[frame] for by_frame in findings] for frame in range(len(findings[0]))]
    return Motion(
        np.array([[found.pose for found in row] for row in table]),
        source=source,
        quality=np.array([[found.quality for found in row] for row in table]),
        doubts=tuple(
            Doubt(frame, bone, found.doubt)
            for frame, row in enumerate(table)
            for bone, found in enumerate(row)
            if found.doubt
        ),
        warnings=tuple(warnings),
        reference_frame=reference,
    )
