"""The self-gravitating soliton of open space."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.equilibria import soliton, soliton_of_radius
from ispin_mpi.physics.soliton import half_density_radius
from ispin_mpi.starts.part import Part, Shape, Surroundings
from ispin_mpi.starts.spinor import upright
from ispin_mpi.values.kinds import CHOICE, Positive, context_of
from ispin_mpi.values.units.dimensions import LENGTH


class SolitonPart(Part):
    wraps = True
    type: Annotated[Literal["soliton"], CHOICE]
    radius: Annotated[Positive, LENGTH] | None = None
    """Where its density has halved. Give this or `norm`."""
    self_interaction: bool = False
    """Whether its shape includes the contact terms. 3D only."""

    examples = (
        """
        units: {mass: 1e-22 eV}
        grid: {length: 12 kpc}
        model: {gravity: {}}
        initial: {type: soliton, radius: 1.5 kpc, center: [5 kpc, 0, 0]}
        """,
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> "SolitonPart":
        if (self.norm is None) == (self.radius is None):
            raise ValueError("one of norm and radius is required, not both")
        return self

    @field_validator("self_interaction")
    @classmethod
    def _is_in_space(cls, wanted: bool, info: ValidationInfo) -> bool:
        if wanted and context_of(info).ndim in (1, 2):
            raise ValueError(checks.SOLITON_NOT_IN_SPACE.text())
        return wanted

    def check(self, at: Surroundings) -> Callable[[Array], Array]:
        """Returns ψ(r)."""
        chi, grid = None, at.grid
        if self.self_interaction:
            chi = upright(self.spinor, self.basis, at.key, at.species.spin)
        if self.radius:
            profile = soliton_of_radius(at.model, grid.ndim, at.t, self.radius, chi, at.key)
        else:
            assert self.norm
            profile = soliton(at.model, grid.ndim, at.t, self.norm, chi, at.key)
        radius, dx = half_density_radius(profile), max(grid.spacing)
        if radius < 1.5 * dx:
            at.warn(checks.NARROW_SOLITON(at.key, radius=radius, dx=dx))
        elif 6 * radius > min(grid.lengths):
            at.warn(checks.WIDE_SOLITON(at.key, radius=radius))
        return profile

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        return lambda chunk: at.checked(np.sqrt(sum(x * x for x in at.x(chunk))))[None]
