"""What a measurement is given, and what it defines."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic import ValidationError, model_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError, require_number
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import Warn
from ispin_mpi.io.figures import Sheet, label
from ispin_mpi.io.series import Series
from ispin_mpi.io.table import Lines
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics.species import Species
from ispin_mpi.values.cadence import Cadence
from ispin_mpi.values.kinds import Context

#: Real numbers, or arrays of them, by name.
Found = dict[str, Any]


@dataclass(frozen=True)
class Moment:
    """One species at one time, from a live run or from a saved state."""

    #: This rank's part of the field. It may hold other species too.
    psi: Field
    grid: Grid
    species: Species
    t: float
    scale_factor: float
    #: The particles in each cell of a component that are Wigner vacuum.
    vacuum: float
    #: The run's scale factors. Empty if it has no units.
    units: Mapping[str, Any]
    warn: Warn

    @property
    def values(self) -> Array:
        """ψ of this species on this rank, indexed [m, x, y, z]. It must not be changed."""
        return self.psi.data[self.species.rows]

    @property
    def x(self) -> Sequence[Any]:
        """The x, y and z of those points, which broadcast."""
        return self.grid.spread(self.grid.x, self.psi.layout.window)

    def integral(self, values: Array) -> float:
        """Over the whole box, of what is given at those points, with any components. Collective."""
        shape = np.broadcast_shapes(np.shape(values), self.psi.layout.shape)
        own = np.broadcast_to(values, shape).sum(dtype=float)
        return self.grid.cell_volume * float(self.psi.comm.sum(own))


class Footprint(NamedTuple):
    """What memory depends on. It is counted in components of ψ."""

    #: Those of the largest species.
    components: int
    #: What a field that moves between ranks takes beyond its components: 1, or 0 on one rank.
    spare: int
    #: What an array of real doubles takes: 1/2, or 1 if ψ is in single precision.
    doubles: float
    has_vacuum: bool


class Measurement(Cadence):
    """Its fields are its keys, beside the schedule. Its docstring is its line in the manual."""

    #: That of its key under `output`, its file, its picture, and what `open_run` gives.
    NAME: ClassVar[str]
    #: The method of a saved state that takes it, if that is not called NAME.
    METHOD: ClassVar[str] = ""
    #: Keys that the test of all measurements tries, on atoms in a 3D box of 10 µm.
    EXAMPLES: ClassVar[Sequence[Mapping[str, Any]]] = ({},)
    #: Without these, each result is a dataset of NAME.h5, with a row for each time. With them,
    #: `measure` gives these columns of NAME.csv, with a line for each thing that it finds. Each has
    #: its format: "" for every digit, or "d" for a whole number.
    COLUMNS: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def measure(self, moment: Moment) -> Found:
        """Collective. What rank 0 returns is stored."""

    @abstractmethod
    def memory(self, of: Footprint) -> float:
        """The most that `measure` takes, in components of ψ. Chunks do not count."""

    @classmethod
    def draw(cls, found: Found, sheet: Sheet) -> None:
        """From all times. By default, each number against t."""
        names = [name for name in found if name not in ("step", "t", "species")]
        for ax, name in zip(sheet.panels(len(names)), names, strict=True):
            lines = ax.plot(found["t"], found[name].reshape(len(found["t"]), -1), ".")
            if 1 < len(lines) < 10:
                ax.legend(lines, map(str, np.ndindex(found[name].shape[1:])), fontsize="small")
            ax.set(title=name, xlabel=label("t", sheet.units.time))

    @classmethod
    def by_hand(cls, ndim: int, **keys: Any) -> "Measurement":
        """For a saved state, which needs no schedule."""
        for name, value in keys.items():
            if isinstance(value, str) and re.match(r"[-+\d.e]+ +\w", value):
                require_number(name, value)
        try:
            return cls.model_validate({"at": [0], **keys}, context=Context(ndim=ndim))
        except ValidationError as error:
            first = error.errors()[0]
            problem = getattr(first["input"], "problem", first["msg"].removeprefix("Value error, "))
            raise InputError(": ".join([*map(str, first["loc"]), problem])) from None

    @model_validator(mode="after")
    def _has_times(self) -> "Measurement":
        if not self.is_set:
            raise ValueError("say when, with every, every_steps, at or at_redshift")
        return self

    @classmethod
    def file_name(cls) -> str:
        return cls.NAME + (".csv" if cls.COLUMNS else ".h5")

    @classmethod
    def file(cls, directory: Path, units: Mapping[str, Any] | None = None) -> Lines | Series:
        """Its results in a run's directory, for one rank to write or read."""
        path = directory / cls.file_name()
        return Lines(path, cls.COLUMNS) if cls.COLUMNS else Series(path, units)
