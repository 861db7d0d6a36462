"""What all pictures share: panels, and labels in the units of a run.

matplotlib is optional, so it is imported only when something is drawn.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array

#: The most times that get a line each.
_LINES = 5
_POWERS = ("", "", "²", "³")


@dataclass(frozen=True)
class UnitLabels:
    """All are empty in a dimensionless run."""

    length: str = ""
    time: str = ""
    number: str = ""

    @classmethod
    def of(cls, entries: Mapping[str, Any]) -> "UnitLabels":
        """From a summary, or from the attributes of a file."""
        return cls(*(str(entries.get(f"{name}_unit", "")) for name in ("length", "time", "number")))

    @property
    def counts_by_another_mass(self) -> bool:
        """Dark matter of several masses is counted in M☉/m particles, with the first one's m."""
        return "/" in self.number

    @property
    def of_mass(self) -> "UnitLabels":
        """For numbers that are weighted by their species' mass over the first one's."""
        return replace(self, number=self.number.partition("/")[0])

    @property
    def density_symbol(self) -> str:
        return "n" if self.counts_by_another_mass else "ρ"

    @property
    def hbar(self) -> str:
        return "ħ" if self.time else ""

    @property
    def energy_per_particle(self) -> str:
        return f"ħ/{self.time}" if self.time else ""

    @property
    def energy(self) -> str:
        return f"{self.number} {self.energy_per_particle}".strip()

    @property
    def momentum_per_particle(self) -> str:
        return f"ħ/{self.length}" if self.length else ""

    def density(self, ndim: int, of: str = "") -> str:
        """The unit of number, or of number × `of`, in a volume of `ndim` dimensions."""
        amount = f"{self.number} {of}".strip() or "1"
        per = " per " if self.counts_by_another_mass else "/"
        return f"{amount}{per}{self.length}{_POWERS[ndim]}" if self.length else ""


def label(name: str, unit: str) -> str:
    return f"{name}  ({unit})" if unit else name


def panels(count: int) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure

    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    size = (6.0 * count + 1, 4.2) if count < 3 else (4.2 * columns, 3.3 * rows)
    figure = Figure(size, layout="constrained")
    axes = [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
    for ax in axes:
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
        ax.margins(x=0)
    return figure, axes


@dataclass
class Sheet:
    """What a measurement is drawn on."""

    units: UnitLabels
    #: The sides of the run's box.
    lengths: Sequence[float] = ()
    figure: Any = None

    def panels(self, count: int) -> list[Any]:
        """That many of matplotlib's axes."""
        self.figure, axes = panels(count)
        return axes

    def lines_by_time(self, ax: Any, t: Array, x: Array, y: Array) -> None:
        """The rows of y against those of x at a few of the times, on logarithmic axes."""
        from matplotlib import colormaps

        picks = np.unique(np.linspace(0, t.size - 1, _LINES).round().astype(int))
        colors = colormaps["viridis"](np.linspace(0.9, 0, picks.size))
        for i, color in zip(picks, colors, strict=True):
            ax.plot(x[i], y[i], color=color, label=f"t = {t[i]:.4g} {self.units.time}")
        logarithmic_axes(ax, y[picks])


def _label_short_logarithmic(axis: Any) -> None:
    """Within two decades, matplotlib's labels such as 3×10⁰ and 4×10⁰ would overlap."""
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")


def logarithmic_axes(ax: Any, values: Array) -> None:
    """Down to 1e-12 of the top, below which lies round-off."""
    if (shown := values[values > 0]).size:
        ax.set(
            xscale="log",
            yscale="log",
            ylim=(max(shown.min(), 1e-12 * shown.max()) / 2, 2 * shown.max()),
        )
        _label_short_logarithmic(ax.xaxis)
    ax.legend(fontsize="small")
