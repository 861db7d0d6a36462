"""Axis labels in the units of a run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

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
