"""The run whose file a start reads, and what its numbers are in this run's units."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ispin_mpi.physics.expansion import Expansion
from ispin_mpi.values.kinds import Context


def unit_ratio(name: str, theirs: Mapping[str, Any], ours: Mapping[str, Any]) -> float:
    """One of their scale factors over ours. It is 1 unless both runs have units."""
    return float(theirs[name] / ours[name]) if theirs.get(name) and ours.get(name) else 1.0


class EarlierRun(NamedTuple):
    attributes: dict[str, Any]
    input: dict[str, Any]
    #: The name and the points of the species that is read.
    species: str
    points: tuple[int, ...]

    @property
    def gas(self) -> dict[str, Any]:
        """That species' keys, in that run's units."""
        return dict(self.input["species"][self.species] if self.species else self.input["model"])

    def mass_in(self, units: Mapping[str, Any]) -> float:
        """Of one particle. With ħ = 1 a mass is a time over an area."""
        length, time = (unit_ratio(n, self.attributes, units) for n in ("length_in_m", "time_in_s"))
        return float(self.gas["mass"] * time / length**2)

    def cutoff_in(self, units: Mapping[str, Any]) -> float | None:
        """Its reservoir's."""
        cutoff = (self.gas.get("reservoir") or {}).get("cutoff")
        return cutoff and cutoff / unit_ratio("time_in_s", self.attributes, units)

    def scale_factor(self) -> float | None:
        """None if its box did not expand. Files of earlier releases tell only by their input."""
        if "a" in self.attributes:
            return float(self.attributes["a"])
        if block := self.input["model"].get("expansion"):
            with suppress(ValueError):  # Its tables are not at hand.
                context = Context(constants=self.input.get("constants", {}))
                a = Expansion.model_validate(block, context=context).a
                return float(a(t=float(self.attributes["t"])).real)
        return None
