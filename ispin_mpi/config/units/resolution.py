"""From an input with a `units` block to the dimensionless input that it stands for."""

import copy
import math
import re
from typing import Any

from ispin_mpi.config.expression import spelling
from ispin_mpi.config.syntax import parse
from ispin_mpi.config.units import atoms
from ispin_mpi.config.units.block import Units
from ispin_mpi.config.units.conversion import Converter, Report
from ispin_mpi.config.units.dimensions import Form, Scales, energy
from ispin_mpi.config.units.quantity import leaves, read_quantity
from ispin_mpi.config.units.system import (
    ENERGY,
    LENGTH,
    MASS,
    NONE,
    SI,
    TIME,
    Dimension,
    System,
    constant,
    same,
    unit_named,
)
from ispin_mpi.config.values import Context, choice, listed, real_number
from ispin_mpi.errors import BadValueError

#: Anything lighter than this, in kg, is taken for dark matter. It is about an electron.
_LIGHTEST_ATOM = 1e-30


def without_units(
    tree: dict[str, Any], units: Units, ndim: int, spin: float, report: Report, doubt: Report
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
    def __init__(self, units: Units, ndim: int, spin: float, report: Report, doubt: Report) -> None:
        self._units, self._ndim, self._spin = units, ndim, spin
        self._report, self._doubt = report, doubt
        self._atom = _atom(units.atom)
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
        tree = self._convert.tree(tree)
        tree["model"] = tree.get("model") or {}
        # Sizes and the spin are not converted, and may still use constants.
        tree["constants"] = {
            name: q.tree.folded().text() for name, q in self._convert.constants.items()
        }
        search = tree.get("ground_state")
        for key, model in (("model", tree["model"]), ("ground_state.model", _get(search, "model"))):
            if isinstance(model, dict):
                self._complete(model, key)
        has_dipoles = any(_get(m, "dipolar") for m in (tree["model"], _get(search, "model")))
        if self._units.dipolar_length and not has_dipoles and _is_removed(tree["model"], "dipolar"):
            self._doubt("units.dipolar_length", "it does nothing, as model.dipolar is null")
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
        number = self._convert.number(self._units.atom_number, [Form(NONE)], "units.atom_number")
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

    def _complete(self, model: dict[str, Any], key: str) -> None:
        """Fill in what follows from the units block."""
        is_released = _is_removed(model, "trap")
        own_trap = model.pop("trap", None)
        trap, trap_key = (own_trap, f"{key}.trap") if own_trap else (self._units.trap, "units.trap")
        if trap and len(listed(trap)) != 3:
            raise BadValueError(trap_key, "expected a list of three frequencies, for x, y and z")
        omega = [self._convert.number(f, energy(), trap_key) for f in trap or (0, 0, 0)]
        if is_released:
            omega[: self._ndim] = [0.0] * self._ndim
        if _is_removed(model, "potential") and any(omega[: self._ndim]):
            self._doubt(
                f"{key}.potential", f"null leaves the trap on. To remove it, set {key}.trap"
            )
        model["mass"] = self._mass
        axes = zip("xyz"[: self._ndim], omega, strict=False)
        parts = [f"{self._mass * w * w / 2!r}*{x}**2" for x, w in axes if w]
        model["potential"] = (
            " + ".join(filter(None, [*parts, str(model.get("potential") or "")])) or None
        )
        if isinstance(gravity := model.get("gravity"), dict):
            self._fill_gravity(gravity, key)
        self._tight = omega[self._ndim :]
        if 0 < min(self._tight, default=0) < max(omega[: self._ndim]):
            self._doubt(
                trap_key,
                "an axis that the grid lacks is looser than one that it has, so the reduced "
                "couplings do not hold. The order is x, y, z, with the tight axes last",
            )
        if model.get("three_body_loss"):
            model["three_body_loss"] = f"{self._overlap(3)!r}*{model['three_body_loss']}"
        self._fill_interactions(model, key)

    def _fill_gravity(self, gravity: dict[str, Any], key: str) -> None:
        if self._ndim < 3:
            raise BadValueError(f"{key}.gravity", "with units, gravity needs a 3D grid")
        newton = constant("gravitational_constant") / self._system.size(LENGTH**3 / MASS / TIME**2)
        gravity["g"] = gravity.get("g") or newton * self._particles

    def _fill_interactions(self, model: dict[str, Any], key: str) -> None:
        units, lengths = self._units, self._scattering_lengths()
        dipolar_length = self._length(units.dipolar_length or 0, "units.dipolar_length")
        if lengths and not _is_removed(model, "interaction"):
            factor = self._overlap(2) * self._particles
            derived = atoms.contact_couplings(self._spin, lengths, self._mass)
            _lay_under(model, "interaction", {name: c * factor for name, c in derived.items()})
        if dipolar_length and not _is_removed(model, "dipolar"):
            strength = 3 * dipolar_length / self._mass / (self._spin or 1) ** 2
            _lay_under(model, "dipolar", {"c_dd": strength * self._particles})
        if choice(model.get("lhy")) == "auto":
            model["lhy"] = self._lee_huang_yang(model, f"{key}.lhy")

    def _lee_huang_yang(self, model: dict[str, Any], key: str) -> float:
        """From the couplings that are in force in this model, whether derived or given."""
        try:
            c0, c_dd = (
                real_number(_get(model.get(block), name) or 0, Context()) / self._particles
                for block, name in (("interaction", "c0"), ("dipolar", "c_dd"))
            )
        except ValueError:
            return 0.0  # The check of that key says what is wrong.
        if self._spin or self._ndim < 3 or c0 <= 0:
            raise BadValueError(key, "auto needs spin 0, a 3D grid and a positive a0 or c0")
        length, dipolar_length = c0 * self._mass / (4 * math.pi), c_dd * self._mass / 3
        return atoms.lee_huang_yang(length, dipolar_length, self._mass) * self._particles**1.5

    def _scattering_lengths(self) -> dict[str, float]:
        key = "units.scattering_lengths"
        given = {name: text for name, text in self._units.scattering_lengths if text is not None}
        if not given and not self._atom:
            return {}
        try:
            names = atoms.channels(self._spin)
        except ValueError as error:
            raise BadValueError(key if given else "units.atom", str(error)) from None
        table = self._atom.scattering_lengths.get(self._spin, ()) if self._atom else ()
        if self._atom and not self._spin:  # One component: the stretched state of F = 1.
            table = self._atom.scattering_lengths[1][1:]
        texts = {name: f"{a} bohr" for name, a in zip(names, table, strict=False)} | given
        if sorted(texts) != names:
            raise BadValueError(key, f"model.spin {self._spin:g} takes {', '.join(names)}")
        return {name: self._length(text, f"{key}.{name}") for name, text in texts.items()}

    def _length(self, text: Any, key: str) -> float:
        return self._convert.number(text, [Form(LENGTH)], key)

    def _overlap(self, power: float) -> float:
        if not all(omega > 0 for omega in self._tight):
            raise BadValueError(
                "units.trap",
                f"a {self._ndim}D grid needs the trap frequency along each axis that it lacks, "
                "to reduce the couplings",
            )
        return atoms.overlap(power, self._tight, self._mass)


def _is_removed(block: dict[str, Any], name: str) -> bool:
    return name in block and block[name] is None


def _lay_under(model: dict[str, Any], name: str, derived: dict[str, float]) -> None:
    if isinstance(given := model.get(name) or {}, dict):
        model[name] = derived | {
            key: 0 if v is None and key in derived else v for key, v in given.items()
        }


def _get(block: Any, name: str) -> Any:
    return block.get(name) if isinstance(block, dict) else None


def _atom(name: str | None) -> atoms.Atom | None:
    if name is None:
        return None
    digits = name.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789"))
    key = re.sub(r"[^a-z]", "", digits.lower()) + re.sub(r"\D", "", digits)
    if key not in atoms.ATOMS:
        known = " and ".join(name.title() for name in atoms.ATOMS)
        raise BadValueError(
            "units.atom", f"the table has {known}. For another, give mass and scattering_lengths"
        )
    return atoms.ATOMS[key]


def _mass_in_kg(units: Units, atom: atoms.Atom | None) -> float:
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
