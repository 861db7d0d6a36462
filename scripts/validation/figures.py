"""Our versions of the paper's three figures."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure


def _draw(axes: Any, cut: Any, values: np.ndarray, reach: float, **style: Any) -> Any:
    (across, first), (up, second) = cut.coordinates.items()
    half = (first[1] - first[0]) / 2
    extent = (first[0] - half, first[-1] + half, second[0] - half, second[-1] + half)
    image = axes.imshow(
        values.T, origin="lower", extent=extent, cmap="magma", interpolation="bicubic", **style
    )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel=across, ylabel=up)
    return image


def two_cuts(state: Any, reach: float, path: Path) -> None:
    """The density in the planes y = 0 and z = 0."""
    figure = Figure((6.4, 2.8), layout="constrained")
    cuts = [state.slice("density", y=0), state.slice("density", z=0)]
    peak = max(cut.values.max() for cut in cuts)
    for axes, cut in zip(figure.subplots(1, 2), cuts, strict=True):
        image = _draw(axes, cut, cut.values, reach, vmin=0, vmax=peak)
    figure.colorbar(image, ax=figure.axes, label="ρ")
    figure.savefig(path, dpi=90)


def mergers(runs: dict[str, Any], path: Path) -> None:
    """The spin density in the plane z = 0: a column for each run, with time running down."""
    figure = Figure((6.6, 7.6), layout="constrained")
    panels = figure.subplots(4, len(runs), sharex=True, sharey=True)
    for column, (title, run) in zip(panels.T, runs.items(), strict=True):
        column[0].set_title(title, fontsize="medium")
        states = [state for state in run.snapshots if state.t in (0, 8, 10, 12)]
        for axes, state in zip(column, states, strict=True):
            cut = state.slice("spin_density", z=0)
            image = _draw(axes, cut, np.maximum(cut.values[0], 1e-9), 7, norm=LogNorm(1e-3, 30))
            axes.text(0.04, 0.88, f"t = {state.t:g}", color="white", transform=axes.transAxes)
            axes.label_outer()
    figure.colorbar(image, ax=panels, label="spin density along x", shrink=0.6)
    figure.savefig(path, dpi=80)
