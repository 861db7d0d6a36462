"""Figures of the tables: conservation, energies, populations, the search and the modes."""

import math
import re
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ispin_mpi.analysis.colors import component_styles
from ispin_mpi.analysis.stored import reading
from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES
from ispin_mpi.io.figures import UnitLabels, label, panels
from ispin_mpi.physics.terms import tally_names

Table = dict[str, Array]

_REMOVED = tally_names()
#: The most modes that get a picture.
_MODES = 12
_STYLES = ("-", "--", ":")


def conservation(table: Table, units: UnitLabels) -> Figure:
    """How far each integral has moved from its first value. Not every model conserves them all."""
    counted = ["N", *(name for name in _REMOVED if name in table)]
    number = np.sum([table[name] for name in counted], axis=0)
    energy, size = table["E"], sum(abs(column[0]) for column in _terms(table).values())
    # The terms can cancel, and then E is no measure of the error.
    cancels = abs(energy[0]) < 1e-3 * size
    scale, divisor = (size, " / Σ|terms|") if cancels else (abs(energy[0]), " / |E₀|")
    total = "N" if len(counted) == 1 else f"({' + '.join(counted)})"
    rows = [
        ("Particle number", f"|Δ{total}| / N₀", {"": _change(number) / number[0]}),
        (
            "Energy",
            f"|ΔE|{divisor}" if scale else label("|ΔE|", units.energy),
            {"": _change(energy) / (scale or 1.0)},
        ),
    ]
    if "layzer_irvine" in table:  # E itself changes as the box expands.
        size = table["a"] ** 2 * sum(map(abs, _terms(table).values()))
        drift = _change(table["layzer_irvine"]) / np.where(size, size, 1)
        rows[1] = ("Energy balance (Layzer-Irvine)", "|change| / a²Σ|terms|", {"": drift})
    for title, vector, unit in (
        ("Spin", "S", units.hbar),
        ("Momentum", "P", units.momentum_per_particle),
        ("Orbital angular momentum", "L", units.hbar),
    ):
        lines = {a: _change(table[vector + a]) / number[0] for a in AXES if table[vector + a].any()}
        if lines:
            rows.append((title, label(f"|Δ{vector}| / N₀", unit), lines))
    if "high_k_share" in table:
        rows.append(
            ("Resolution (high_k_share)", "share of N at high k", {"": table["high_k_share"]})
        )
    figure, axes = panels(len(rows))
    for ax, (title, name, lines) in zip(axes, rows, strict=True):
        is_above_vacuum = "high_k_share" in title and _is_wigner(table)
        zero = "nothing beyond the vacuum" if is_above_vacuum else "exactly zero"
        _logarithmic(ax, table["t"], lines, zero)
        ax.set(title=title, xlabel=label("t", units.time), ylabel=name)
    return figure


def energies(table: Table, units: UnitLabels) -> Figure:
    terms, name = _terms(table), label("energy", units.energy)
    if table["t"].size == 1:
        return _bars(terms | {"total": table["E"]}, "Energies", "", name)
    figure, axes = panels(2 if "a" in table else 1)
    for i, (term, column) in enumerate(terms.items()):
        axes[0].plot(table["t"], column, _STYLES[i // 10 % 3], label=term)
    axes[0].plot(table["t"], table["E"], "k", linewidth=2, label="total")
    axes[0].set(title="Energies", xlabel=label("t", units.time), ylabel=name)
    _legend_beside(axes[0])
    if "a" in table:
        axes[1].plot(table["t"], table["a"])
        axes[1].set(title="Scale factor", xlabel=label("t", units.time), ylabel="a")
    return figure


def _is_wigner(table: Table) -> bool:
    return any(re.fullmatch(r"(\w+\.)?atoms_[-+\d/]+", name) for name in table)


def populations(table: Table, units: UnitLabels) -> Figure:
    counted = "atoms" if _is_wigner(table) else "N"
    pattern = rf"(?:(\w+)\.)?{counted}_([-+\d/]+)"
    found = [match for name in table if (match := re.fullmatch(pattern, name))]
    owners = [match[1] for match in found]
    parts = {_component(m[1], m[2], owners.count(m[1]) > 1): table[m[0]] for m in found}
    name = label(counted, units.number)
    if table["t"].size == 1:
        return _bars(parts, "Populations", "" if owners[0] else "m", name)
    figure, (ax,) = panels(1)
    # Above many small populations, a constant total would leave them no room.
    if len(parts) <= 5 or any(removed in table for removed in _REMOVED):
        ax.plot(table["t"], table[counted], "k", linewidth=2, label="total")
    if len(parts) > 1:
        for (m, column), style in zip(parts.items(), component_styles(len(parts)), strict=True):
            ax.plot(table["t"], column, label=m if owners[0] else f"m = {m}", **style)
    for removed, dashes in zip(_REMOVED, cycle((":", "-."))):
        if removed in table:
            ax.plot(table["t"], table[removed], dashes, color="0.4", label=removed)
    top = 1.05 * ax.dataLim.y1
    ax.set(title="Populations", xlabel=label("t", units.time), ylabel=name, ylim=(-top / 50, top))
    _legend_beside(ax)
    return figure


def own_columns(table: Table, names: list[str], units: UnitLabels) -> Figure:
    figure, axes = panels(len(names))
    for ax, name in zip(axes, names, strict=True):
        ax.plot(table["t"], table[name], marker="." if table["t"].size < 50 else "")
        ax.set(title=name, xlabel=label("t", units.time))
        low, high = table[name].min(), table[name].max()
        if high - low < 1e-10 * abs(high) < np.inf:  # Round-off is no trend.
            ax.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
    return figure


def orbits(table: Table, units: UnitLabels) -> Figure:
    figure, axes = panels(3)
    for body in np.unique(table["id"])[:20].astype(int):
        t, x, y, z = (table[name][table["id"] == body] for name in "txyz")
        for ax, line in zip(
            axes, ((x, y), (x, z), (t, np.sqrt(x * x + y * y + z * z))), strict=True
        ):
            ax.plot(*line, ".-", markersize=3, linewidth=0.6, label=f"body {body}")
    for ax, name in zip(axes, "yz", strict=False):
        ax.set(title="Orbits", xlabel=label("x", units.length), ylabel=label(name, units.length))
        ax.set_aspect("equal", "datalim")
        ax.margins(0.05)
    axes[2].set(title="Distance from the origin", xlabel=label("t", units.time))
    axes[2].set(ylabel=label("r", units.length), ylim=(0, None))
    _legend_beside(axes[2])
    return figure


def _component(species: str | None, m: str, has_spin: bool) -> str:
    m = m.replace("-", "−")
    return m if not species else f"{species}, m = {m}" if has_spin else species


def search(history: Table, units: UnitLabels) -> Figure:
    figure, axes = panels(3)
    steps, energy = history["iteration"], history["energy"]
    axes[0].plot(steps, energy, marker="." if steps.size < 50 else "")
    axes[0].set(title=f"Energy, ending at {energy[-1]:.8g}", ylabel=label("E", units.energy))
    _logarithmic(axes[1], steps, {"": np.abs(energy - energy[-1])})
    axes[1].set(title="Approach to the last energy", ylabel=label("|ΔE|", units.energy))
    _logarithmic(axes[2], steps, {"": history["residual"]})
    axes[2].set(title="Residual", ylabel=label("|Hψ − μψ| / |ψ|", units.energy_per_particle))
    for ax in axes:
        ax.set_xlabel("iteration")
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return figure


def _terms(table: Table) -> Table:
    return {n[2:].replace("_", " "): c for n, c in table.items() if n.startswith("E_")}


def _change(column: Array) -> Array:
    return np.abs(column - column[0])


def _logarithmic(ax: Any, x: Array, lines: Table, zero: str = "exactly zero") -> None:
    """Zeros are left out. If that is all, it says `zero`."""
    if x[-1] > x[0]:
        ax.set_xlim(x[0], x[-1])
    shown = {name: y for name, y in lines.items() if np.any(y > 0)}
    if not shown:
        ax.text(0.5, 0.5, zero, ha="center", transform=ax.transAxes)
        ax.set_yticks([])
        return
    # Whole decades, so that the ticks are plain powers of ten.
    powers = np.log10(np.concatenate([y[y > 0] for y in shown.values()]))
    ax.set_ylim(10 ** np.floor(powers.min() - 0.05), 10 ** np.ceil(powers.max() + 0.05))
    for name, y in shown.items():
        i = AXES.index(name) if name else 0
        kept, marker = y > 0, "." if np.sum(y > 0) < 50 else ""
        ax.semilogy(x[kept], y[kept], f"C{i}{marker}{_STYLES[i]}", label=name, clip_on=False)
    ax.tick_params(axis="y", which="minor", labelleft=False)
    if any(shown):
        ax.legend(fontsize="small")


def _bars(columns: Table, title: str, xlabel: str, ylabel: str) -> Figure:
    figure, (ax,) = panels(1)
    bars = ax.bar(list(columns), [column[0] for column in columns.values()], width=0.6)
    ax.bar_label(bars, fmt="%.3g" if len(columns) > 9 else "%.5g", fontsize="small", padding=2)
    ax.axhline(0, color="k", linewidth=0.8)
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel, xlim=(-1, len(columns)))
    ax.margins(y=0.1)
    figure.set_figwidth(max(7, 0.7 * len(columns), 0.11 * len(columns) * max(map(len, columns))))
    return figure


def _legend_beside(ax: Any) -> None:
    columns = math.ceil(len(ax.lines) / 14)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, frameon=False)
    ax.figure.set_figwidth(ax.figure.get_figwidth() + 1.3 * (columns - 1))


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
