"""From an input with a `units` block to the dimensionless input that it stands for."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ispin_mpi.basics.errors import BadValueError, Doubt
from ispin_mpi.input.data import DataFile, in_numbers, load
from ispin_mpi.input.settings import Settings, SpeciesInSearch, SpeciesSettings, spin_of
from ispin_mpi.input.with_units.block import OF_THE_PARTICLE, UnitsBlock
from ispin_mpi.input.with_units.conversion import Converter, Scales
from ispin_mpi.input.with_units.declarations import declaration
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.expressions.data import Data
from ispin_mpi.values.expressions.expression import VARIABLES, Expression, spelling
from ispin_mpi.values.expressions.syntax import parse
from ispin_mpi.values.expressions.tree import variable
from ispin_mpi.values.files.headers import name_and_unit
from ispin_mpi.values.kinds import Context, choice, listed, plain
from ispin_mpi.values.units.atoms import Atom, UnitsContext, atom_named, is_removed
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
from ispin_mpi.values.units.quantity import Quantity, leaves, read_quantity
from ispin_mpi.values.units.system import SI, System, constant, unit_named

#: Anything lighter than this, in kg, is taken for dark matter. It is about an electron.
_LIGHTEST_ATOM = 1e-30


def without_units(
    tree: dict[str, Any],
    units: UnitsBlock,
    files: dict[str, DataFile],
    context: Context,
    report: Doubt,
    doubt: Doubt,
) -> dict[str, Any]:
    """Mistakes that spoil every other value are raised. The rest go to `report`.

    In a model, a key that is None removes what would be derived for it. The extents of the
    `files` are converted in place.
    """
    tree = _lower_keys(tree)
    return _Resolver(_gases(tree, units, context), units, context, report, doubt).resolve(
        tree, files
    )


def _lower_keys(node: Any) -> Any:
    if isinstance(node, list | tuple):
        return [_lower_keys(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    # Keys that differ only in case stay as they are, for the later check to report.
    folded = [choice(key) for key in node]
    lowered = {}
    for new, (key, value) in zip(folded, node.items(), strict=True):
        if new == "species" and isinstance(value, dict):
            value = {name: _lower_keys(gas) for name, gas in value.items()}
        elif new not in ("constants", "columns"):
            value = _lower_keys(value)
        lowered[new if folded.count(new) == 1 else key] = value
    return lowered


class _Gas(NamedTuple):
    """A species, or the one gas."""

    #: The key that describes its particle, and what that says.
    block: str
    units: UnitsBlock
    atom: Atom | None
    kilograms: float
    spin: float


def _gases(tree: dict[str, Any], units: UnitsBlock, context: Context) -> dict[str, _Gas]:
    """This takes from each species the keys that describe its particle."""

    def gas(block: str, units: UnitsBlock, model: Any) -> _Gas:
        atom = None if units.atom is None else atom_named(units.atom, block)
        return _Gas(
            block, units, atom, _mass_in_kg(units, atom, block), spin_of(model, context) or 0.0
        )

    if not (species := tree.get("species")):
        return {"": gas("units", units, tree.get("model"))}
    if not isinstance(species, dict) or not all(isinstance(one, dict) for one in species.values()):
        raise BadValueError(
            "species", "expected a block of keys for each, as in {rb: {atom: Rb87}}"
        )
    if units.atom_number is not None:
        raise BadValueError("units.atom_number", "with species, give this in each")
    found, in_search = {}, _get(tree.get("ground_state"), "species")
    for name, block in species.items():
        own = {
            key: block.pop(key, None) for key in ("atom", "mass", "dipolar_length", "atom_number")
        }
        for key in own:
            if isinstance(relaxing := _get(in_search, name), dict) and relaxing.pop(
                key, None
            ) not in (None, own[key]):
                raise BadValueError(f"ground_state.species.{name}.{key}", "this cannot change")
        is_its_own = own["atom"] is not None or own["mass"] is not None
        changes = dict.fromkeys(OF_THE_PARTICLE * is_its_own)
        changes |= {key: str(value) for key, value in own.items() if value is not None}
        found[name] = gas(f"species.{name}", units.model_copy(update=changes), block)
    return found


class _Resolver:
    def __init__(
        self,
        gases: dict[str, _Gas],
        units: UnitsBlock,
        context: Context,
        report: Doubt,
        doubt: Doubt,
    ) -> None:
        self._gases, self._units, self._ndim = gases, units, context.ndim or 3
        self._report, self._doubt, self._densities = report, doubt, context.densities
        name, first = next(iter(gases.items()))
        self._is_dark = first.kilograms < _LIGHTEST_ATOM
        if any((gas.kilograms < _LIGHTEST_ATOM) != self._is_dark for gas in gases.values()):
            raise BadValueError("species", "some are atoms by their mass, and some dark matter")
        length = units.length or ("kpc" if self._is_dark else "µm")
        time = units.time or ("Myr" if self._is_dark else "ms")
        self._system = system = System(
            _size(length, LENGTH, "units.length"), _size(time, TIME, "units.time")
        )
        self._particles = constant("Msun") / first.kilograms if self._is_dark else 1.0
        self._constants: dict[str, Quantity] = {}
        self._tables: dict[str, Data] = {}
        self._convert = self._converter(first)
        has_one_mass = len({gas.kilograms for gas in gases.values()}) == 1
        self._scale_factors = {
            "length_unit": length,
            "time_unit": time,
            "number_unit": ("M☉" if has_one_mass else f"M☉/m_{name}") if self._is_dark else "",
            "length_in_m": system.length,
            "time_in_s": system.time,
            "energy_in_joules": system.size(ENERGY) * self._particles,
            "particle_mass_in_kg": first.kilograms,
            "particles_per_number": self._particles,
        }

    def _converter(self, gas: _Gas) -> Converter:
        scales = Scales(
            self._system,
            gas.kilograms / self._system.mass,
            self._particles,
            self._ndim,
            self._densities,
        )
        return Converter(scales, self._constants, self._report, self._doubt)

    def resolve(self, tree: dict[str, Any], files: dict[str, DataFile]) -> dict[str, Any]:
        del tree["units"]
        self._read_constants(tree.pop("constants", None) or {})
        # Sizes and the spin are not converted, and may still use constants.
        constants = {name: q.tree.folded().text() for name, q in self._constants.items()}
        for name, file in files.items():
            self._read_data(name, file)
            files[name] = in_numbers(name, file, partial(self._convert.number, Measure(LENGTH)))
        for name, gas in self._gases.items():
            self._convert_gas(tree, name, gas)
        tree = self._convert.tree(tree, declaration(Settings))
        tree["model"] = tree.get("model") or {}
        self._complete(tree)
        if self._is_dark and "'wigner'" in str(tree).lower():
            self._report("units.mass", "Wigner noise is for atoms: here N counts solar masses")
        return tree | {"constants": constants, "scale_factors": self._scale_factors}

    def _convert_gas(self, tree: dict[str, Any], name: str, gas: _Gas) -> None:
        """The keys of a species are converted here, as masses in them refer to its particle."""
        own, search, prefix = tree, tree.get("ground_state"), f"species.{name}." * bool(name)
        if name:
            own, search = tree["species"][name], _get(_get(search, "species"), name)
        self._place_atom_number(gas, own, search, prefix)
        self._doubt_defaults(listed(own.get("initial")), search, prefix)
        if name:
            convert, path = self._converter(gas).tree, ("species", name)
            own.update(convert(own, declaration(SpeciesSettings), path))
            if isinstance(search, dict):
                search.update(
                    convert(search, declaration(SpeciesInSearch), ("ground_state", *path))
                )

    def _read_data(self, name: str, file: DataFile) -> None:
        """A table or an array joins the constants, with its units."""
        table, key = load(name, file, None, self._doubt), f"data.{name}.units"
        if len(file.units or ()) != 1 + bool(table):
            wanted = "its two columns, as in [ms, Hz]" if table else "its values, as in Hz"
            raise BadValueError(key, f"give the units of {wanted}. A pure number has the unit 1")
        try:
            for text in file.units or ():
                if "h" not in self._constants and re.search(r"\bh\b", text) and text != "h":
                    raise ValueError("say what h is under constants, as in h: 0.677")
            is_a_unit = [t.isidentifier() and t not in self._constants for t in file.units or ()]
            texts = ("1 " * bare + t for bare, t in zip(is_a_unit, file.units or (), strict=True))
            *per, unit = (self._convert.read(text, key) for text in texts)
            if not all(each.value() > 0 for each in (*per, unit)):
                raise ValueError("a unit must be positive")
        except ValueError as error:
            raise BadValueError(key, str(error)) from None
        if table:
            self._doubt_header(key, table, (*per, unit))
            self._constants[name], self._tables[name] = replace(unit, table=(table, per[0])), table
        else:
            self._constants[name] = Quantity(variable(name), NONE).times(unit)

    def _doubt_header(self, key: str, table: Data, units: tuple[Quantity, ...]) -> None:
        for label, unit in zip(table.labels, units, strict=False):
            with suppress(ValueError):
                named = read_quantity(name_and_unit(label)[1], self._system, self._constants)
                ratio = named.times(unit, "/")
                if ratio.is_pure and not unit.is_pure and abs(ratio.value() - 1) > 1e-3:
                    self._doubt(key, f"the header has '{label}', but these units are used")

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

    def _doubt_defaults(self, parts: list[Any], search: Any, prefix: str) -> None:
        """The defaults of a part are plain numbers, which mean little in some units."""
        for index, part in enumerate(parts):
            kind, key = choice(_get(part, "type")), f"{prefix}initial[{index}]"
            if kind == "gaussian" and not part.get("width") and self._units.length:
                self._doubt(key, f"it has no width, so it is 1 {self._units.length} wide")
            has_a_norm = _get(part, "norm") or _get(search, "norm")
            if kind in ("gaussian", "thomas_fermi") and self._is_dark and not has_a_norm:
                self._doubt(key, "it has no norm, so its mass is 1 Msun")

    def _place_atom_number(self, gas: _Gas, own: dict[str, Any], search: Any, prefix: str) -> None:
        """It is the norm of the first part, and of the ground state."""
        if gas.units.atom_number is None:
            return
        key = f"{gas.block}.atom_number"
        number = self._convert.number(Measure(), gas.units.atom_number, key)
        first, *others = listed(own.get("initial")) or [None]
        for block in (first, search):
            if isinstance(block, dict):
                if block.get("norm") is not None:
                    self._report(key, "a norm is given too. Keep one of them")
                block["norm"] = number
        for index, part in enumerate(others, start=1):
            if choice(_get(part, "type")) in ("gaussian", "thomas_fermi") and not part.get("norm"):
                self._report(
                    f"{prefix}initial[{index}]", "atom_number is the first part's. Give this a norm"
                )

    def _complete(self, tree: dict[str, Any]) -> None:
        """Let each term fill in what follows from the units, for evolving and for relaxing."""
        stages = {"": tree, "ground_state.": tree.get("ground_state")}

        def model_of(name: str, block: Any) -> Any:
            return _get(_get(block, "species"), name) if name else _get(block, "model")

        for prefix, block in stages.items():
            contexts: dict[str, UnitsContext] = {}
            for name, gas in self._gases.items():
                if isinstance(model := model_of(name, block), dict):
                    key = prefix + (f"species.{name}" if name else "model")
                    models = [
                        m for b in stages.values() if isinstance(m := model_of(name, b), dict)
                    ]
                    contexts[name] = units = self._context(gas, model, key, models, contexts)
                    model["mass"] = units.mass
                    _derive(model, units, ("one", "either") if name else ("one", "either", "all"))
            if contexts and "" not in contexts and isinstance(shared := model_of("", block), dict):
                _derive(shared, replace(units, key=f"{prefix}model"), ("all",))

    def _context(
        self,
        gas: _Gas,
        model: dict[str, Any],
        key: str,
        models: list[dict[str, Any]],
        others: dict[str, UnitsContext],
    ) -> UnitsContext:
        names = (*VARIABLES, *(name for name, q in self._constants.items() if q.tree.variables))
        given = plain(gas.units)
        given["scattering_lengths"] = _lower_keys(given.get("scattering_lengths", {}))
        return UnitsContext(
            *(key, gas.block, given, models, gas.atom, self._system, self._ndim, gas.spin),
            *(gas.kilograms / self._system.mass, self._particles, self._trap(model, key)),
            length=partial(self._convert.formula, Measure(LENGTH)),
            formula=lambda value: Expression(str(value), {}, names, self._tables).tree,
            doubt=self._doubt,
            others=others,
        )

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


def _derive(model: dict[str, Any], units: UnitsContext, scopes: tuple[str, ...]) -> None:
    for name, term in KEYS.items():
        if term.scope in scopes:
            measure = declaration(term.kind).measure
            if measure.is_of_the_3d_gas and measure.per_density and model.get(name):
                model[name] = f"{units.overlap(1 + measure.per_density)!r}*({model[name]})"
            if term.derive:
                term.derive(model, units)


def _get(block: Any, name: str) -> Any:
    return block.get(name) if isinstance(block, dict) else None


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
