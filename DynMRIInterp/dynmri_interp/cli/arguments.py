"""The commands and their flags. Those for `Settings` derive from `OPTIONS`."""

import argparse
from typing import Any, NoReturn

from ..errors import InputError
from ..settings import OPTIONS, PRESETS, Option, Settings
from ..version import VERSION

PROGRAM = "dynmri-interp"

_ABOUT = """\
Smooth playback of a dynamic joint MRI: track each bone, fuse the motions, and make the frames in between.
Made frames are estimates, for research and not for diagnosis."""

_EXIT_CODES = """\
exit codes:
  0 done, 1 a fault such as a full disk or a failed scan of a batch, 2 bad input,
  3 a doubtful pose with --strict, 130 stopped by Ctrl-C"""

_EXAMPLES = {
    PROGRAM: [
        "demo --out demo",
        "run knee.nii.gz --bones bones.seg.nrrd --out result",
        "run --help",
    ],
    "run": [
        "run knee.nii.gz --bones femur.nii.gz tibia.nii.gz --factor 8 --out result",
        "run dicom_folder --series 7 --bones bones.seg.nrrd --reference-frame 3 --nifti --out result",
        "run ankle.seq.nrrd --static t1.nii.gz --bones t1_bones.nii.gz --high-resolution --out result",
        "run ankle.seq.nrrd --bones bones.seg.nrrd --kinematics talus tibia --validate --report --out result",
    ],
    "demo": ["demo --out demo", "demo --preset paper --factor 8 --out demo_paper"],
    "validate": [
        "validate knee.nii.gz --bones bones.seg.nrrd",
        "validate knee.nii.gz --bones bones.seg.nrrd --trajectory geodesic --out validation",
    ],
    "batch": [
        "batch cohort.csv --factor 8 --report --out results",
        "batch cohort.csv --scheduler tcp://127.0.0.1:8786 --out results",
    ],
    "compile": ["compile"],
}

_COHORT_HELP = """\
Run every scan of a cohort, each into a folder of its own, and write summary.csv, cohort_measures.csv and the page
cohort.html. A bad scan is reported and the rest go on. A rerun skips what is finished and unchanged.

The table has one row per scan, with the columns dynamic and bones. It may also have name, and any flag of run that
differs between scans, such as static, series or reference_frame. Separate several values in a cell with |.
Paths are relative to the table."""


class Answered(Exception):
    """The parser has printed the help or the version, and nothing is left to do."""


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, max_help_position=34)


class _Parser(argparse.ArgumentParser):
    """Never exits the process. A flag that is not given is absent from the result, so that presets can fill it."""

    def __init__(self, **details: Any) -> None:
        super().__init__(formatter_class=_Formatter, allow_abbrev=False, argument_default=argparse.SUPPRESS, **details)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See '{self.prog} --help'.")

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        raise Answered


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog=PROGRAM, description=_ABOUT, epilog=_epilog(PROGRAM))
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, prog=PROGRAM)

    def add_command(name: str, usage: str, summary: str, description: str = "") -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            usage=f"{PROGRAM} {name} {usage} [options]",
            description=description or summary,
            epilog=_epilog(name),
        )

    run = add_command("run", "DYNAMIC --bones FILE [FILE ...] --out DIR", "Make the frames in between for one scan.")
    _add_choices(_add_input_files(run))
    _add_result_files(_add_output(run, scene=True))
    _add_measures(run, files=True)
    _add_settings(run)

    demo = add_command("demo", "--out DIR", "Run on a generated ankle, and draw a picture of the result.")
    _add_output(demo, scene=True)
    _add_settings(demo, leave_out=("reference_frame", *(name for name in OPTIONS if name.startswith("high_res"))))

    validate = add_command(
        "validate", "DYNAMIC --bones FILE [FILE ...]", "Drop each inner frame, make it again, and compare."
    )
    _add_choices(_add_input_files(validate))
    _add_output(validate, required=False, strict=False)
    extras = [name for name, option in OPTIONS.items() if option.group == "Extra output"]
    _add_settings(validate, leave_out=("factor", "time_step", "output_times", *extras))

    batch = add_command("batch", "COHORT.csv --out DIR", "Run every scan that a table lists.", _COHORT_HELP)
    cohort = batch.add_argument_group("cohort")
    cohort.add_argument("cohort", metavar="COHORT.csv", help="The table of scans.")
    where = cohort.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="How many scans to run at once on this computer.")
    where.add_argument("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster that has this scheduler.")
    _add_choices(cohort)
    _add_result_files(_add_output(batch))
    _add_measures(batch, files=False)
    _add_settings(batch, leave_out=("high_resolution_playback",))

    ahead = add_command("compile", "", "Compile numba's code now, so that the first run need not.")
    ahead.usage = f"{PROGRAM} compile"
    return parser


def settings_from(given: dict[str, Any]) -> Settings:
    return Settings.from_preset(
        given.get("preset", "default"), **{name: given[name] for name in OPTIONS & given.keys()}
    )


def _epilog(command: str) -> str:
    return "\n".join(["examples:", *(f"  {PROGRAM} {example}" for example in _EXAMPLES[command]), "", _EXIT_CODES])


def _add_input_files(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("input")
    add = group.add_argument
    # fmt: off
    add("dynamic", nargs="+", metavar="DYNAMIC",
        help="The dynamic scan: a 4D NIfTI, NRRD or MetaImage file, DICOM, or a folder or list of 3D files.")
    add("--bones", nargs="+", action="extend", required=True, metavar="FILE",
        help="Label maps, masks, segmentations (.seg.nrrd, DICOM SEG, RTSTRUCT) or surface models, on any grid. "
             "A 4D label map, or a folder with one for each frame, gives the bones in several frames.")
    add("--static", metavar="FILE", help="The static scan that the bones were drawn on.")
    add("--poses", nargs="+", action="extend", metavar="FILE",
        help="Use these poses instead of tracking: a poses.csv, or a Slicer, ITK or FLIRT file or folder per bone.")
    add("--frame-image", metavar="FILE", help="A frame as FLIRT saw it, if its voxel order is not the scan's.")
    # fmt: on
    return group


def _add_choices(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    # fmt: off
    add("--select", nargs="+", action="extend", metavar="BONE", help="Use only these bones, by name or label value.")
    add("--series", metavar="SERIES",
        help="The DICOM series to read, where a folder has several. 11-16 or 11,13,15 joins several into one scan.")
    add("--static-series", metavar="SERIES", help="The same for the static scan.")
    add("--times", nargs="+", type=float, metavar="T",
        help="The time of each acquired frame, in seconds, instead of those in the file.")
    add("--frame-interval", type=float, metavar="SECONDS",
        help="The time between acquired frames, instead of the file's times. With it, a 3D file is a 2D cine.")
    add("--pose-format", metavar="FORMAT", help="The format of the poses: auto (default), csv, slicer, itk or flirt.")
    add("--invert-poses", action="store_true", help="The poses come from registering each frame as the moving image.")
    # fmt: on


def _add_output(
    parser: argparse.ArgumentParser, *, required: bool = True, strict: bool = True, scene: bool = False
) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("output")
    add = group.add_argument
    add("--out", required=required, metavar="DIR", help="The folder for the results.")
    add("--overwrite", action="store_true", help="Replace earlier results. Other files are never touched.")
    add("--quiet", action="store_true", help="Print only warnings and errors.")
    add("--log", metavar="FILE", help="Also add all messages, with their times, to this file.")
    if strict:
        add("--strict", action="store_true", help="End with exit code 3 if a pose is doubtful.")
    if scene:
        add("--scene", metavar="FILE.mrb", help="Also write a Slicer scene that opens ready to play.")
    return group


def _add_result_files(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    # fmt: off
    add("--nifti", action="store_true", help="Also write the sequence as a 4D NIfTI file.")
    add("--numbered", action="store_true", help="Also write each frame as a numbered 3D file.")
    add("--volume-format", metavar="FORMAT", help="The format of all numbered files: nrrd (default), nii or nii.gz.")
    add("--report", action="store_true", help="Also write report.html, with playback, curves and quality.")
    add("--validate", action="store_true", help="Also drop each inner frame, make it again, and compare.")
    add("--hold", metavar="BONE", help="Also write held.seq.nrrd, in which this bone stays still and the rest moves.")
    add("--movie", action="store_true", help="Also write movie.gif, and movie.mp4 if ffmpeg is installed.")
    add("--dicom", action="store_true",
        help="Also write the frames as a DICOM series. It names the patient, if the scan is DICOM.")
    # fmt: on


def _add_measures(parser: argparse.ArgumentParser, *, files: bool) -> None:
    """Without `files`, those flags are left out that name a file of one scan."""
    add = parser.add_argument_group("measures").add_argument
    # fmt: off
    add("--kinematics", nargs=2, metavar=("BONE", "BASE"),
        help="Also write kinematics.csv: how BONE moves relative to BASE. Give their names.")
    add("--angle-order", metavar="ORDER", help="The order of the Cardan angles (default: xyz).")
    add("--anatomical-axes", nargs="+", type=float, metavar="N",
        help="Nine numbers: the x, y and z axes of BASE where it was drawn, each as R A S (default: the scanner's).")
    add("--joint", metavar="JOINT",
        help="Give the kinematics anatomical axes and clinical names: ankle, knee, wrist or other.")
    add("--side", metavar="SIDE", help="The limb of --joint: left or right.")
    if files:
        add("--joint-landmarks", nargs="+", action="extend", metavar="FILE",
            help="The landmarks that define the axes of --joint (.mrk.json), placed where the bones were drawn.")
        add("--landmarks", nargs="+", action="extend", metavar="FILE",
            help="Also write landmarks.csv: these Slicer points, lines and angles (.mrk.json) ride on their bones.")
    add("--joint-space", nargs=2, metavar=("BONE", "BASE"),
        help="Also write joint_space.csv and a map per frame: the distance from BONE's surface to BASE's.")
    add("--joint-space-reach", type=float, metavar="MM",
        help="The close area is the part of BONE within this distance of BASE (in mm, default: 3).")
    # fmt: on


def _add_settings(parser: argparse.ArgumentParser, leave_out: tuple[str, ...] = ()) -> None:
    offered = {name: option for name, option in OPTIONS.items() if name not in leave_out}
    titles = dict.fromkeys(option.group for option in offered.values())
    groups = {title: parser.add_argument_group(title.lower()) for title in titles}
    groups["Method"].add_argument(
        "--preset", choices=PRESETS, help="'paper' is the method as published. Other flags apply on top of it."
    )
    timing = groups["Time"].add_mutually_exclusive_group() if "factor" in offered else None
    defaults = Settings()
    for name, option in offered.items():
        group = timing if timing and name in ("factor", "time_step", "output_times") else groups[option.group]
        group.add_argument(f"--{name.replace('_', '-')}", **_flag_details(option, getattr(defaults, name)))


def _flag_details(option: Option, default: Any) -> dict[str, Any]:
    notes = [f"in {option.unit}"] if option.unit else []
    if default is not None and default is not False:
        notes.append(f"default: {'on' if default is True else default}")
    text = f"{option.help.removesuffix('.')} ({', '.join(notes)})." if notes else option.help
    details: dict[str, Any] = {"help": text.replace("%", "%%")}
    if option.kind is bool:
        # Methods come in both forms, so that a command keeps its meaning whatever the preset or the default.
        return details | {"action": argparse.BooleanOptionalAction if option.group == "Method" else "store_true"}
    if option.kind is str:
        return details | {"choices": option.choices}
    if option.kind is tuple:
        return details | {"nargs": "+", "type": option.element, "metavar": "K" if option.element is int else "T"}
    return details | {"type": option.kind, "metavar": "N" if option.kind is int else "X"}
