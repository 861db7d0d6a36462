"""From an input with a `units` block to the dimensionless input that it stands for."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.data import DataFile, in_numbers, load
from ispin_mpi.input.document import Document
from ispin_mpi.input.settings import Settings, spin_of
from ispin_mpi.input.with_units.block import OF_THE_PARTICLE, ScaleFactors, UnitsBlock
from ispin_mpi.input.with_units.conversion import LIGHTEST_ATOM, Converter, Scales, habits_of
from ispin_mpi.input.with_units.declarations import declaration
from ispin_mpi.physics.key import OFF, Draft, UnitsContext
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.expressions.data import Data
from ispin_mpi.values.expressions.expression import spelling
from ispin_mpi.values.expressions.syntax import parse
from ispin_mpi.values.expressions.tree import Node, apply, variable
from ispin_mpi.values.kinds import Context, choice, listed, plain, within
from ispin_mpi.values.units.atoms import Atom, atom_named
from ispin_mpi.values.units.dimensions import (
    ENERGY,
    LENGTH,
    MASS,
    NONE,
    TIME,
    Dimension,
    Measure,
    energy,
    same,
)
from ispin_mpi.values.units.labels import names_another_unit
from ispin_mpi.values.units.quantity import Quantity, read_quantity
from ispin_mpi.values.units.system import SI, System, constant, unit_named

#: What a species says of its particle, and a search cannot change.
_OF_A_SPECIES = ("atom", "mass", "dipolar_length", "atom_number")
#: The parts whose norm is 1 by default.
_NORMED = ("gaussian", "thomas_fermi")


class _Gas(NamedTuple):
    """A species, or the one gas."""

    #: The key that describes its particle, and what that says.
    block: str
    units: UnitsBlock
    atom: Atom | None
    kilograms: float
    spin: float


def _gases(tree: dict[str, Any], units: UnitsBlock, context: Context) -> dict[str, _Gas]:
    def gas(block: str, units: UnitsBlock, model: Any) -> _Gas:
        atom = None if units.atom is None else atom_named(units.atom, block)
        spin = spin_of(model, context) or 0.0
        return _Gas(block, units, atom, _mass_in_kg(units, atom, block), spin)

    if not (species := tree.get("species")):
        return {"": gas("units", units, tree.get("model"))}
    if not isinstance(species, dict) or not all(isinstance(one, dict) for one in species.values()):
        raise BadValueError(
            "species", "expected a block of keys for each, as in {rb: {atom: Rb87}}"
        )
    if units.atom_number is not None:
        raise checks.ATOM_NUMBER_OF_ALL_SPECIES("units.atom_number")
    found = {}
    for name, block in species.items():
        own = {key: str(block[key]) for key in _OF_A_SPECIES if block.get(key) is not None}
        changes = dict.fromkeys(OF_THE_PARTICLE * ("atom" in own or "mass" in own)) | own
        found[name] = gas(f"species.{name}", units.model_copy(update=changes), block)
    return found


class Units:
    """Mistakes that spoil every other value are raised. The rest are reported."""

    def __init__(self, units: UnitsBlock, document: Document, context: Context) -> None:
        self._units, self._gases = units, _gases(document.tree, units, context)
        self._report, self._warn = document.report, document.warn
        masses = {name: gas.kilograms for name, gas in self._gases.items()}
        name, first = next(iter(masses.items()))
        if not units.count and min(masses.values()) < LIGHTEST_ATOM <= max(masses.values()):
            raise checks.ATOMS_AND_DARK_MATTER("species")
        counts_suns = units.count == "suns" if units.count else first < LIGHTEST_ATOM
        habits = habits_of(counts_suns, first)
        length, time = units.length or habits.length.replace("um", "µm"), units.time or habits.time
        system = System(_size(length, LENGTH, "units.length"), _size(time, TIME, "units.time"))
        particles = constant("Msun") / first if counts_suns else 1.0
        suns = "M☉" if len(set(masses.values())) == 1 else f"M☉/m_{name}"
        self.scale_factors = ScaleFactors.model_construct(
            length_unit=length,
            time_unit=time,
            number_unit=suns * counts_suns,
            length_in_m=system.length,
            time_in_s=system.time,
            energy_in_joules=system.size(ENERGY) * particles,
            particle_mass_in_kg=first,
            particles_per_number=particles,
        )
        masses = {name: mass / system.mass for name, mass in masses.items()}
        self._scales = Scales(self.scale_factors, context.ndim or 3, masses, context.densities)
        self._constants: dict[str, Quantity] = {}
        self._convert = Converter(self._scales, self._constants, self._report, self._warn)

    def read_constants(self, given: Any) -> dict[str, Node]:
        """Each may use those before it. A later one's name would be taken for a unit."""
        names = list(given) if isinstance(given, dict) else []
        for index, name in enumerate(names):
            try:
                tree = parse(given[name], with_units=True)
                used = {node.value for node in tree.walk() if node.operation == "name"}
                if ahead := used & set(names[index:]):
                    raise ValueError(f"with units, define {ahead.pop()} before this constant")
                quantity = self._convert.read(tree, f"constants.{name}")
                quantity.value()
            except ValueError as error:
                raise BadValueError(f"constants.{name}", str(error)) from None
            self._constants[spelling(name)] = quantity
        return {name: quantity.tree.folded() for name, quantity in self._constants.items()}

    def read_data(self, name: str, file: DataFile) -> DataFile:
        """A table or an array joins the constants, with its units. Returns it without them."""
        table, key = load(name, file, None, self._warn), f"data.{name}.units"
        if len(file.units or ()) != 1 + bool(table):
            wanted = "its two columns, as in [ms, Hz]" if table else "its values, as in Hz"
            raise BadValueError(key, f"give the units of {wanted}. A pure number has the unit 1")
        try:
            *per, unit = (self._unit(text, key) for text in file.units or ())
        except ValueError as error:
            raise BadValueError(key, str(error)) from None
        if table:
            self._compare_header(key, table, (*per, unit))
            self._constants[name] = replace(unit, table=(table, per[0]))
        else:
            self._constants[name] = Quantity(variable(name), NONE).times(unit)
        file = in_numbers(name, file, partial(self._convert.number, Measure(LENGTH)))
        return file.model_copy(update={"units": None})

    def _unit(self, text: str, key: str) -> Quantity:
        if "h" not in self._constants and re.search(r"\bh\b", text) and text != "h":
            raise ValueError("say what h is under constants, as in h: 0.677")
        is_a_unit = text.isidentifier() and text not in self._constants
        unit = self._convert.read(Node("unit", value=spelling(text)) if is_a_unit else text, key)
        if not unit.value() > 0:
            raise ValueError("a unit must be positive")
        return unit

    def _compare_header(self, key: str, table: Data, units: tuple[Quantity, ...]) -> None:
        for label, unit in zip(table.labels, units, strict=False):
            if names_another_unit(label, unit, self._scales.system, self._constants):
                self._warn(checks.OTHER_UNITS_IN_HEADER(key, label=label))

    def converted(self, blocks: dict[str, Any]) -> Any:
        """Any of the input's, with a tree of plain numbers for each quantity."""
        return self._convert.tree(blocks, declaration(Settings))

    def removed_from(self, tree: dict[str, Any]) -> dict[str, Any]:
        """Converted, and with all that follows from the particles, their number and the trap."""
        for name, gas in self._gases.items():
            path = ("species", name) if name else ()
            own, search = within(tree, *path), within(tree, "ground_state", *path)
            for key in _OF_A_SPECIES if name else ():
                unchanged = None, own.pop(key, None)
                if isinstance(search, dict) and search.pop(key, None) not in unchanged:
                    raise checks.PARTICLE_IN_SEARCH(f"ground_state.species.{name}.{key}")
            start = ".".join((*path, "initial"))
            self._place_atom_number(gas, listed(own.get("initial")), search, start)
            self._warn_of_defaults(listed(own.get("initial")), search, start)
        tree = self.converted(tree | {"model": tree.get("model") or {}})
        self._derive(tree)
        return _without_switches(tree) | {"scale_factors": plain(self.scale_factors)}

    def _warn_of_defaults(self, parts: list[Any], search: Any, key: str) -> None:
        """The defaults of a part are plain numbers, which mean little in some units."""
        for index, part in enumerate(parts):
            kind = choice(within(part, "type"))
            if kind == "gaussian" and not part.get("width") and self._units.length:
                self._warn(checks.DEFAULT_WIDTH(f"{key}[{index}]", unit=self._units.length))
            has_a_norm = within(part, "norm") or within(search, "norm")
            if kind in _NORMED and self.scale_factors.counts_suns and not has_a_norm:
                self._warn(checks.DEFAULT_NORM(f"{key}[{index}]"))

    def _place_atom_number(self, gas: _Gas, parts: list[Any], search: Any, start: str) -> None:
        """It is the norm of the first part, and of the ground state."""
        if gas.units.atom_number is None:
            return
        key = f"{gas.block}.atom_number"
        if self.scale_factors.counts_suns:
            raise checks.ATOM_NUMBER_IN_SUNS(key)
        number = self._convert.number(Measure(), gas.units.atom_number, key)
        for block in (*parts[:1], search):
            if isinstance(block, dict):
                if block.get("norm") is not None:
                    self._report(checks.ATOM_NUMBER_AND_NORM(key))
                block["norm"] = number
        for index, part in enumerate(parts[1:], start=1):
            if choice(within(part, "type")) in _NORMED and not part.get("norm"):
                self._report(checks.ATOM_NUMBER_AND_MORE_PARTS(f"{start}[{index}]"))

    def _derive(self, tree: dict[str, Any]) -> None:
        """Let each term fill in what follows from the units, for evolving and for relaxing."""
        stages: list[tuple[str, ...]] = [(), ("ground_state",)]
        for stage in stages:
            contexts: dict[str, UnitsContext] = {}
            for name in self._gases:
                path = ("species", name) if name else ("model",)
                if isinstance(model := within(tree, *stage, *path), dict):
                    key = ".".join((*stage, *path))
                    models = [m for s in stages if isinstance(m := within(tree, *s, *path), dict)]
                    contexts[name] = units = self._context(name, model, key, models, contexts)
                    model["mass"] = units.mass
                    _complete(model, units, ("one", "either") if name else ("one", "either", "all"))
            shared = within(tree, *stage, "model")
            if contexts and "" not in contexts and isinstance(shared, dict):
                _complete(shared, replace(units, key=".".join((*stage, "model"))), ("all",))

    def _context(
        self,
        name: str,
        model: Draft,
        key: str,
        models: list[Draft],
        others: dict[str, UnitsContext],
    ) -> UnitsContext:
        gas, scales = self._gases[name], self._scales
        return UnitsContext(
            key=key,
            block=gas.block,
            given=plain(gas.units),
            models=models,
            atom=gas.atom,
            system=scales.system,
            ndim=scales.ndim,
            spin=gas.spin,
            mass=scales.masses[name],
            particles=self.scale_factors.particles_per_number,
            counts_suns=self.scale_factors.counts_suns,
            trap=self._trap(model, key),
            length=partial(self._convert.formula, Measure(LENGTH)),
            warn=self._warn,
            others=others,
        )

    def _trap(self, model: Draft, key: str) -> list[float]:
        """Its three ω. A model's own replaces the units block's, and OFF releases the gas."""
        own, ndim = model.pop("trap", None), self._scales.ndim
        trap, key = (own, f"{key}.trap") if own else (self._units.trap, "units.trap")
        if trap and len(listed(trap)) != 3:
            raise BadValueError(key, "expected a list of three frequencies, for x, y and z")
        omega = [self._convert.number(energy(), f, key) for f in trap or (0, 0, 0)]
        if own is OFF:
            omega[:ndim] = [0.0] * ndim
        if 0 < min(omega[ndim:], default=0) < max(omega[:ndim]):
            self._warn(checks.LOOSE_TIGHT_AXIS(key))
        return omega


def _complete(model: Draft, units: UnitsContext, scopes: tuple[str, ...]) -> None:
    for name, term in KEYS.items():
        if term.scope in scopes:
            measure, given = declaration(term.kind).measure, model.get(name)
            if measure.is_of_the_3d_gas and measure.per_density and isinstance(given, Node):
                model[name] = apply("*", units.overlap(1 + measure.per_density), given)
            if term.derive:
                term.derive(model, units)


def _without_switches(block: dict[str, Any]) -> dict[str, Any]:
    """Once all is derived, what is OFF is simply not given."""
    return {
        key: _without_switches(value)
        if isinstance(value, dict)
        else None
        if value is OFF
        else value
        for key, value in block.items()
    }


def _mass_in_kg(units: UnitsBlock, atom: Atom | None, block: str) -> float:
    if units.mass is None:
        if atom is None:
            raise BadValueError(block, "give an atom, as in Rb87, or a mass, as in 1e-22 eV")
        return atom.mass_in_amu * constant("amu")
    try:
        quantity = read_quantity(units.mass, SI, {})
        for dimension, divisor in ((MASS, 1.0), (ENERGY, constant("speed_of_light") ** 2)):
            is_right = quantity.dimension is not None and same(quantity.dimension, dimension)
            if is_right and 0 < quantity.value() < math.inf:
                return quantity.value() / divisor
    except ValueError as error:
        raise BadValueError(f"{block}.mass", str(error)) from None
    raise BadValueError(f"{block}.mass", "expected a positive mass, as in 87 amu or 1e-22 eV")


def _size(name: str, dimension: Dimension, key: str) -> float:
    unit = unit_named(name) if name.isidentifier() else None
    if unit is None or not same(unit.dimension, dimension):
        raise BadValueError(
            key, f"expected the name of a unit of {key.partition('.')[2]}, not '{name}'"
        )
    return unit.size
