"""One saved state of a run: a snapshot, the final state or the ground state."""

import logging
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ispin_mpi.analysis.stored import SavedFile, StoredBox, modes_of, reading
from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import InputError, require_number
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.io.particles import in_run_units
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Measurement, Moment
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.team import Team
from ispin_mpi.physics.observables import shells
from ispin_mpi.physics.observables.quantities import QUANTITIES
from ispin_mpi.physics.observables.shells import Profile, Spectrum
from ispin_mpi.physics.species import Species
from ispin_mpi.starts.seeds import noise_in

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Map:
    """A quantity on a slice or in projection."""

    #: Indexed by component, if the quantity has components, and then in x, y, z order.
    values: Array
    #: The positions along each axis that remains, in the same order.
    coordinates: dict[str, Array]
    #: Where a slice lies along each axis that was cut. Empty for a projection.
    position: dict[str, float]


class SavedState:
    """A file of a run, read on demand and a few planes at a time.

    The quantities are "density" and "potential", which are scalars; "psi" and "phase", with one
    component for each m = s … −s; "spin_density", with three; and "current", with one for each
    axis. The current and the potential are known only where a snapshot stores them.

    Results are in double precision and in the units of the run. Those from a strided snapshot
    rest on the points that it keeps. Asking for what the file does not hold raises InputError.

    Each measurement of a run has a method too, which takes it of this state.
    """

    def __init__(self, path: str | os.PathLike[str], species: str = "") -> None:
        self.path, self._species = Path(path).absolute(), species

    def __repr__(self) -> str:
        return f"SavedState({str(self.path)!r})"

    @cached_property
    def _contents(self) -> SavedFile:
        return SavedFile(self.path, self._species)

    @property
    def species(self) -> dict[str, "SavedState"]:
        """Each on its own, by name. Of them all together there is only the total density.

        For dark matter with units, that is one of mass, while each one's own counts particles.
        """
        names = () if self._species else self._contents.species
        return {name: SavedState(self.path, name) for name in names}

    @property
    def particles(self) -> dict[str, Array]:
        """Their mass, position and velocity, in the order of their ids. Empty if there are none."""
        with reading(self.path) as file:
            stored = {name: values[...] for name, values in file.get("particles", {}).items()}
            return in_run_units(stored, file.attrs)

    @property
    def t(self) -> float:
        return float(self._contents.attributes["t"])

    @property
    def step(self) -> int:
        return int(self._contents.attributes["step"])

    @property
    def spin(self) -> float:
        return self._contents.spin.s

    @property
    def coordinates(self) -> dict[str, Array]:
        """The positions along each axis of the run's whole grid."""
        return {a: x.copy() for a, x in zip(AXES, self._contents.grid.x, strict=False)}

    def slice(
        self,
        quantity: str = "density",
        *,
        x: float | None = None,
        y: float | None = None,
        z: float | None = None,
    ) -> Map:
        """The quantity on the plane or line of grid points nearest to the given coordinates.

        With none given, this is the plane z = 0 in 3D, and the whole field in 1D and 2D.
        """
        grid = self._contents.grid
        given = {a: value for a, value in zip(AXES, (x, y, z), strict=True) if value is not None}
        if not given and grid.ndim == 3:
            given = {"z": 0.0}
        cuts = {self._axis(a): value for a, value in given.items()}
        for axis, value in cuts.items():
            require_number(f"slice: {AXES[axis]}", value)
            if not abs(value) <= (half := grid.lengths[axis] / 2) * (1 + 1e-12):
                raise InputError(f"{AXES[axis]} = {value:g} is outside the box, of ±{half:g}")

        def is_there(block: StoredBox) -> bool:
            axis = block.flat
            if axis is None or axis not in cuts or block.is_projection:
                return False
            return abs(block.x[axis][0] - cuts[axis]) <= grid.spacing[axis] * (0.5 + 1e-9)

        slices = [block for block in self._contents.blocks if is_there(block)]
        where = "".join(f" at {a} = {value:g}" for a, value in given.items())
        block = self._contents.first(quantity, f"a slice{where}", slices)
        window, position = list(block.whole), {}
        for axis, value in cuts.items():
            i = int(np.argmin(np.abs(block.x[axis] - value)))
            window[axis], position[AXES[axis]] = np.s_[i : i + 1], float(block.x[axis][i])
        return _map(block, quantity, block.read(quantity, tuple(window)), list(cuts), position)

    def projection(self, quantity: str = "density", *, axis: str = "z") -> Map:
        """The integral of the quantity along an axis. ψ and its phase have none."""
        _refuse(quantity, ("psi", "phase"), "projection")
        along = self._axis(axis)
        stored = [b for b in self._contents.blocks if b.is_projection and b.flat == along]
        block = self._contents.first(quantity, f"a projection along {axis}", stored)
        if block.is_projection:
            return _map(block, quantity, block.read(quantity, block.whole), [along], {})
        # A stride that does not divide the grid leaves a different gap across the box's edge.
        x = block.x[along]
        gaps = np.diff(x, append=x[0] + self._contents.grid.lengths[along])
        widths = (gaps + np.roll(gaps, 1)) / 2
        shape = [1 if a == along else n for a, n in enumerate(block.shape)]
        total = np.zeros((block.components(quantity), *shape))
        for window, values in block.sweep(quantity):
            place = [np.s_[:], *window]
            place[along + 1] = np.s_[:]
            part = np.moveaxis(values, along + 1, -1) @ widths[window[along]]
            total[tuple(place)] += np.expand_dims(part, along + 1)
        return _map(block, quantity, total, [along], {})

    def radial_profile(
        self, quantity: str = "density", *, center: Sequence[float] | None = None
    ) -> Profile:
        """The mean of the quantity on shells about `center`, by default the densest grid point.

        Shells are as wide as the finest grid spacing. Distances are to the nearest periodic image
        of the centre, so every point counts once. Vectors are averaged in Cartesian components.
        """
        _refuse(quantity, ("phase",), "radial profile")
        grid = self._contents.grid
        block = self._contents.first(quantity, "a radial profile")
        if center is None:
            whole = self._contents.first("density", "finding the peak")
            center = shells.density_peak(whole.sweep("density"), whole.x, Communicator())
        for value in np.ravel(np.array(center, object)):
            require_number("radial_profile: center", value)
        if np.shape(center) != (grid.ndim,) or not all(map(math.isfinite, center)):
            raise InputError(f"center must be a list of {grid.ndim} finite numbers, not {center}")
        pieces, center = block.sweep(quantity), tuple(map(float, center))
        profile = shells.radial_profile(pieces, block.x, grid, center, Communicator())
        is_scalar = QUANTITIES[quantity].is_scalar
        return replace(profile, values=profile.values[0]) if is_scalar else profile

    def power_spectrum(self, quantity: str = "density") -> Spectrum:
        """P(k), the mean of |f̂|²/V on shells of width 2π/L, for the longest side L of the box.

        Here f̂(k) = ∫ f exp(−i k·x) dV over the box of volume V, and components are summed. So
        Σ counts × power = ∫|f|² dV, which for ψ is the particle number.

        A large field passes through a temporary file of 16 bytes a grid point, in TMPDIR.
        """
        _refuse(quantity, ("phase",), "power spectrum")
        grid = self._contents.grid
        block = self._contents.first(quantity, "a power spectrum")
        for x, box in zip(block.x, grid.lengths, strict=True):
            if x.size > 1 and not math.isclose(x.size * (x[1] - x[0]), box, rel_tol=1e-9):
                raise InputError(
                    f"{self.path} has no power spectrum: its stride does not divide the number "
                    "of grid points, so the points that it keeps are not evenly spaced in the box"
                )
        rows = range(block.components(quantity))
        modes = (modes_of(block, quantity, np.s_[row : row + 1]) for row in rows)
        return shells.power_spectrum(modes, Grid(block.shape, grid.lengths), Communicator())

    def _moment(self) -> Moment:
        contents = self._contents
        block, given = contents.first("psi", "the whole"), contents.input
        if block.shape != contents.grid.shape:
            raise InputError(f"{self.path} keeps only some of the points, and this needs all")
        grid = Grid(block.shape, contents.grid.lengths, given["grid"]["derivative"])
        psi = Field(
            Pencils(Team(Communicator(), (1, 1), 1, "double"), grid.shape), contents.spin.components
        )
        psi.data[...] = block.read("psi", block.whole)
        name = self._species or next(iter(contents.species), "")
        return Moment(
            psi,
            grid,
            Species(name, contents.mass_of(name), contents.spin, slice(0, psi.components)),
            self.t,
            contents.scale_factor(),
            noise_in(contents.attributes, given).vacuum.get(name, 0.0),
            given.get("scale_factors", {}),
            partial(log.warning, "%s"),
        )

    def _axis(self, name: str) -> int:
        axes = list(AXES[: self._contents.grid.ndim])
        if name not in axes:
            raise InputError(f"this run has no axis {name!r}, only {', '.join(axes)}")
        return axes.index(name)


def _taking(kind: type[Measurement]) -> Callable[..., dict[str, Any]]:
    def take(state: SavedState, *values: Any, **keys: Any) -> dict[str, Any]:
        return kind.by_hand(state._contents.grid.ndim, *values, **keys).measure(state._moment())

    take.__doc__ = f"What output.{kind.NAME} gives at one time, with its keys. It reads ψ whole."
    return take


for _kind in MEASUREMENTS.values():
    _name = _kind.METHOD or _kind.NAME
    assert not hasattr(SavedState, _name), f"a measurement cannot be called {_name}"
    setattr(SavedState, _name, _taking(_kind))


def _refuse(quantity: str, without: Sequence[str], what: str) -> None:
    if quantity in without:
        raise InputError(f"{quantity} has no {what}. Take a slice of it, or use density")


def _map(
    block: StoredBox, quantity: str, values: Array, gone: list[int], position: dict[str, float]
) -> Map:
    values = values.squeeze(tuple(axis + 1 for axis in gone))
    coordinates = {AXES[a]: x.copy() for a, x in enumerate(block.x) if a not in gone}
    return Map(values[0] if QUANTITIES[quantity].is_scalar else values, coordinates, position)
