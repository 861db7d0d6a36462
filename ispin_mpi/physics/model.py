"""The `model` block: the particle, the expansion, and a key for each file in `terms/`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, create_model

from ispin_mpi.physics.expansion import Expansion
from ispin_mpi.physics.particles.settings import ParticleSettings
from ispin_mpi.physics.species import Species
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.kinds import LISTED, Block, Context, Positive, Real, parsed_by, real_number
from ispin_mpi.values.units.dimensions import AS_WRITTEN, MASS, Measure, energy

MAX_SPIN = 32


def spin_number(value: Any, context: Context) -> float:
    spin = real_number(value, context)
    if not 0 <= spin <= MAX_SPIN or 2 * spin != round(2 * spin):
        raise ValueError(f"expected 0, 1/2, 1, 3/2, ... up to {MAX_SPIN}, not {value}")
    return spin


_MASS = Measure(MASS, refusal="with units, give the mass and scattering lengths in that block")


class _Particle(Block):
    spin: Annotated[float, parsed_by(spin_number), AS_WRITTEN] = 0.0
    """0, 1/2, 1, 3/2, … up to 32."""
    mass: Annotated[Real, Field(ge=1e-50, le=1e50), _MASS] = 1.0
    """μ, the mass of one particle."""
    tight_trap: Annotated[tuple[Positive, ...], LISTED, energy()] | None = None
    """In 1D and 2D: ω of each axis that the grid lacks. It changes no result: the run warns if the
    gas can excite it. With `units` it follows from `trap`."""


def _fields(*scopes: str) -> dict[str, Any]:
    return {name: (key.kind, key.default) for name, key in KEYS.items() if key.scope in scopes}


_OfOneGas: Any = create_model("_OfOneGas", __base__=_Particle, **_fields("one", "either"))
_Terms: Any = create_model("_Terms", __base__=_Particle, **_fields("one", "either", "all"))


class GasModel(_OfOneGas):
    """What one of several species may have of its own."""


class Model(_Terms):
    expansion: Expansion | None = None
    """Cosmic expansion."""


@dataclass(frozen=True)
class Mixture:
    """A model, and the species that it acts on. Without any, it holds its one gas itself."""

    model: Model
    species: Mapping[str, GasModel] | None = None
    #: What the keys begin with: nothing, or "ground_state.".
    prefix: str = ""
    particles: ParticleSettings | None = None

    @cached_property
    def gases(self) -> dict[str, Model]:
        """All that acts on each species, by name."""
        own = {
            name: {key: getattr(gas, key) for key in GasModel.model_fields}
            for name, gas in (self.species or {}).items()
        }
        return {n: self.model.model_copy(update=keys) for n, keys in own.items()} or {
            "": self.model
        }

    @cached_property
    def kinds(self) -> list[Species]:
        found: list[Species] = []
        for name, gas in self.gases.items():
            spin, first = Spin(gas.spin), found[-1].rows.stop if found else 0
            found.append(Species(name, gas.mass, spin, slice(first, first + spin.components)))
        return found

    @property
    def components(self) -> int:
        return self.kinds[-1].rows.stop

    def key_of(self, species: str, name: str) -> str:
        is_own = species and name in GasModel.model_fields
        return self.prefix + (f"species.{species}.{name}" if is_own else f"model.{name}")
