"""Reading bones: which segments of which files, under which names."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..images import Bone
from ..limits import MAX_BONES
from . import timing
from .access import AnyPath, Paths, as_paths
from .formats import image_files_in, is_image_file, open_image
from .ordering import natural_order
from .segments import Segment, Warn, is_slicer_segmentation, segments_per_frame

Choice = Sequence[str | int] | str | int | None
OnWarning = Callable[[str], None]

_NAMES_SHOWN = 12


def read_bones(path: Paths, *, select: Choice = None, on_warning: OnWarning | None = None) -> list[Bone]:
    """Read bones from label maps, masks or .seg.nrrd files, or a folder of them, in the order of files, then of value.

    `select` keeps only the bones with these names or label values. `on_warning` hears what was left out or assumed.
    """
    files = _files(path)
    for file in files:
        if has_frames(file):
            raise InputError(f"{file.name!r} holds bones for several frames. Give the bones of one frame.")
    return _read(files, select, on_warning or _ignore)[0]


def read_bones_per_frame(
    path: Paths, *, select: Choice = None, on_warning: OnWarning | None = None
) -> list[list[Bone]]:
    """Read the same bones in every frame, from 4D label maps or masks. The arguments are those of `read_bones`."""
    return _read(_files(path), select, on_warning or _ignore)


def has_frames(path: AnyPath) -> bool:
    """Whether a file of bones holds them for several frames. The layers of a .seg.nrrd are not frames."""
    if not is_image_file(Path(path)):
        return False
    image = open_image(Path(path))
    return image.shape[0] > 1 and not is_slicer_segmentation(image)


def _ignore(warning: str) -> None:
    pass


def _files(paths: Paths) -> list[Path]:
    files = []
    for path in as_paths(paths):
        found = natural_order(image_files_in(path)) if path.is_dir() else [path]
        if not found:
            raise InputError(f"The folder {path.name!r} has no NIfTI, NRRD or MetaImage file. Give the bones' files.")
        files += found
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A file of bones was given twice. Give each one once.")
    return files


def _read(files: list[Path], select: Choice, on_warning: OnWarning) -> list[list[Bone]]:
    warnings: list[str] = []
    per_file = []
    for number, file in enumerate(files, 1):
        subject = f"Bone file {number}" if len(files) > 1 else "The bone file"
        per_file.append(_read_file(file, _about(subject, warnings), name_by_file=len(files) > 1))
    if len({len(frames) for frames in per_file}) > 1:
        raise InputError("The files of bones differ in their number of frames. Give every bone in every frame.")
    frames = [[segment for segments in frame for segment in segments] for frame in zip(*per_file, strict=True)]
    # Each segment as it is in the first frame that has it.
    segments = [next((each for each in track if each.region), track[0]) for track in zip(*frames, strict=True)]
    names = _distinct_names(segments)
    chosen = _all_usable(segments, warnings) if select is None else _selected(segments, names, select)
    if len(chosen) > MAX_BONES:
        raise InputError(
            f"There are {len(chosen)} segments ({_some([names[number] for number in chosen])}), and the limit is "
            f"{MAX_BONES} bones. Choose the bones of the joint by name or label value."
        )
    if renamed := [names[number] for number in chosen if names[number] != segments[number].name]:
        warnings.append(f"Some bones share a name. The later ones are called {_some(renamed)}.")
    bones = [
        [_bone(replace(frame[number], name=names[number]), frame_number, len(frames)) for number in chosen]
        for frame_number, frame in enumerate(frames)
    ]
    for warning in dict.fromkeys(warnings):
        on_warning(warning)
    return bones


def _about(subject: str, warnings: list[str]) -> Warn:
    return lambda predicate: warnings.append(f"{subject} {predicate}")


def _read_file(file: Path, warn: Warn, *, name_by_file: bool) -> list[list[Segment]]:
    image = open_image(file)
    for warning in image.warnings:
        warn(f"needs care. {warning}")
    frames = segments_per_frame(image, warn, name_by_file=name_by_file)
    if len(frames) > 1:
        # In the order that the scan's frames are put in.
        frames = [frames[number] for number in timing.stored_timing(image.index, len(frames)).order]
    return frames


def _comparable(name: str) -> str:
    # macOS stores the accents of file names as characters of their own.
    return unicodedata.normalize("NFC", name).strip().casefold()


def _distinct_names(segments: list[Segment]) -> list[str]:
    """The segments' names; the second "tibia" is "tibia (2)"."""
    taken = {segment.name for segment in segments}
    names: dict[int, str] = {}
    for number in sorted(range(len(segments)), key=lambda number: not _is_usable(segments[number])):
        name, copy = segments[number].name, 1
        while name in names.values() or (copy > 1 and name in taken):
            copy += 1
            name = f"{segments[number].name} ({copy})"
        names[number] = name
    return [names[number] for number in range(len(segments))]


def _is_usable(segment: Segment) -> bool:
    return segment.region is not None and not segment.is_stray


def _all_usable(segments: list[Segment], warnings: list[str]) -> list[int]:
    chosen = [number for number, segment in enumerate(segments) if _is_usable(segment)]
    if not chosen:
        raise InputError("There is no bone: every segment or mask is empty. Draw at least one bone.")
    if empty := [segment.name for segment in segments if segment.region is None]:
        warnings.append(f"Empty segments were left out: {_some(empty)}.")
    if strays := [(each.name, each.region.mask) for each in segments if each.region and each.is_stray]:
        count = sum(int(np.count_nonzero(mask)) for _, mask in strays)
        warnings.append(
            f"Stray values, {count} voxel{'s' * (count != 1)} in all, were left out: "
            f"{_some([name for name, _ in strays])}. Choose them by name or value if they are bones."
        )
    return chosen


def _selected(segments: list[Segment], names: list[str], select: Sequence[str | int] | str | int) -> list[int]:
    wishes = [select] if isinstance(select, str | int) else list(select)
    if not wishes:
        raise InputError("No bone was chosen. Choose at least one, by name or label value.")
    return sorted({_match(wish, segments, names) for wish in wishes})


def _match(wish: str | int, segments: list[Segment], names: list[str]) -> int:
    """The one segment that `wish` means: by its exact name, then by its name in any case, then by its value."""
    text = str(wish).strip()
    by_value = [number for number, segment in enumerate(segments) if str(segment.value) == text]
    readings = [[number for number in by_value if _is_usable(segments[number])], by_value]
    if isinstance(wish, str):
        exact = [number for number, name in enumerate(names) if name == wish]
        readings = [exact, [n for n, name in enumerate(names) if _comparable(name) == _comparable(wish)], *readings]
    found = next(filter(None, readings), [])
    if len(found) > 1:
        raise InputError(f"{wish!r} could mean {_some([names[number] for number in found])}. Choose by exact name.")
    if not found:
        raise InputError(f"No segment has the name or label value {wish!r}. Choose from {_some(names)}.")
    return found[0]


def _bone(segment: Segment, frame: int, frame_count: int) -> Bone:
    if segment.region is None:
        where = f" in frame {frame}" if frame_count > 1 else ""
        raise InputError(f"The segment {segment.name!r} is empty{where}. Draw the bone or leave it out.")
    return Bone(segment.name, segment.region.mask, segment.region.ijk_to_ras, segment.color)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(repr, names[:_NAMES_SHOWN])) + more
