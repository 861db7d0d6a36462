"""Clouds at rest whose shape follows from the model, for starting fields."""

import math
from collections.abc import Callable

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.physics.coefficient import Coefficient
from ispin_mpi.physics.expansion import ScaleFactor
from ispin_mpi.physics.model import Model
from ispin_mpi.physics.soliton import TooHeavyError, half_density_radius, soliton_profile
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.physics.spin.channels import Pairs
from ispin_mpi.values.expressions.expression import tree_of, value_of
from ispin_mpi.values.expressions.tree import combination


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


def gravitational_constant(model: Model, key: str) -> float:
    if model.gravity is None:
        raise checks.START_WITHOUT_GRAVITY(key)
    return float(model.gravity.G)


def is_in_open_space(model: Model) -> bool:
    return bool(model.gravity and model.gravity.boundary == "isolated")


def comoving_gravity(model: Model, t: float, key: str) -> float:
    return gravitational_constant(model, key) * ScaleFactor(model.expansion).over(t, t)


def soliton_of_radius(
    model: Model, ndim: int, t: float, radius: float, chi: Array | None, key: str
) -> Callable[[Array], Array]:
    """The one whose density halves there. Without contact terms, N goes as radius^(ndim − 4)."""
    from scipy.optimize import brentq

    free = half_density_radius(soliton(model, ndim, t, 1.0, None, key))
    norm = (radius / free) ** (ndim - 4)

    def excess(log_norm: float) -> float:
        try:
            found = half_density_radius(soliton(model, ndim, t, math.exp(log_norm), chi, key))
        except BadValueError:  # It is too heavy.
            return -1.0
        return math.log(found / radius)

    if chi is not None:
        low, high = math.log(norm) - 5, math.log(norm) + 5
        root = brentq(excess, low, high, xtol=1e-8) if excess(low) * excess(high) < 0 else low
        if abs(excess(root)) > 1e-5:
            raise BadValueError(
                f"{key}.radius", "with this contact interaction no soliton is so small"
            )
        norm = math.exp(root)
    return soliton(model, ndim, t, norm, chi, key)


def soliton(
    model: Model, ndim: int, t: float, norm: float, chi: Array | None, key: str
) -> Callable[[Array], Array]:
    """ψ(r) of a self-gravitating soliton, with the contact interaction of the spinor χ, if any."""
    newton = comoving_gravity(model, t, key)
    # In comoving coordinates, gravity is a times stronger and contact a times weaker, each
    # beside the kinetic term.
    a = ScaleFactor(model.expansion).over(t, t)
    contact = Coefficient(0.0) if chi is None else _contact_coupling(model, chi, key)
    if not contact.is_uniform:
        raise checks.SOLITON_WITH_UNEVEN_COUPLINGS(key)
    coupling = contact.over(t, t) / a
    try:
        return soliton_profile(ndim, norm, newton, model.mass, coupling)
    except TooHeavyError as error:
        raise checks.SOLITON_TOO_HEAVY(f"{key}.norm", most=error.largest_norm) from None
    except ArithmeticError as error:
        raise BadValueError(key, f"the repulsion is too strong: {error}") from None


def trap_and_repulsion(model: Model, chi: Array, key: str) -> tuple[Coefficient, Coefficient]:
    """U and g, for the Thomas-Fermi profile ρ = max(μ − U, 0)/g."""
    if model.potential is None:
        raise checks.NO_THOMAS_FERMI(key)
    coupling = _contact_coupling(model, chi, key).times(ScaleFactor(model.expansion), -3)
    return Coefficient(model.potential, "model.potential"), coupling
