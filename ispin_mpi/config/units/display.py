"""The resolved values of an input, back in units that a person can recognise."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ispin_mpi.config.document import KeyPath, join_key
from ispin_mpi.config.expression import Expression
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.units.dimensions import Form, Scales, holds_quantities, name_of
from ispin_mpi.config.units.system import LENGTH, TIME, System, constant, powers_of, same
from ispin_mpi.config.values import plain


def usual_unit(form: Form, is_dark: bool) -> tuple[str, float]:
    """Its name in the habits of the field, and its size in SI, with ω for a frequency."""
    if same(form.dimension, LENGTH / TIME):
        return ("km/s", 1e3) if is_dark else ("mm/s", 1e-3)
    names = ("kpc", "Myr", "Msun") if is_dark else ("um", "ms", "amu")
    powers = dict(zip(names, powers_of(form.dimension), strict=False))
    cycles = form.is_a_frequency and not is_dark
    powers |= {names[1]: powers[names[1]] + cycles, "Hz": cycles}
    used = [(name, power) for name, power in reversed(powers.items()) if power]
    size = math.prod(constant(name) ** power for name, power in used) * (2 * math.pi) ** cycles
    return " ".join(name if power == 1 else f"{name}^{power:g}" for name, power in used), size


def physical_values(settings: Settings) -> list[str]:
    """A line for each value that has a dimension. Of a quench, only what it changes."""
    factors = settings.scale_factors
    assert factors
    system, ndim = System(factors.length_in_m, factors.time_in_s), len(settings.grid.points)
    mass = factors.particle_mass_in_kg / system.mass
    scales = Scales(system, mass, factors.particles_per_number, ndim)
    tree = plain(settings, lambda value: value)
    blocks = {key: tree[key] for key in tree if key not in ("constants", "scale_factors")}
    lines = dict(_Display(settings, scales).lines(blocks, (), {}))
    return [
        f"{key} = {text}"
        for key, text in lines.items()
        if not key.startswith("ground_state.model") or text != lines.get(key.partition(".")[2])
    ]


class _Display:
    def __init__(self, settings: Settings, scales: Scales) -> None:
        self._scales = scales
        lengths = [*settings.grid.length, 0.0, 0.0][:3]
        lines = [np.linspace(-box / 2, box / 2, 17 if box else 1) for box in lengths]
        times = np.linspace(0, settings.evolve.until if settings.evolve else 0, 101)
        self._samples = dict(zip("xyzt", np.ix_(*lines, times), strict=True))

    def lines(
        self, node: Any, path: KeyPath, block: Mapping[str, Any]
    ) -> Iterator[tuple[str, str]]:
        if isinstance(node, dict):
            for key, value in node.items():
                if holds_quantities((*path, key), value):
                    yield from self.lines(value, (*path, key), node)
        elif isinstance(node, list) and any(isinstance(entry, dict | list) for entry in node):
            for index, entry in enumerate(node):
                yield from self.lines(entry, (*path, index), block)
        elif node and name_of(path) != "spectrum":
            unit, factor = self._unit(path, block)
            if unit:
                entries = node if isinstance(node, list) else [node]
                shown = ", ".join(self._number(entry, factor) for entry in entries)
                yield join_key(path), f"[{shown}] {unit}" if entries[1:] else f"{shown} {unit}"

    def _unit(self, path: KeyPath, block: Mapping[str, Any]) -> tuple[str, float]:
        """The unit to show a key in, and what turns the program's number into that."""
        scales, name = self._scales, name_of(path)
        if name == "mass":
            in_kg = scales.system.mass
            in_ev = in_kg * constant("speed_of_light") ** 2 / constant("eV")
            return ("eV", in_ev) if scales.is_dark else ("amu", in_kg / constant("amu"))
        if not (forms := scales.forms(path, block)):
            return "", 1.0
        form = forms[0]
        unit, size = usual_unit(form, scales.is_dark)
        if name == "h0":
            unit, size = "km/s/Mpc", 1e3 / constant("Mpc")
        elif name == "g":
            unit, size = "m^3/kg/s^2", 1.0
        elif name == "three_body_loss":  # It has been reduced for any tight axes.
            form = form._replace(dimension=LENGTH ** (2 * scales.ndim) / TIME)
            unit, size = f"cm^{2 * scales.ndim}/s", 1e-4**scales.ndim
        factor = scales.system.size(form.dimension) / form.factor / size
        return (
            (f"{unit}, with gamma", factor * block["gamma"]) if name == "field" else (unit, factor)
        )

    def _number(self, value: float | Expression, factor: float) -> str:
        values = factor * np.ravel(value(**self._samples) if callable(value) else value)
        values = values[np.isfinite(values)]
        values = abs(values) if np.iscomplexobj(values) else values
        low, high = (
            f"{end + 0.0:.6g}" for end in (values.min(initial=np.inf), values.max(initial=-np.inf))
        )
        return low if low == high else f"about {low} to {high}"
