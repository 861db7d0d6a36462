"""Figures of the excitations, and of what a run analysed as it went."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ispin_mpi.analysis.labels import UnitLabels, label
from ispin_mpi.analysis.stored import reading
from ispin_mpi.analysis.table_figures import Table, panels
from ispin_mpi.basics.arrays import Array
from ispin_mpi.measurements.spectra import KINETIC_PARTS

#: The most times that get a line each, and the most modes that get a picture.
_LINES, _MODES = 5, 12
#: More earlier positions of vortices than this would show no paths.
_TRAIL = 3000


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


def vortices(table: Table, box: Sequence[float], units: UnitLabels) -> Figure:
    figure, (count, place) = panels(2)
    times, which = np.unique(table["t"], return_inverse=True)
    is_flat = not table["z"].any()
    if is_flat and times.size > 1 and table["t"].size <= _TRAIL:
        trail = place.scatter(table["x"], table["y"], 6, table["t"], cmap="viridis_r", alpha=0.6)
        figure.colorbar(trail, ax=place, label=label("dots: earlier positions, at t", units.time))
    for sign, style in ((1, "C3+"), (-1, "C0_")):
        is_so = sign * table["charge"] > 0
        name = "positive" if sign > 0 else "negative"
        count.plot(
            times, np.bincount(which, is_so), f"{style[:2]}.{'-' if sign > 0 else '--'}", label=name
        )
        last = is_so & (table["t"] == times[-1])
        place.plot(table["x"][last], table["y"][last], style, markersize=7 if is_flat else 2)
    count.set(
        xlabel=label("t", units.time),
        ylabel="vortices" if is_flat else "pierced faces",
        ylim=(0, None),
    )
    count.set_title("Number, at the times that have any")
    count.legend()
    place.set(
        title=f"Positions at t = {times[-1]:.5g} {units.time}", xlabel=label("x", units.length)
    )
    place.set(ylabel=label("y", units.length))
    place.set_aspect("equal")
    for limit, length in zip((place.set_xlim, place.set_ylim), box, strict=False):
        limit(-length / 2, length / 2)
    return figure


def spectra(series: Table, units: UnitLabels) -> Figure:
    names: list[str] = [name for name in ("psi", "density", "spin") if name in series]
    figure, axes = panels(len(names) + 1)
    k, wave_number = series["k"][0, 1:], label("k", units.length and f"1/{units.length}")
    for ax, name in zip(axes, names, strict=False):
        _by_time(
            ax,
            series["t"],
            np.broadcast_to(k, series[name][:, 1:].shape),
            series[name][:, 1:],
            units,
        )
        ax.set(
            title=f"Power spectrum of {name.replace('psi', 'ψ')}", xlabel=wave_number, ylabel="P(k)"
        )
    for name in KINETIC_PARTS:
        axes[-1].plot(k, series[name][-1, 1:], label=name.replace("_", " "))
    _logarithmic(axes[-1], np.array([series[name][-1, 1:] for name in KINETIC_PARTS]))
    axes[-1].set(
        title=f"Kinetic energy at t = {series['t'][-1]:.5g} {units.time}", xlabel=wave_number
    )
    axes[-1].set_ylabel(label("energy in each shell", units.energy))
    return figure


def profiles(series: Table, units: UnitLabels) -> Figure:
    figure, (profile, density, radius, center) = panels(4)
    t, rho = series["t"], label(units.density_symbol, units.density(series["center"].shape[1]))
    _by_time(profile, t, series["r"][:, 1:], series["density"][:, 1:], units)
    profile.set(title="Radial profile", xlabel=label("r", units.length), ylabel=rho)
    density.plot(t, series["core_density"], ".-")
    density.set(title="Density of the core", ylabel=rho)
    radius.plot(t, series["core_radius"], ".-")
    radius.set(title="Radius at which it has halved", ylabel=label("r", units.length))
    for axis, x in zip("xyz", series["center"].T, strict=False):
        center.plot(t, x, ".-", label=axis)
    center.set(title="Position of the core", ylabel=label("position", units.length))
    center.legend()
    for ax in (density, radius, center):
        ax.set_xlabel(label("t", units.time))
    return figure


def _by_time(ax: Any, t: Array, x: Array, y: Array, units: UnitLabels) -> None:
    picks = np.unique(np.linspace(0, t.size - 1, _LINES).round().astype(int))
    for i, color in zip(picks, colormaps["viridis"](np.linspace(0.9, 0, picks.size)), strict=True):
        ax.plot(x[i], y[i], color=color, label=f"t = {t[i]:.4g} {units.time}")
    _logarithmic(ax, y[picks])


def _logarithmic(ax: Any, values: Array) -> None:
    """Down to 1e-12 of the top, below which lies round-off."""
    if (shown := values[values > 0]).size:
        ax.set(
            xscale="log",
            yscale="log",
            ylim=(max(shown.min(), 1e-12 * shown.max()) / 2, 2 * shown.max()),
        )
    ax.legend(fontsize="small")
