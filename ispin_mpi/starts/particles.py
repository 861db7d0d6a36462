"""The particles that a run starts with: listed, from a file, or from a checkpoint."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError, RunError
from ispin_mpi.checks.catalogue import Finding, Warn
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.io import particles as stored
from ispin_mpi.io.state import DamagedFileError, unreadable
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.physics.particles.swarm import MASS, POSITION, VELOCITY, Particles
from ispin_mpi.starts.carried import Carried, carried_particles
from ispin_mpi.starts.part import Plan
from ispin_mpi.values.files.foreign import is_an_array_file
from ispin_mpi.values.files.particles import NAMES, open_rows
from ispin_mpi.values.files.sources import checksum_of_particles
from ispin_mpi.values.units.labels import names_another_unit
from ispin_mpi.values.units.quantity import read_quantity
from ispin_mpi.values.units.system import SI

log = logging.getLogger(__name__)

_ROWS_AT_A_TIME = 2**18
_UNIT_KEYS = "mass_unit, length_unit and velocity_unit"


class _Source(NamedTuple):
    """All of the particles, in the program's units."""

    bodies: Array
    is_fixed: Array
    #: The size of the swarm, and a reader of its rows.
    size: int = 0
    read: Callable[[slice], Array] = lambda _: np.zeros((0, 7))
    origin: str = ""


def first_particles(plan: Plan, comm: Communicator, warn: Warn | None = None) -> Particles:
    """Each rank gets a run of the file's rows. Text is parsed by rank 0 alone. Collective.

    Without `warn` it is silent, for a start that only looks at them.
    """
    given = plan.particles
    assert given
    carried, _ = comm.from_root(lambda: carried_particles(plan))
    path = given.path if not carried or carried.others is None else None
    is_text = comm.from_root(lambda: bool(path and path.is_file() and not is_an_array_file(path)))
    findings: list[Finding] = []
    with ExitStack() as stack:
        with comm.together():
            if comm.is_root or not is_text:
                source = stack.enter_context(_source(plan, carried, findings.append))
        bodies, is_fixed, size = comm.from_root(lambda: source[:3])
        findings, text = comm.from_root(lambda: (findings, _described(source, plan)))
        if warn is not None:
            log.info("%s", text)
            for finding in findings:
                warn(finding)
        runs = [slice(size * r // comm.size, size * (r + 1) // comm.size) for r in range(comm.size)]
        own = runs[comm.rank]
        with comm.together():
            has_rows = comm.is_root or not is_text
            swarm = source.read(own) if has_rows else np.empty((own.stop - own.start, 7))
        for rank in range(1, comm.size if is_text else 0):
            if comm.is_root:
                comm.send(source.read(runs[rank]), rank)
            elif rank == comm.rank:
                comm.receive(swarm, 0)
    return _numbered(bodies, is_fixed, swarm, size, comm)


def describe_particles(plan: Plan, warn: Warn) -> list[str]:
    """What `first_particles` would log. It reads them all, on this rank alone."""
    if not plan.particles:
        return []
    with _source(plan, carried_particles(plan)[0], warn) as source:
        return [_described(source, plan)]


def _described(source: _Source, plan: Plan) -> str:
    starts = range(0, source.size, _ROWS_AT_A_TIME)
    mass, ends = source.bodies[:, MASS].sum(), [source.bodies[:, POSITION]]
    for table in (source.read(slice(i, min(i + _ROWS_AT_A_TIME, source.size))) for i in starts):
        mass += table[:, MASS].sum()
        ends += [table[:, POSITION].min(0), table[:, POSITION].max(0)]
    spans = zip("xyz", np.vstack(ends).T, strict=True)
    units = plan.units
    unit = units.get("number_unit", "").partition("/")[0]  # N may be in M☉ over a mass.
    return (
        f"particles: {len(source.bodies) + source.size} in all, of total mass "
        f"{mass / stored.mass_of_one(units):.6g} {unit}".rstrip()
        + ", with "
        + ", ".join(f"{a} from {x.min():.4g} to {x.max():.4g}" for a, x in spans)
        + f" {units.get('length_unit', '')}".rstrip()
        + source.origin
    )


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
        raise unreadable(path, error) from None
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
def _source(plan: Plan, carried: Carried | None, warn: Warn) -> Iterator[_Source]:
    given = plan.particles
    assert given
    bodies = np.array([[*b.position, *b.velocity, b.mass] for b in given.bodies]).reshape(-1, 7)
    is_fixed = np.array([b.fixed for b in given.bodies], bool)
    more, origin = _Source(bodies[:0], is_fixed[:0]), ""
    if carried:
        earlier, others = _of_a_run(carried.path, carried.scales), carried.others
        for index, row in carried.rows.items():
            bodies[index, :MASS] = earlier.bodies[row, :MASS]
        if others is not None:
            more = earlier._replace(
                bodies=earlier.bodies[others], is_fixed=earlier.is_fixed[others]
            )
        origin = f". {len(carried.rows) + len(more.bodies) + more.size} go on from {carried.path}"
    with ExitStack() as stack:
        if given.path and (not carried or carried.others is None):
            more = stack.enter_context(_of_the_file(plan, given.path, warn))
        bodies, is_fixed = np.vstack([bodies, more.bodies]), np.append(is_fixed, more.is_fixed)
        yield _Source(bodies, is_fixed, more.size, more.read, origin + more.origin)


def _of_a_run(path: Path, scales: Array) -> _Source:
    count, is_fixed, _ = stored.description(path) or (0, np.zeros(0, bool), {})
    few = is_fixed.size

    def read(rows: slice) -> Array:
        return _checked(stored.read_rows(path, slice(few + rows.start, few + rows.stop)), scales)

    return _Source(read(slice(-few, 0)), is_fixed, count - few, read)


def _checked(table: Array, scales: Array) -> Array:
    if np.iscomplexobj(table) or not np.isfinite(table).all() or (table[:, MASS] < 0).any():
        raise BadValueError(
            "particles.path", "it holds a negative mass, or a number that is not finite and real"
        )
    return np.asarray(scales * table)


@contextmanager
def _of_the_file(plan: Plan, path: Path, warn: Warn) -> Iterator[_Source]:
    given, factors, scales = plan.particles, plan.units, np.ones(7)
    assert given
    units = given.length_unit, given.velocity_unit, given.mass_unit
    scales[POSITION], scales[VELOCITY], scales[MASS] = (unit or 1 for unit in units)
    try:
        if checksum_of_particles(path) != given.sha256:
            raise ValueError("it has changed since its checksum, particles.sha256, was taken")
        own = h5py.is_hdf5(path) and stored.description(path)
        if own and (theirs := stored.conversion(own[2], factors)) is not None:
            yield _of_a_run(path, theirs)._replace(origin=". The file's own units hold")
        elif factors and not all(units):
            raise ValueError(f"say what its numbers are in, with {_UNIT_KEYS}")
        elif own:
            yield _of_a_run(path, scales)
        else:
            with open_rows(path, given.columns, given.decimal) as (size, read, labels, is_open):
                if not size:
                    raise ValueError("it holds no particles")
                if is_open:
                    warn(checks.SQUARE_ARRAY_OF_PARTICLES("particles.path", size=size))
                for finding in _other_units(labels, np.roll(scales, 1), plan):
                    warn(finding)
                yield _Source(
                    *(np.zeros((0, 7)), np.zeros(0, bool), size),
                    lambda rows: _checked(np.roll(read(rows), -1, axis=1), scales),
                    f". In the file, {', '.join(NAMES)} are read from {', '.join(labels)}",
                )
    except BadValueError:
        raise
    except (OSError, EOFError, ValueError, RunError) as error:
        raise BadValueError(
            "particles.path", f"{path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _other_units(labels: Sequence[str], scales: Array, plan: Plan) -> list[Finding]:
    """Where the header names a unit that is known, and the input another. One for each key."""
    if not (units := plan.units):
        return []
    length, speed = units["length_in_m"], units["length_in_m"] / units["time_in_s"]
    keys = [("mass", stored.kilograms_of_one(units), "kg")]
    keys += [("length", length, "m")] * 3 + [("velocity", speed, "m/s")] * 3
    known = {"h": read_quantity(plan.constants["h"], SI, {})} if "h" in plan.constants else {}
    found = {}
    for label, scale, (key, size, si) in zip(labels, scales, keys, strict=False):
        if names_another_unit(label, read_quantity(f"{scale * size} {si}", SI, {}), SI, known):
            found[key] = checks.OTHER_UNIT_OF_PARTICLES(f"particles.{key}_unit", label=label)
    return list(found.values())
