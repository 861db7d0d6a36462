"""The `model` block: the particle, the expansion, and a key for each file in `terms/`."""

from typing import Annotated, Any

from pydantic import Field, create_model

from ispin_mpi.physics.expansion import Expansion
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.units.dimensions import AS_WRITTEN, MASS, Measure
from ispin_mpi.values import Block, Context, Real, parsed_by, real_number

MAX_SPIN = 32


def spin_number(value: Any, context: Context) -> float:
    spin = real_number(value, context)
    if not 0 <= spin <= MAX_SPIN or 2 * spin != round(2 * spin):
        raise ValueError(f"expected 0, 1/2, 1, 3/2, ... up to {MAX_SPIN}, not {value}")
    return spin


_MASS = Measure(MASS, refusal="with units, give the mass and scattering lengths in that block")


class _Particle(Block):
    spin: Annotated[float, parsed_by(spin_number), AS_WRITTEN] = 0.0
    mass: Annotated[Real, Field(ge=1e-50, le=1e50), _MASS] = 1.0


_FIELDS: dict[str, Any] = {key.name: (key.kind, key.default) for key in KEYS.values()}
_Terms: Any = create_model("_Terms", __base__=_Particle, **_FIELDS)


class Model(_Terms):
    expansion: Expansion | None = None
