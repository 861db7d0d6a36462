"""One kind of particle."""

from dataclasses import dataclass

from ispin_mpi.physics.spin.algebra import Spin


@dataclass(frozen=True, eq=False)
class Species:
    """One field holds the components of all species, one species after another."""

    #: Empty for the one gas of an input without `species`.
    name: str
    mass: float
    spin: Spin
    #: Its components, m = s … −s, among those of the field.
    rows: slice

    def label(self, name: str) -> str:
        """How columns and messages name something of this species, as in rb.N."""
        return f"{self.name}.{name}" if self.name else name
