"""The resolved values of an input, back in units that a person can recognise."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ispin_mpi.input.document import KeyPath, join_key
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.with_units.conversion import Scales
from ispin_mpi.input.with_units.declarations import Declaration, declaration
from ispin_mpi.values.expressions.expression import Expression
from ispin_mpi.values.kinds import plain
from ispin_mpi.values.units.dimensions import LENGTH, MASS, Measure
from ispin_mpi.values.units.quantity import read_quantity
from ispin_mpi.values.units.system import SI, constant

_MASSES = ("model.mass", "ground_state.model.mass")


def physical_values(settings: Settings) -> list[str]:
    """A line for each value that has a dimension. Of a quench, only what it changes."""
    assert settings.scale_factors
    masses = {one.name: one.mass for one in settings.mixture.kinds}
    scales = Scales(settings.scale_factors, len(settings.grid.points), masses)
    tree = plain(settings, lambda value: value)
    blocks = {key: tree[key] for key in tree if key not in ("constants", "data", "scale_factors")}
    lines = dict(_Display(settings, scales).lines(blocks, declaration(Settings), (), {}))
    if settings.species:  # Each has its own.
        lines = {key: text for key, text in lines.items() if key not in _MASSES}
    return [
        f"{key} = {text}"
        for key, text in lines.items()
        if not key.startswith(("ground_state.model", "ground_state.species"))
        or text != lines.get(key.partition(".")[2])
    ]


class _Display:
    def __init__(self, settings: Settings, scales: Scales) -> None:
        self._scales = scales
        lengths = [*settings.grid.length, 0.0, 0.0][:3]
        lines = [np.linspace(-box / 2, box / 2, 17 if box else 1) for box in lengths]
        times = np.linspace(0, settings.evolve.until if settings.evolve else 0, 101)
        self._samples = dict(zip("xyzt", np.ix_(*lines, times), strict=True))

    def lines(
        self, node: Any, declared: Declaration, path: KeyPath, block: Mapping[str, Any]
    ) -> Iterator[tuple[str, str]]:
        if isinstance(node, dict):
            for key, value in node.items():
                yield from self.lines(
                    value, declared.of(node, str(key).lower()), (*path, key), node
                )
        elif isinstance(node, list) and any(isinstance(entry, dict | list) for entry in node):
            for index, entry in enumerate(node):
                yield from self.lines(entry, declared, (*path, index), block)
        elif node and not declared.measure.holds_k:
            unit, factor = self._unit(declared.measure, block, path)
            if unit:
                entries = node if isinstance(node, list) else [node]
                shown = ", ".join(self._number(entry, factor) for entry in entries)
                yield join_key(path), f"[{shown}] {unit}" if entries[1:] else f"{shown} {unit}"

    def _unit(self, measure: Measure, block: Mapping[str, Any], path: KeyPath) -> tuple[str, float]:
        """The unit to show a key in, and what turns the program's number into that."""
        scales = self._scales
        if measure == Measure(MASS, refusal=measure.refusal):
            in_kg = scales.system.mass
            in_ev = in_kg * constant("speed_of_light") ** 2 / constant("eV")
            name = scales.habits.mass
            return ("eV", in_ev) if scales.factors.counts_suns else (name, in_kg / constant(name))
        if not (forms := scales.forms(measure, block, path)):
            return "", 1.0
        form, unit = forms[0], measure.shown_in
        if measure.is_of_the_3d_gas:  # It has been reduced for any tight axes.
            reduced = LENGTH ** (measure.per_density * (scales.ndim - 3))
            form = form._replace(dimension=form.dimension * reduced)
            unit = f"cm^{measure.per_density * scales.ndim:g}/s".replace("cm^0", "1")
        size = read_quantity(unit, SI, {}).value() if unit else None
        unit, size = (unit, size) if size else scales.usual_unit(form)
        factor = scales.system.size(form.dimension) / form.factor / size
        if measure.times:
            return f"{unit}, with {measure.times}", factor * block[measure.times]
        return unit, factor

    def _number(self, value: float | Expression, factor: float) -> str:
        values = factor * np.ravel(value(**self._samples) if callable(value) else value)
        values = values[np.isfinite(values)]
        values = abs(values) if np.iscomplexobj(values) else values
        low, high = (
            f"{end + 0.0:.6g}" for end in (values.min(initial=np.inf), values.max(initial=-np.inf))
        )
        return low if low == high else f"about {low} to {high}"
