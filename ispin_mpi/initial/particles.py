"""The particles that a run starts with: listed, from a file, or from a checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from ispin_mpi.arrays import Array
from ispin_mpi.config.settings import Settings
from ispin_mpi.datafiles.foreign import Stored, is_an_array_file, open_arrays
from ispin_mpi.datafiles.text import decode, read_table
from ispin_mpi.errors import BadValueError, RunError
from ispin_mpi.io import particles as stored
from ispin_mpi.io.state import DamagedFileError
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY, Particles

_NAMES = ("x", "y", "z", "vx", "vy", "vz", "mass")
_MAX_TEXT_BYTES = 300_000_000


def first_particles(settings: Settings, comm: Communicator) -> Particles:
    """Each rank reads a run of the file's rows. Collective."""
    given = settings.particles
    assert given
    bodies = np.array([[*b.position, *b.velocity, b.mass] for b in given.bodies]).reshape(-1, 7)
    is_fixed, swarm, size = np.array([b.fixed for b in given.bodies], bool), np.zeros((0, 7)), 0
    if given.path:
        with comm.together(), particle_file(settings) as (count, fixed, read):
            bodies = np.vstack([bodies, read(slice(0, fixed.size))])
            is_fixed, size = np.append(is_fixed, fixed), count - fixed.size
            first = size * comm.rank // comm.size
            swarm = read(
                slice(fixed.size + first, fixed.size + size * (comm.rank + 1) // comm.size)
            )
    return _numbered(bodies, is_fixed, swarm, size, comm)


def restored_particles(path: Path, checksum: int, comm: Communicator) -> Particles:
    try:
        with comm.together():
            count, is_fixed, _ = stored.description(path) or (0, np.zeros(0, bool), {})
            few, size = is_fixed.size, count - is_fixed.size
            first, last = (few + size * rank // comm.size for rank in (comm.rank, comm.rank + 1))
            bodies, swarm = (
                stored.read_rows(path, rows) for rows in (slice(few), slice(first, last))
            )
    except (OSError, KeyError) as error:
        raise DamagedFileError(f"it is truncated or corrupted ({error})") from None
    found = stored.checksum(bodies, 0, Communicator()) + stored.checksum(swarm, first, comm)
    if found % 2**64 != checksum:
        raise DamagedFileError("/particles does not match its checksum")
    return _numbered(bodies, is_fixed, swarm, size, comm)


def _numbered(
    bodies: Array, is_fixed: Array, swarm: Array, size: int, comm: Communicator
) -> Particles:
    ids = len(bodies) + size * comm.rank // comm.size + np.arange(len(swarm))
    bodies, swarm = np.column_stack([bodies, range(len(bodies))]), np.column_stack([swarm, ids])
    return Particles(np.ascontiguousarray(bodies), is_fixed, np.ascontiguousarray(swarm), size)


@contextmanager
def particle_file(settings: Settings) -> Iterator[tuple[int, Array, Callable[[slice], Array]]]:
    """Their number; for each that is summed directly, whether it is fixed; and a reader of rows."""
    given, factors = settings.particles, settings.unit_attributes
    assert given and given.path
    path, scales = given.path, np.ones(7)
    units = given.length_unit, given.velocity_unit, given.mass_unit
    scales[POSITION], scales[VELOCITY], scales[MASS] = (unit or 1 for unit in units)

    def checked(read: Callable[[slice], Array]) -> Callable[[slice], Array]:
        def rows(part: slice) -> Array:
            table = scales * read(part)
            if np.iscomplexobj(table) or not np.isfinite(table).all() or (table[:, MASS] < 0).any():
                raise ValueError(
                    "it holds a negative mass, or a number that is not finite and real"
                )
            return np.asarray(table)

        return rows

    try:
        if own := h5py.is_hdf5(path) and stored.description(path):
            if any(own[2].get(name) != value for name, value in factors.items()) and not all(units):
                raise ValueError(
                    "that run had other units. Give mass_unit, length_unit and velocity_unit"
                )
            yield own[0], own[1], checked(lambda rows: stored.read_rows(path, rows))
            return
        if factors and not all(units):
            raise ValueError(
                "say what its numbers are in, with mass_unit, length_unit and velocity_unit"
            )
        with _columns_of(path) as (count, read):
            yield count, np.zeros(0, bool), checked(read)
    except (OSError, EOFError, ValueError, RunError) as error:
        raise BadValueError(
            "particles.path", f"{path}: {getattr(error, 'strerror', None) or error}"
        ) from None


@contextmanager
def _columns_of(path: Path) -> Iterator[tuple[int, Callable[[slice], Array]]]:
    if not is_an_array_file(path):
        if path.stat().st_size > _MAX_TEXT_BYTES:
            raise ValueError(f"text is limited to {_MAX_TEXT_BYTES} bytes. Save it as HDF5 or .npy")
        values, names = read_table(decode(path.read_bytes()))
        yield _table(Stored(values), [{"m": "mass"}.get(n.lower(), n.lower()) for n in names])
        return
    with open_arrays(path) as contents:
        arrays = {name.rpartition("/")[2]: values for name, values in contents.arrays.items()}
        if len(arrays) == 1:
            yield _table(next(iter(arrays.values())), [])
            return
        count = arrays["mass"].shape[0] if "mass" in arrays and arrays["mass"].shape else -1
        shapes = [arrays[name].shape if name in arrays else None for name in stored.DATASETS]
        if shapes != [(count, 3), (count, 3), (count,)] or len(arrays) < len(contents.arrays):
            raise ValueError("expected one each of mass (n), position (n × 3) and velocity (n × 3)")
        yield (
            count,
            lambda rows: np.column_stack([arrays[name][(rows,)] for name in stored.DATASETS]),
        )


def _table(values: Stored, names: list[str]) -> tuple[int, Callable[[slice], Array]]:
    names = names or ["mass", *_NAMES[:6]]
    if values.shape[1:] != (len(names),) or not set(_NAMES) <= set(names):
        raise ValueError(
            "expected the seven columns mass, x, y, z, vx, vy, vz: in that order, or so named "
            "in a header"
        )
    return values.shape[0], lambda rows: values[(rows,)][:, [names.index(name) for name in _NAMES]]
