"""The command that writes the paper's tables and figures."""

import argparse
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..phantom import make_phantom
from . import accuracy, grid_sizes, weight_functions
from .published import GRID_SIZES


def _say(stage: str, fraction: float = 0) -> None:
    print(stage, file=sys.stderr, flush=True)


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m dynmri_interp.reproduction",
        description="Compute the paper's tables and figures again. The largest grids take some minutes.",
    )
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="The folder for results.md and the figures.")
    add("--overwrite", action="store_true", help="Replace earlier results in that folder.")
    add("--sizes", type=int, nargs="+", default=GRID_SIZES, metavar="N", help="Time these grids (default: 30 to 200).")
    add("--methods", nargs="+", choices=grid_sizes.CONTENDERS, default=grid_sizes.CONTENDERS, help="Time only these.")
    options = parser.parse_args(argv)
    if not 1 <= min(options.sizes) <= max(options.sizes) <= 300:
        parser.error("A grid size is out of range. Give sizes from 1 to 300.")
    if importlib.util.find_spec("matplotlib") is None:
        parser.error('The figures need matplotlib. In the checkout, run: pip install ".[plots]"')
    if options.out.is_dir() and any(options.out.iterdir()) and not options.overwrite:
        parser.error(f"{options.out} is not empty. Choose another folder, or add --overwrite.")
    return options


def _sections(folder: Path, methods: Sequence[str], sizes: Sequence[int]) -> Iterator[str]:
    """The text of results.md. The figures are written on the way."""
    from . import figures

    def saved(figure: figures.Figure, name: str) -> str:
        figure.savefig(folder / f"{name}.png", dpi=110)
        return f"![{name}]({name}.png)"

    yield from ("# The paper, reproduced", "## Table 1: the error of exp(log T)", accuracy.table_1())
    yield from ("## The appendix", accuracy.appendix())
    yield from ("## An ellipsoid under Tᵗ", saved(figures.ellipsoids(), "ellipsoids"))

    _say("Comparing weight functions")
    phantom = make_phantom(frame_count=2, step_degrees=11)
    trials = {name: weight_functions.try_weights(phantom, way) for name, way in weight_functions.CANDIDATES.items()}
    distinct = {name: trial for name, trial in trials.items() if not name.startswith("sigmoid, at")}
    yield from ("## Weight functions on the phantom, for a step of 11°", weight_functions.trial_table(trials))
    yield saved(figures.warped_frames(trials), "weight-functions")
    yield saved(figures.weight_maps(distinct), "weight-maps")

    costs = grid_sizes.measure_all(methods, sizes, _say)
    yield from ("## Time and memory on n×n×n grids", grid_sizes.cost_table(costs, sizes))
    yield saved(figures.costs_by_size(costs), "grid-sizes")


def main(argv: Sequence[str] | None = None) -> int:
    options = _parse(argv)
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        text = "\n\n".join(_sections(options.out, options.methods, options.sizes))
        (options.out / "results.md").write_text(text + "\n", encoding="utf-8")
    except OSError as error:
        _say(f"Cannot write to {options.out} ({error.strerror}). Choose another folder.")
        return 2
    print(f"Wrote {options.out / 'results.md'} and its figures.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
