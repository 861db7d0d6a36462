"""Figures of the excitations."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ispin_mpi.analysis.stored import reading
from ispin_mpi.analysis.table_figures import Table
from ispin_mpi.io.figures import UnitLabels, label, panels

#: The most modes that get a picture.
_MODES = 12


def frequencies(table: Table, units: UnitLabels) -> Figure:
    figure, (ax,) = panels(1)
    ax.plot(table["mode"], table["omega"], "o", label="frequency ω")
    if table["growth_rate"].any():
        ax.plot(table["mode"], table["growth_rate"], "rx", label="growth rate")
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(
        title="Excitations", xlabel="mode", ylabel=label("ω", units.time and f"rad/{units.time}")
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(0.05)
    ax.legend()
    return figure


def mode_shapes(path: Path, units: UnitLabels) -> Figure:
    """Σ(|u|² + |v|²) over the components. In 3D it is summed along z."""
    with reading(path) as file:
        x = [file[axis][...] for axis in "xy" if axis in file]
        figure, axes = panels(min(len(file["u"]), _MODES))
        for index, ax in enumerate(axes):
            weight = np.sum(abs(file["u"][index]) ** 2 + abs(file["v"][index]) ** 2, axis=0)
            growth = file["growth_rate"][index]
            title = (
                f"Mode {index}: ω = {file['omega'][index]:.4g}"
                + f", grows at {growth:.3g}" * bool(growth)
            )
            ax.set(title=title, xlabel=label("x", units.length))
            if len(x) == 1:
                ax.plot(x[0], weight)
                ax.set_ylabel("|u|² + |v|²")
            else:
                plane = weight.sum(2) if weight.ndim == 3 else weight
                ax.pcolormesh(*x, plane.T, cmap="inferno", vmin=0)
                ax.set(ylabel=label("y", units.length), aspect="equal")
    figure.suptitle("Where each mode lies: |u|² + |v|²" + ", summed along z" * (weight.ndim == 3))
    return figure
