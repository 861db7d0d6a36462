"""Reading ahead what the other keys are checked against: constants, units and data."""

from typing import Any

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.data import DataFile, checked, in_numbers, load
from ispin_mpi.input.document import Document, Report
from ispin_mpi.input.settings import GridSettings, spin_of
from ispin_mpi.input.with_units.block import UnitsBlock
from ispin_mpi.input.with_units.resolution import Units
from ispin_mpi.physics.observables.integrals import densities_of
from ispin_mpi.physics.spin.algebra import Spin
from ispin_mpi.values.expressions.expression import RESERVED
from ispin_mpi.values.kinds import (
    Block,
    Context,
    choice,
    complex_number,
    listed,
    real_number,
    within,
)


class _Ahead(Block):
    data: dict[str, DataFile] | None = None
    units: UnitsBlock | None = None
    grid: GridSettings | None = None


class ReadAhead:
    def __init__(self, document: Document) -> None:
        tree, constants = document.tree, document.tree.get("constants")
        self.context, self.units = plain_context(document), None
        self._files = self._data_files(tree.get("data") or {})
        if document.has_units:
            block = self._block("units", tree["units"])
            self.units = Units(block, document, self.context)
            constants = self.units.read_constants(constants)
            self._files = {n: self.units.read_data(n, file) for n, file in self._files.items()}
        self.context = _context(document, constants, document.report)
        for name, file in self._files.items():
            if file.units:
                raise checks.DATA_UNITS_WITHOUT_UNITS(f"data.{name}.units")
            given = self.converted("grid", tree.get("grid") or {})
            grid = self._block("grid", given).build()
            file = in_numbers(name, file, lambda text, _: real_number(text, self.context))
            self._files[name] = file
            if data := load(name, file, grid, document.warn):
                self.context.data[name] = data

    def converted(self, name: str, block: Any) -> Any:
        """Without units. It is for a block that holds no gas."""
        return self.units.converted({name: block})[name] if self.units else block

    def resolved(self, tree: dict[str, Any]) -> dict[str, Any]:
        """These blocks without units, and with what was read here."""
        tree = {key: tree[key] for key in tree if key not in ("constants", "data", "units")}
        if self.units:
            tree = self.units.removed_from(tree)
        return tree | {"constants": self.context.constants, "data": self._files or None}

    def _block(self, name: str, given: Any) -> Any:
        return getattr(_Ahead.model_validate({name: given}, context=self.context), name)

    def _data_files(self, given: Any) -> dict[str, DataFile]:
        if isinstance(given, dict):  # A path alone will do.
            given = {n: {"path": v} if isinstance(v, str) else v for n, v in given.items()}
        files = self._block("data", given)
        for name in files:
            if name in RESERVED or name in self.context.constants or not name.isidentifier():
                problem = "this name is in use, or no plain word. Pick another"
                raise BadValueError(f"data.{name}", problem)
        return {name: checked(file, f"data.{name}") for name, file in files.items()}


def plain_context(document: Document) -> Context:
    """A first one, which lacks the data and any constant that has a unit."""
    return _context(document, document.tree.get("constants"), lambda _: None)


def _context(document: Document, constants: Any, report: Report) -> Context:
    tree, context = document.tree, Context(folder=document.folder)
    _read_constants(constants or {}, context, report)
    points = within(tree, "grid", "points")
    if points is not None and 1 <= len(listed(points)) <= 3:
        context.ndim = len(listed(points))
    context.lattice = choice(within(tree, "grid", "derivative")) == "lattice"
    context.single = choice(within(tree, "grid", "precision")) == "single"
    gases = tree.get("species")
    if not gases:
        context.spin = spin_of(tree.get("model"), context)
    gases = gases if gases and isinstance(gases, dict) else {"": tree.get("model")}
    spins = {name: Spin(spin_of(gas, context) or 0) for name, gas in gases.items()}
    context.densities = ("rho", *(n for name in spins for n in densities_of(name, spins[name])))
    return context


def _read_constants(given: Any, context: Context, report: Report) -> None:
    """Constants may use one another, in any order."""
    if not isinstance(given, dict):
        problem = "expected a block of names and numbers, as in {omega: 1.0}"
        report(BadValueError("constants", problem))
        return
    waiting = {}
    for name, value in given.items():
        if name in RESERVED or not name.isidentifier():
            problem = "this name is built in or not a plain word. Pick another"
            report(BadValueError(f"constants.{name}", problem))
        else:
            waiting[name] = value
    while waiting:
        failures = {}
        for name, value in waiting.items():
            try:
                context.constants[name] = complex_number(value, context)
            except ValueError as error:
                failures[name] = str(error)
        if len(failures) == len(waiting):
            for name, problem in failures.items():
                report(BadValueError(f"constants.{name}", problem))
                context.constants[name] = 1.0  # So that its uses are not reported too.
            return
        waiting = {name: waiting[name] for name in failures}
