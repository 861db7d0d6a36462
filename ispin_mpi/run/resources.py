"""What a run needs of the machine, estimated from its settings alone."""

import math
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import h5py

from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.input.settings import Settings
from ispin_mpi.io.particles import description
from ispin_mpi.measurements.measurement import Footprint
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.process_grid import choose_process_grid, largest_share
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.solvers.excitations.modes import guards_for
from ispin_mpi.solvers.stepper import stepper_for
from ispin_mpi.starts.seeds import vacuum_keys
from ispin_mpi.values.files.foreign import is_an_array_file

#: Python, the libraries and the compiled kernels.
PROGRAM_BYTES = 250e6
#: The part of that which ranks surely cannot share.
_PRIVATE_BYTES = 100e6


def size_text(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def field_bytes(settings: Settings) -> int:
    point = 8 if settings.grid.precision == "single" else 16
    return point * settings.mixture.components * math.prod(settings.grid.points)


def particle_bytes(settings: Settings) -> int:
    """Of one copy, roughly, by the size of their file."""
    path = settings.particles and settings.particles.path
    if not path or not path.is_file():
        return 0
    own = h5py.is_hdf5(path) and description(path)
    return 64 * own[0] if own else path.stat().st_size


def _is_text(settings: Settings) -> bool:
    """Whether the particles' file is, as rank 0 then holds them all at first."""
    path = settings.particles and settings.particles.path
    return bool(path and path.is_file() and not is_an_array_file(path))


def array_bytes(settings: Settings, ranks: int) -> float:
    """The most that the arrays of one rank take."""
    box = settings.grid
    points = largest_share(box.points, *choose_process_grid(box.points, ranks, box.processes))
    real = 4 if box.precision == "single" else 8
    # Among ranks, a field needs one more component to be transposed into, and whatever is kept on
    # the grid is kept in two layouts.
    spare, layouts = (1, 2) if ranks > 1 else (0, 1)
    mixtures = [settings.first_mixture]
    if settings.evolve and settings.has_quench:
        mixtures.append(settings.mixture)

    # These count real numbers for each point. Work space is shared, so only the largest counts.
    fields, doubles = 2.0 * _components_held(settings, spare), 0.0
    work_space = [float(layouts * settings.output.snapshots.is_set)]
    for hamiltonian in (Hamiltonian(mixture, box.build()) for mixture in mixtures):
        fields += 2 * stepper_for(hamiltonian).components_held(hamiltonian, spare)
        doubles += layouts * sum(term.kept_arrays() for term in hamiltonian.terms)
        for field in hamiltonian.long_range:
            memory = field.memory(spare)
            fields, doubles = fields + memory.fields, doubles + layouts * memory.kernels
            work_space.append(memory.work_space)
    return points * (real * (fields + max(work_space)) + 8 * doubles) + max(
        4 / ranks, _is_text(settings)
    ) * particle_bytes(settings)


def _components_held(settings: Settings, spare: int) -> float:
    """By ψ and its copies."""
    components = settings.mixture.components
    copies = 1
    if settings.ground_state:
        copies = 4 if settings.ground_state.method == "cg" else 2
    if settings.excitations:  # Up to six fields a mode, each with two images, and some to work in.
        copies += 24 * (settings.excitations.modes + guards_for(settings.excitations.modes))
    size = 8 if settings.grid.precision == "single" else 16
    # The parts are built one at a time, and before any copy is made.
    building = max(part.memory(components, spare, size) for part in settings.parts.values())
    scratch = building / size - (copies - 1) * (components + spare)

    largest = max(kind.spin.components for kind in settings.mixture.kinds)
    # A file may bring the vacuum along.
    has_vacuum = any(map(vacuum_keys, settings.starts)) or any(
        p.files for p in settings.parts.values()
    )
    scratch = max(scratch, settings.output.memory(Footprint(largest, spare, 8 / size, has_vacuum)))
    checks_steps = settings.evolve and settings.evolve.tolerance  # That takes two more.
    return max(
        copies * (components + spare) + scratch, 3 * components + spare if checks_steps else 0
    )


def memory_limit(root: Path = Path("/")) -> tuple[float, str]:
    """What the ranks on this node may use together, and what sets that."""
    limits = [(float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")), "the machine")]
    for file in _cgroup_limits(root):
        with suppress(OSError, ValueError):
            limits.append((int(file.read_text()), "the job's cgroup"))
    for name, count in (("SLURM_MEM_PER_NODE", None), ("SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE")):
        with suppress(KeyError, ValueError):
            size = 2**20 * int(os.environ[name]) * (int(os.environ[count]) if count else 1)
            limits.append((size or math.inf, name))  # --mem=0 asks for all of it.
    return min(limits)


def _cgroup_limits(root: Path) -> Iterator[Path]:
    """The files that may hold one, for this process's group and those above it."""
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            folder, name = (
                ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            )
            for part in (own := Path(group.lstrip("/")), *own.parents):
                yield root / "sys/fs/cgroup" / folder / part / name


def require_memory(settings: Settings, comm: Communicator) -> None:
    """Collective."""
    each, host = array_bytes(settings, comm.size) + _PRIVATE_BYTES, socket.gethostname()
    here, (limit, source) = comm.gather_all(host).count(host), memory_limit()
    with comm.together():
        if each * here > limit:
            remedy = (
                "Use more nodes" if source == "the machine" else "Raise --mem, or use more nodes"
            )
            sizes = {"needed": size_text(each * here), "limit": size_text(limit)}
            raise checks.NOT_ENOUGH_MEMORY(
                "grid.points", ranks=here, host=host, source=source, remedy=remedy, **sizes
            )
