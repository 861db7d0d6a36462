"""Rewriting the values of an input as plain numbers, after checking each one's dimension."""

import math
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from ispin_mpi.arrays import Array
from ispin_mpi.config.document import KeyPath, join_key
from ispin_mpi.config.units.quantity import Quantity, read_quantity
from ispin_mpi.config.units.system import (
    CYCLE,
    ENERGY,
    LENGTH,
    MASS,
    NONE,
    TEMPERATURE,
    TIME,
    System,
    same,
    spelled,
)

Report = Callable[[str, str], None]

#: The dimensions that a key accepts, each with the factor that brings it to the program's units.
Accepted = list[tuple[Array, float]]

#: These hold words, or numbers that never have a unit.
_UNTOUCHED = {
    *("type", "boundary", "kernel", "method", "derivative", "precision", "processes", "basis"),
    *("state", "path", "resample", "self_interaction", "seed", "action", "directory", "fields"),
    *("projections", "volume", "every_wall", "points", "spin", "trap"),
}
_LENGTHS = {"length", "width", "center", "cutoff", "x", "y", "z"}
_TIMES = {"until", "dt", "every", "at"}
_ENERGIES = {"potential", "q", "rotation"}


def energy(times: Array = NONE, factor: float = 1.0) -> Accepted:
    """An energy may be given as such, as hf in Hz, as ħω in 1/s or rad/s, or as k_B T."""
    forms = [(ENERGY, 1.0), (CYCLE - TIME, 2 * math.pi), (-TIME, 1.0), (TEMPERATURE, 1.0)]
    return [(dimension + times, scale * factor) for dimension, scale in forms]


class Converter:
    """`particles` is how many particles make N = 1, and `mass` is that of one of them."""

    def __init__(
        self, system: System, mass: float, particles: float, ndim: int, report: Report
    ) -> None:
        self.system = system
        self.constants: dict[str, Quantity] = {}
        self._mass = mass
        self._particles = particles
        self._ndim = ndim
        self._report = report

    def number(self, value: Any, accepted: Accepted, key: str) -> float:
        """A single quantity. After a mistake, which is reported, it gives 1."""
        try:
            return self._fitted(self._read(value), accepted).value()
        except ValueError as error:
            self._report(key, f"'{value}': {error}")
            return 1.0

    def tree(self, node: Any, path: KeyPath = (), block: Any = None) -> Any:
        """`node` with each quantity replaced. `block` is the mapping that holds it."""
        name = next((part.lower() for part in reversed(path) if isinstance(part, str)), "")
        if node is None or name in _UNTOUCHED or _is_a_word(name, node):
            return node
        if isinstance(node, dict):
            return {key: self.tree(value, (*path, str(key)), node) for key, value in node.items()}
        if isinstance(node, list | tuple):
            return [self.tree(value, (*path, i), block) for i, value in enumerate(node)]
        try:
            accepted = self._accepted(name, path, {str(k).lower(): v for k, v in block.items()})
            quantity = read_quantity(node, self.system, self.constants, name == "spectrum")
            return (self._fitted(quantity, accepted) if accepted else quantity).text
        except ValueError as error:
            self._report(join_key(path), f"'{node}': {error}")
            return "1"

    def amount(self, power: float = 1.0, times: Array = NONE) -> Accepted:
        """A number of atoms, or a mass, to some power."""
        by_number, by_mass = self._particles**-power, (self._particles * self._mass) ** -power
        # For dark matter a bare number is more likely a forgotten Msun than a count of particles.
        return [(times, by_number)] * (self._particles == 1) + [(times + power * MASS, by_mass)]

    def _accepted(self, name: str, path: KeyPath, block: dict[str, Any]) -> Accepted | None:
        """None where any dimension will do."""
        volume, parents = self._ndim * LENGTH, {str(part).lower() for part in path}
        is_normalised = block.get("norm") is not None
        if name in _LENGTHS:
            return [(LENGTH, 1.0)]
        if name in _TIMES:
            return [(TIME, 1.0)]
        if name in _ENERGIES or (name == "strength" and "walls" in parents):
            return energy()
        if name == "velocity" or "spin_orbit" in parents:
            return [(LENGTH - TIME, 1.0)]
        match name:
            case "norm":
                return self.amount()
            case "components" | "amplitude":
                return None if is_normalised else self.amount(0.5, -volume / 2)
            case "spectrum":
                return None if is_normalised else self.amount()
            case "c0" | "c1" | "c2" | "c_dd":
                return energy(volume, self._particles)
            case "lhy":
                return energy(1.5 * volume, self._particles**1.5)
            case "three_body_loss":
                return [(6 * LENGTH - TIME, self._particles**2)]
            case "g":
                return [(3 * LENGTH - MASS - 2 * TIME, self._particles)]
            case "h0":
                return [(-TIME, 1.0)]
            case "field":
                gamma = self._read(block.get("gamma") or 1)
                _refuse_second_two_pi(gamma)
                return None if gamma.dimension is None else energy(-gamma.dimension)
            case "axis" | "gamma":
                return None
            case "lambda" | "alpha" | "xi" | "mass":
                raise ValueError("with units, give the mass and scattering lengths in that block")
        return [(NONE, 1.0)]

    def _read(self, value: Any) -> Quantity:
        return read_quantity(value, self.system, self.constants)

    def _fitted(self, quantity: Quantity, accepted: Accepted) -> Quantity:
        if quantity.dimension is None:
            return quantity
        for dimension, factor in accepted:
            if same(quantity.dimension, dimension):
                _refuse_second_two_pi(quantity)
                text = quantity.text if factor == 1 else f"{factor!r}*{quantity.text}"
                return Quantity(text, dimension)
        wanted = " or ".join(spelled(option) for option, _ in accepted[:2])
        raise ValueError(
            f"wrong dimension: expected {wanted}, not {spelled(quantity.dimension)}"
            + self._example(accepted)
        )

    def _example(self, accepted: Accepted) -> str:
        """A unit that would do, in the habits of the field."""
        is_dark = self._particles != 1
        names = ("kpc", "Myr", "Msun") if is_dark else ("um", "ms", "amu", "", "", "Hz")
        # Of an energy's forms, the second is in Hz and the third is a rate.
        dimension = accepted[1 + is_dark if len(accepted) > 2 else 0][0]
        dimension = dimension + TIME * (dimension @ CYCLE)
        powers = [(name, p) for name, p in zip_longest(names, dimension) if p]
        if not powers or not all(name for name, _ in powers):
            return ""
        unit = " ".join(name if p == 1 else f"{name}^{p:g}" for name, p in reversed(powers))
        return f". Write it as in 2 {unit}"


def _refuse_second_two_pi(quantity: Quantity) -> None:
    if quantity.holds_pi and quantity.dimension is not None and quantity.dimension @ CYCLE:
        raise ValueError("Hz counts cycles, and 2π is applied for you. Drop the 2*pi")


def _is_a_word(name: str, value: Any) -> bool:
    if not isinstance(value, str):
        return False
    return value.strip().lower() == "auto" or name in ("spinor", "diagnostics", "snapshots")
