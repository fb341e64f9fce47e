"""What a result remembers of its run, and whether a motion still belongs to the inputs."""

import dataclasses
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dynmri_interp.geometry import translation
from dynmri_interp.images import Bone, Scan, Volume
from dynmri_interp.motion import Doubt, Motion
from dynmri_interp.settings import Settings


@dataclass(frozen=True)
class Fingerprint:
    """A `digest` of what saving keeps exactly, and the `numbers` that it may round."""

    digest: str
    numbers: list[float]

    @classmethod
    def of(
        cls, *, images: Iterable[tuple[np.ndarray, np.ndarray]] = (), numbers: Any = (), words: Sequence[object] = ()
    ) -> "Fingerprint":
        """`images` are voxels with their geometry."""
        digest, rounded = hashlib.sha256(repr(list(words)).encode()), np.ravel(numbers).tolist()
        for voxels, ijkToRas in images:
            # Slicer reverses the slices of a left-handed volume when it loads one.
            if np.linalg.det(ijkToRas) < 0:
                voxels, ijkToRas = withSlicesReversed(voxels, ijkToRas)
            digest.update(f"{voxels.dtype.str}{voxels.shape}".encode())
            digest.update(np.ascontiguousarray(voxels).data)
            rounded += ijkToRas[:3].ravel().tolist()
        return cls(digest.hexdigest(), rounded)

    def matches(self, stored: dict[str, Any]) -> bool:
        return (
            self.digest == stored["digest"]
            and len(self.numbers) == len(stored["numbers"])
            and np.allclose(self.numbers, stored["numbers"], rtol=1e-5, atol=1e-6)
        )


def withSlicesReversed(voxels: np.ndarray, ijkToRas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same image, with its last slice first."""
    return voxels[::-1], ijkToRas @ translation(np.array([0, 0, len(voxels) - 1])) @ np.diag([1, 1, -1, 1])


def imageFingerprint(scan: Scan, bones: Sequence[Bone], static: Volume | None) -> Fingerprint:
    """Names and colours are not part of it."""
    images = [(frame, scan.ijk_to_ras) for frame in scan.frames]
    images += [(bone.mask, bone.ijk_to_ras) for bone in bones]
    images += [(static.voxels, static.ijk_to_ras)] if static else []
    return Fingerprint.of(images=images, numbers=scan.times - scan.times[0])


def packMotion(motion: Motion) -> dict[str, Any]:
    return {
        "poses": motion.poses.tolist(),
        "source": motion.source,
        "quality": None if motion.quality is None else motion.quality.tolist(),
        "doubts": [{"frame": int(d.frame), "bone": int(d.bone), "reason": d.reason} for d in motion.doubts],
        "warnings": motion.warnings,
        "referenceFrame": None if motion.reference_frame is None else int(motion.reference_frame),
    }


def unpackMotion(stored: dict[str, Any]) -> Motion:
    return Motion(
        np.array(stored["poses"]),
        source=stored["source"],
        quality=None if stored["quality"] is None else np.array(stored["quality"]),
        doubts=tuple(Doubt(**doubt) for doubt in stored["doubts"]),
        warnings=tuple(stored["warnings"]),
        reference_frame=stored["referenceFrame"],
    )


@dataclass(frozen=True)
class Origin:
    """Where a run came from. It names nodes by ID, so that a worker thread never holds the last reference to one."""

    name: str
    nodeIds: dict[str, list[str]]
    choices: dict[str, Any]
    settings: Settings
    images: Fingerprint
    source: Fingerprint
    reusedMotion: bool = False

    def pack(self) -> dict[str, Any]:
        stored = dataclasses.asdict(self)
        del stored["name"], stored["nodeIds"]
        return stored
