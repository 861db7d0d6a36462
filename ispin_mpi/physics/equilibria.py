"""Clouds at rest whose shape follows from the model, for starting fields."""

from collections.abc import Callable

import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.errors import BadValueError
from ispin_mpi.expressions.expression import tree_of, value_of
from ispin_mpi.expressions.tree import combination
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.soliton import TooHeavyError, soliton_profile
from ispin_mpi.spin.algebra import Spin
from ispin_mpi.spin.channels import Pairs

NO_THOMAS_FERMI = "a Thomas-Fermi profile needs model.potential and a repulsive contact interaction"


def _contact_coupling(model: Model, chi: Array, key: str) -> Coefficient:
    """The g that gives the unit spinor χ the contact energy density ½ g ρ²."""
    spin, column = Spin(model.spin), chi[:, None].copy()
    singlet = abs(spin.singlet_amplitude(column).item()) ** 2 / spin.components
    weights = [1.0, float(np.sum(spin.spin_density(column) ** 2)), singlet]
    rest, pairs = model.interaction.rest(), Pairs(spin.s)
    weights += [
        np.vdot(column, pairs.action(column, column, g)).real
        for g in np.eye(len(rest))
        if any(rest)
    ]
    values = [*model.interaction.couplings(model.mass), *rest][: len(weights)]
    return Coefficient(value_of(combination(weights, map(tree_of, values))), key)


def soliton(
    model: Model, ndim: int, t: float, norm: float, chi: Array | None, key: str
) -> Callable[[Array], Array]:
    """ψ(r) of a self-gravitating soliton, with the contact interaction of the spinor χ, if any."""
    if model.gravity is None:
        raise BadValueError(key, "a soliton is bound by gravity. Set model.gravity")
    # In comoving coordinates, gravity is a times stronger and contact a times weaker, each
    # beside the kinetic term.
    a = ScaleFactor(model.expansion).over(t, t)
    contact = Coefficient(0.0) if chi is None else _contact_coupling(model, chi, key)
    if not contact.is_uniform:
        raise BadValueError(key, "self_interaction needs couplings that do not vary in space")
    coupling = contact.over(t, t) / a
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


def trap_and_repulsion(model: Model, chi: Array, key: str) -> tuple[Coefficient, Coefficient]:
    """U and g, for the Thomas-Fermi profile ρ = max(μ − U, 0)/g."""
    if model.potential is None:
        raise BadValueError(key, NO_THOMAS_FERMI)
    coupling = _contact_coupling(model, chi, key).times(ScaleFactor(model.expansion), -3)
    return Coefficient(model.potential, "model.potential"), coupling
