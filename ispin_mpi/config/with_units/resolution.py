"""From an input with a `units` block to the dimensionless input that it stands for."""

import copy
import math
from functools import partial
from typing import Any

from ispin_mpi.config.settings import Settings
from ispin_mpi.config.with_units.block import UnitsBlock
from ispin_mpi.config.with_units.conversion import Converter, Scales
from ispin_mpi.config.with_units.declarations import declaration
from ispin_mpi.errors import BadValueError, Doubt
from ispin_mpi.expressions.expression import spelling
from ispin_mpi.expressions.syntax import parse
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.units.atoms import Atom, UnitsContext, atom_named, is_removed
from ispin_mpi.units.dimensions import ENERGY, LENGTH, MASS, TIME, Dimension, Measure, energy, same
from ispin_mpi.units.quantity import leaves, read_quantity
from ispin_mpi.units.system import SI, System, constant, unit_named
from ispin_mpi.values import choice, listed, plain

#: Anything lighter than this, in kg, is taken for dark matter. It is about an electron.
_LIGHTEST_ATOM = 1e-30


def without_units(
    tree: dict[str, Any], units: UnitsBlock, ndim: int, spin: float, report: Doubt, doubt: Doubt
) -> dict[str, Any]:
    """Mistakes that spoil every other value are raised. The rest go to `report`.

    In a model, a key that is None removes what would be derived for it.
    """
    return _Resolver(units, ndim, spin, report, doubt).resolve(_lower_keys(copy.deepcopy(tree)))


def _lower_keys(node: Any) -> Any:
    if isinstance(node, list | tuple):
        return [_lower_keys(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    # Keys that differ only in case stay as they are, for the later check to report.
    folded = [choice(key) for key in node]
    return {
        new if folded.count(new) == 1 else key: value if new == "constants" else _lower_keys(value)
        for new, (key, value) in zip(folded, node.items(), strict=True)
    }


class _Resolver:
    def __init__(
        self, units: UnitsBlock, ndim: int, spin: float, report: Doubt, doubt: Doubt
    ) -> None:
        self._units, self._ndim, self._spin = units, ndim, spin
        self._report, self._doubt = report, doubt
        self._atom = None if units.atom is None else atom_named(units.atom)
        kilograms = _mass_in_kg(units, self._atom)
        self._is_dark = kilograms < _LIGHTEST_ATOM
        length = units.length or ("kpc" if self._is_dark else "µm")
        time = units.time or ("Myr" if self._is_dark else "ms")
        self._system = system = System(
            _size(length, LENGTH, "units.length"), _size(time, TIME, "units.time")
        )
        self._mass = kilograms / system.mass
        self._particles = constant("Msun") / kilograms if self._is_dark else 1.0
        self._convert = Converter(Scales(system, self._mass, self._particles, ndim), report, doubt)
        self._scale_factors = {
            "length_unit": length,
            "time_unit": time,
            "number_unit": "M☉" if self._is_dark else "",
            "length_in_m": system.length,
            "time_in_s": system.time,
            "energy_in_joules": system.size(ENERGY) * self._particles,
            "particle_mass_in_kg": kilograms,
            "particles_per_number": self._particles,
        }

    def resolve(self, tree: dict[str, Any]) -> dict[str, Any]:
        del tree["units"]
        self._read_constants(tree.pop("constants", None) or {})
        self._place_atom_number(tree)
        self._doubt_defaults(listed(tree.get("initial")), tree.get("ground_state"))
        tree = self._convert.tree(tree, declaration(Settings))
        tree["model"] = tree.get("model") or {}
        # Sizes and the spin are not converted, and may still use constants.
        tree["constants"] = {
            name: q.tree.folded().text() for name, q in self._convert.constants.items()
        }
        relaxing = _get(tree.get("ground_state"), "model")
        given = {"model": tree["model"], "ground_state.model": relaxing}
        models = {key: model for key, model in given.items() if isinstance(model, dict)}
        for key, model in models.items():
            self._complete(model, key, list(models.values()))
        if self._is_dark and "wigner" in str([tree.get("initial"), tree.get("perturb")]).lower():
            self._report("units.mass", "Wigner noise is for atoms: here N counts solar masses")
        return tree | {"scale_factors": self._scale_factors}

    def _read_constants(self, given: Any) -> None:
        """Each may use those before it. A later one's name would be taken for a unit."""
        known, names = self._convert.constants, list(given) if isinstance(given, dict) else []
        for index, name in enumerate(names):
            try:
                used = leaves(parse(str(given[name]), with_units=True))
                if ahead := {n.value for n in used if n.operation == "name"} & set(names[index:]):
                    raise ValueError(f"with units, define {ahead.pop()} before this constant")
                known[spelling(name)] = self._convert.read(given[name], f"constants.{name}")
                known[spelling(name)].value()
            except ValueError as error:
                raise BadValueError(f"constants.{name}", str(error)) from None

    def _doubt_defaults(self, parts: list[Any], search: Any) -> None:
        """The defaults of a part are plain numbers, which mean little in some units."""
        for index, part in enumerate(parts):
            kind, key = choice(_get(part, "type")), f"initial[{index}]"
            if kind == "gaussian" and not part.get("width") and self._units.length:
                self._doubt(key, f"it has no width, so it is 1 {self._units.length} wide")
            has_a_norm = _get(part, "norm") or _get(search, "norm")
            if kind in ("gaussian", "thomas_fermi") and self._is_dark and not has_a_norm:
                self._doubt(key, "it has no norm, so its mass is 1 Msun")

    def _place_atom_number(self, tree: dict[str, Any]) -> None:
        """It is the norm of the first part, and of the ground state."""
        if self._units.atom_number is None:
            return
        number = self._convert.number(Measure(), self._units.atom_number, "units.atom_number")
        first = next(iter(listed(tree.get("initial"))), None)
        for block in (first, tree.get("ground_state")):
            if isinstance(block, dict):
                if block.get("norm") is not None:
                    self._report("units.atom_number", "a norm is given too. Keep one of them")
                block["norm"] = number
        for index, part in enumerate(listed(tree.get("initial"))[1:], start=1):
            if choice(_get(part, "type")) in ("gaussian", "thomas_fermi") and not part.get("norm"):
                self._report(
                    f"initial[{index}]", "atom_number is the first part's. Give this a norm"
                )

    def _complete(self, model: dict[str, Any], key: str, models: list[dict[str, Any]]) -> None:
        """Let each term fill in what follows from the units block."""
        model["mass"] = self._mass
        units = UnitsContext(
            *(key, plain(self._units), models, self._atom, self._system, self._ndim, self._spin),
            *(self._mass, self._particles, self._trap(model, key)),
            length=partial(self._convert.number, Measure(LENGTH)),
            doubt=self._doubt,
        )
        for name, term in KEYS.items():
            measure = declaration(term.kind).measure
            if measure.is_of_the_3d_gas and measure.per_density and model.get(name):
                model[name] = f"{units.overlap(1 + measure.per_density)!r}*({model[name]})"
            if term.derive:
                term.derive(model, units)

    def _trap(self, model: dict[str, Any], key: str) -> list[float]:
        """Its three ω. A model's own replaces the units block's, and null releases the gas."""
        is_released, own = is_removed(model, "trap"), model.pop("trap", None)
        trap, key = (own, f"{key}.trap") if own else (self._units.trap, "units.trap")
        if trap and len(listed(trap)) != 3:
            raise BadValueError(key, "expected a list of three frequencies, for x, y and z")
        omega = [self._convert.number(energy(), f, key) for f in trap or (0, 0, 0)]
        if is_released:
            omega[: self._ndim] = [0.0] * self._ndim
        if 0 < min(omega[self._ndim :], default=0) < max(omega[: self._ndim]):
            self._doubt(
                key,
                "an axis that the grid lacks is looser than one that it has, so the reduced "
                "couplings do not hold. The order is x, y, z, with the tight axes last",
            )
        return omega


def _get(block: Any, name: str) -> Any:
    return block.get(name) if isinstance(block, dict) else None


def _mass_in_kg(units: UnitsBlock, atom: Atom | None) -> float:
    if units.mass is None:
        if atom is None:
            raise BadValueError("units", "give an atom, as in Rb87, or a mass, as in 1e-22 eV")
        return atom.mass_in_amu * constant("amu")
    try:
        quantity = read_quantity(units.mass, SI, {})
        for dimension, divisor in ((MASS, 1.0), (ENERGY, constant("speed_of_light") ** 2)):
            is_right = quantity.dimension is not None and same(quantity.dimension, dimension)
            if is_right and 0 < quantity.value() < math.inf:
                return quantity.value() / divisor
    except ValueError as error:
        raise BadValueError("units.mass", str(error)) from None
    raise BadValueError("units.mass", "expected a positive mass, as in 87 amu or 1e-22 eV")


def _size(name: str, dimension: Dimension, key: str) -> float:
    unit = unit_named(name) if name.isidentifier() else None
    if unit is None or not same(unit.dimension, dimension):
        raise BadValueError(
            key, f"expected the name of a unit of {key.partition('.')[2]}, not '{name}'"
        )
    return unit.size
