"""The contents of a snapshot, beyond those of a state file. docs/output.md has the format."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES, Grid
from ispin_mpi.io.hdf5 import Plan, Writer
from ispin_mpi.io.state import psi_path
from ispin_mpi.io.views import View, Views, flat_views, volume_view
from ispin_mpi.parallel.field import Field


class SnapshotContents:
    """Arrays in a view's group are indexed [z, y, x], as XDMF needs. /psi is [m, x, y, z]."""

    def __init__(
        self, settings: Views, grid: Grid, map_names: list[str], rows: Mapping[str, slice]
    ) -> None:
        """`rows` has the components of each species, by name. It is empty if ψ is not stored."""
        self._rows = rows
        self._settings, self._grid, self._map_names = settings, grid, map_names
        self._volume = volume_view(settings, grid)
        self._flat = flat_views(settings, grid)
        self._has_psi = settings.has_volume and bool(rows)
        #: The coordinates that go with /psi.
        self.x = self._volume.coordinates(grid)

    def is_state(self, psi: Field) -> bool:
        """Whether /psi is ψ in full, so that the snapshot is a state file too."""
        whole = self._has_psi and self._settings.stride == 1
        return whole and self._type(psi.data.dtype) == psi.data.dtype

    def plans(self, psi: Field) -> dict[str, Plan]:
        plans: dict[str, Plan] = {}
        for species, rows in self._rows.items() if self._has_psi else ():
            shape = (rows.stop - rows.start, *self._volume.shape)
            plans[psi_path(species)] = shape, self._type(psi.data.dtype)
        for name in self._map_names if self._settings.has_volume else ():
            plans[f"volume/{name}"] = _zyx(self._volume.shape), self._type(psi.pencils.team.real)
        return plans

    def write(self, writer: Writer, psi: Field, maps: Iterable[tuple[str, Field]]) -> None:
        """Everything but a full /psi. Collective."""
        flat: dict[str, Array] = {}
        for species, rows in self._rows.items():
            own, label = psi.part(rows), f"{species}.psi".lstrip(".")
            if self._has_psi and not self.is_state(psi):
                values, start = self._volume.share(own)
                writer.write(psi_path(species), values, (0, *start), lead=1)
            for view in (view for view in self._flat if view.summed is None):
                flat[f"{view.name}/{label}"] = view.collected(own, self._grid).transpose(0, 3, 2, 1)
        for name, out in maps:
            flat |= {f"{v.name}/{name}": v.collected(out, self._grid)[0].T for v in self._flat}
            if self._settings.has_volume:
                self._write_volume(writer, name, out)
        writer.annotate(lambda file: self._finish(file, flat, psi.pencils.team.real))

    def _write_volume(self, writer: Writer, name: str, out: Field) -> None:
        out.move_to(out.pencils.far)  # With x whole, each rank writes long runs of the file.
        values, start = self._volume.share(out)
        missing = 3 - self._grid.ndim
        turned = values[0].T[(None,) * missing]
        writer.write(f"volume/{name}", turned, (0,) * missing + start[::-1], lead=0)

    def _finish(self, file: Any, flat: dict[str, Array], real: np.dtype[Any]) -> None:
        for name, values in flat.items():
            kind = np.result_type(real, 1j) if np.iscomplexobj(values) else real
            file[name] = values.astype(self._type(kind))
        for view in (self._volume, *self._flat):
            if view.name in file:
                self._label(file[view.name], view)

    def _label(self, group: Any, view: View) -> None:
        arrays, lines = list(group.values()), view.coordinates(self._grid)
        for axis, name in enumerate(AXES):
            group[name] = lines[axis] if axis < len(lines) else np.zeros(1)
            group[name].make_scale(name)
            for array in arrays:
                array.dims[array.ndim - 1 - axis].attach_scale(group[name])

    def _type(self, dtype: np.dtype[Any]) -> np.dtype[Any]:
        if self._settings.precision is None:
            return dtype
        real = np.float32 if self._settings.precision == "single" else np.float64
        return np.result_type(real, np.complex64) if dtype.kind == "c" else np.dtype(real)


def _zyx(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (*shape, 1, 1)[2::-1]
