"""All that changes as time runs: the field, the particles, the clock and the tallies."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk, Pencils
from ispin_mpi.physics.particles.swarm import Particles
from ispin_mpi.physics.species import Species


class Copy(NamedTuple):
    """A state, to go back to or to write. Whatever joins the state joins this too."""

    psi: Field
    #: Plain numbers, the same on all ranks.
    record: Mapping[str, Any]
    particles: Particles


class State:
    """`tallies`, `copy` and `restore` are collective."""

    def __init__(
        self, species: Sequence[Species], pencils: Pencils, tallies: Iterable[str]
    ) -> None:
        self.species = species
        self.psi = Field(pencils, species[-1].rows.stop)
        self.particles = Particles()
        #: The time, the steps taken, and the length of the last one.
        self.t, self.steps, self.dt = 0.0, 0, 0.0
        #: The species that hold the Wigner vacuum, each with the seed of its losses' noise.
        self.vacuum: dict[str, int] = {}
        #: Changes the default seeds, in a run that goes on from a noisy one. Otherwise 0.
        self.salt = 0
        self._tallies = dict.fromkeys(tallies, 0.0)
        # Kept by chunk, so that the sums do not depend on the threads.
        self._uncounted: dict[tuple[str, Chunk], float] = defaultdict(float)

    def count(self, tally: str, chunk: Chunk, number: float) -> None:
        """Note particles that a sink has taken, or work that the expansion has done."""
        self._uncounted[tally, chunk] += number

    def tallies(self) -> dict[str, float]:
        """The counts so far."""
        for name in self._tallies:
            own = math.fsum(n for (tally, _), n in self._uncounted.items() if tally == name)
            self._tallies[name] += float(self.psi.comm.sum(own))
        self._uncounted.clear()
        return dict(self._tallies)

    def copy(self, room: Field | None = None) -> Copy:
        """Without room for ψ it shares the state's arrays, and lasts until the next step."""
        if room:
            room.copy_from(self.psi)
        record: dict[str, Any] = {
            "t": self.t,
            "step": self.steps,
            "dt": self.dt,
            "removed": self.tallies(),
        }
        record |= {"vacuum": dict(self.vacuum), "salt": self.salt}
        return Copy(room or self.psi, record, self.particles.copy() if room else self.particles)

    def restore(self, copy: Copy) -> None:
        """What its record lacks starts from zero."""
        if copy.psi is not self.psi:
            self.psi.copy_from(copy.psi)
            self.particles.become(copy.particles)
        record = {"t": 0.0, "step": 0, "dt": 0.0, "removed": {}, **copy.record}
        self.t, self.steps, self.dt = record["t"], record["step"], record["dt"]
        self._tallies = dict.fromkeys(self._tallies, 0.0) | record["removed"]
        self.vacuum, self.salt = dict(record.get("vacuum", {})), record.get("salt", 0)
        self._uncounted.clear()
