"""The figures. Only this module needs matplotlib."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..geometry import move_points
from ..lie.poses import matrix_powers
from .accuracy import turn_about_z
from .grid_sizes import Cost
from .weight_functions import Trial


def ellipsoids() -> Figure:
    """An ellipsoid and the path of its equator under Tᵗ, for the paper's affine and rigid examples."""
    examples = {
        "Affine: 10° about z, scaled by 1.5": turn_about_z(np.radians(10)) @ np.diag([1.5, 1.5, 1.5, 1]),
        "Rigid: 30° about z": turn_about_z(np.radians(30)),
    }
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 73), np.linspace(0, np.pi, 37))
    surface = np.array([40 * np.cos(around) * np.sin(down), 15 * np.sin(around) * np.sin(down), 10 * np.cos(down)])
    figure, colors, ts = Figure((11, 4.8), layout="constrained"), colormaps["turbo"], np.linspace(0, 1, 6)
    panels = figure.subplots(1, 2, subplot_kw={"projection": "3d"}, gridspec_kw={"wspace": 0.15})
    for panel, (title, transform) in zip(panels, examples.items(), strict=True):
        for t, power in zip(ts, matrix_powers(transform, ts), strict=True):
            moved = move_points(power, surface.reshape(3, -1)).reshape(surface.shape)
            panel.plot(*moved[:, len(down) // 2], color=colors(t), linewidth=2)
            if t in (0, 1):
                panel.plot_surface(*moved, color=colors(t), alpha=0.25, linewidth=0)
        panel.set(title=title, xlabel="x (mm)", ylabel="y (mm)", zticks=[], aspect="equal")
        panel.view_init(70, -90)
    figure.colorbar(ScalarMappable(cmap=colors), ax=panels, label="t", shrink=0.7)
    return figure


def costs_by_size(costs: dict[str, dict[int, Cost]]) -> Figure:
    figure = Figure((11, 4.2), layout="constrained")
    seconds, memory = figure.subplots(1, 2)
    for name, by_size in costs.items():
        seconds.loglog(list(by_size), [cost.seconds for cost in by_size.values()], "o-", label=name)
        memory.loglog(list(by_size), [cost.peak_bytes / 1e6 for cost in by_size.values()], "o-")
    sizes = sorted({size for by_size in costs.values() for size in by_size})
    for panel, label in ((seconds, "time on one thread (s)"), (memory, "peak memory, with input and result (MB)")):
        panel.set(xlabel="n, for a grid of n×n×n", ylabel=label)
        panel.set_xticks(sizes, map(str, sizes))
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    return figure


def _middle(volume: np.ndarray) -> np.ndarray:
    return volume[len(volume) // 2]


def weight_maps(trials: dict[str, Trial]) -> Figure:
    """The normalised weights in the first frame, a row for each weight function."""
    figure = Figure((11, 2.7 * len(trials)), layout="constrained")
    panels = figure.subplots(len(trials), 4, squeeze=False, subplot_kw={"xticks": [], "yticks": []})
    for row, (name, trial) in zip(panels, trials.items(), strict=True):
        run = trial.run
        row[0].imshow(_middle(run.scan.frames[0]), cmap="gray")
        row[0].set_ylabel(name)
        for panel, bone, weights in zip(row[1:], run.bones, run.weight_maps(run.scan.times[0]), strict=True):
            panel.imshow(_middle(weights), vmin=0, vmax=1)
            panel.set_title(bone.name)
    figure.colorbar(ScalarMappable(), ax=panels, label="weight", shrink=0.5)
    return figure


def warped_frames(trials: dict[str, Trial]) -> Figure:
    """Each warp under the target's contours, and its difference from the target."""
    figure = Figure((3 * len(trials), 6.2), layout="constrained")
    panels = figure.subplots(2, len(trials), squeeze=False, subplot_kw={"xticks": [], "yticks": []})
    for (above, below), (name, trial) in zip(panels.T, trials.items(), strict=True):
        made, truth = _middle(trial.made), _middle(trial.truth)
        above.imshow(made, cmap="gray", vmin=0, vmax=truth.max())
        above.contour(truth, [0.22 * truth.max()], colors="red", linewidths=0.4)
        above.set_title(name, fontsize=11)
        difference = below.imshow(np.abs(made - truth), cmap="magma", vmin=0, vmax=0.6 * truth.max())
    panels[0, 0].set_ylabel("warped, with the target's contours")
    panels[1, 0].set_ylabel("difference from the target")
    figure.colorbar(difference, ax=panels[1], label="grey values")
    return figure
