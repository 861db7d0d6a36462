"""Axis labels in the units of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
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
        return f"{amount}/{self.length}{_POWERS[ndim]}" if self.length else ""


def label(name: str, unit: str) -> str:
    return f"{name}  ({unit})" if unit else name
