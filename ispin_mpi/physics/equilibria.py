"""Clouds at rest whose shape follows from the model, for starting fields."""

from collections.abc import Callable

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.soliton import TooHeavyError, soliton_profile
from ispin_mpi.spin.algebra import Spin


def _contact_coupling(model: Model, chi: Array) -> float:
    """The g that gives the unit spinor χ the contact energy density ½ g ρ²."""
    spin, (c0, c1, c2) = Spin(model.spin), model.interaction.couplings(model.mass)
    singlet = abs(spin.singlet_amplitude(chi[:, None]).item()) ** 2 / spin.components
    return float(c0 + c1 * np.sum(spin.spin_density(chi[:, None]) ** 2) + c2 * singlet)


def soliton(
    model: Model, ndim: int, t: float, norm: float, chi: Array | None, key: str
) -> Callable[[Array], Array]:
    """ψ(r) of a self-gravitating soliton, with the contact interaction of the spinor χ, if any."""
    if model.gravity is None:
        raise BadValueError(key, "a soliton is bound by gravity. Set model.gravity")
    # In comoving coordinates, gravity is a times stronger and contact a times weaker, each
    # beside the kinetic term.
    a = ScaleFactor(model.expansion).over(t, t)
    coupling = 0.0 if chi is None else _contact_coupling(model, chi) / a
    try:
        return soliton_profile(ndim, norm, model.gravity.G * a, model.mass, coupling)
    except TooHeavyError as error:
        raise BadValueError(
            f"{key}.norm",
            f"with this attraction no soliton holds more than N = {error.largest_norm:.5g}. "
            "Lower the norm or the attraction, or drop self_interaction to watch it collapse",
        ) from None
    except ArithmeticError as error:
        raise BadValueError(key, f"the repulsion is too strong: {error}") from None


def trap_and_repulsion(model: Model, t: float, chi: Array, key: str) -> tuple[Coefficient, float]:
    """U and g, for the Thomas-Fermi profile ρ = max(μ − U, 0)/g."""
    coupling = _contact_coupling(model, chi) / ScaleFactor(model.expansion).over(t, t) ** 3
    if model.potential is None or coupling <= 0:
        raise BadValueError(
            key, "a Thomas-Fermi profile needs model.potential and a repulsive contact interaction"
        )
    return Coefficient(model.potential, "model.potential"), coupling
