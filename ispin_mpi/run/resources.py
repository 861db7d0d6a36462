"""What a run needs of the machine, estimated from its settings alone."""

import math
import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ispin_mpi.config.initial import FilePart, RandomPart
from ispin_mpi.config.model import Model
from ispin_mpi.config.settings import Settings
from ispin_mpi.errors import BadValueError
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.process_grid import choose_process_grid, largest_share

#: Python, the libraries and the compiled kernels.
PROGRAM_BYTES = 250e6
#: The part of that which ranks surely cannot share.
_PRIVATE_BYTES = 100e6


def size_text(size: float) -> str:
    power = min(max(int(math.log10(max(size, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"


def field_bytes(settings: Settings) -> int:
    point = 8 if settings.grid.precision == "single" else 16
    return point * round(2 * settings.model.spin + 1) * math.prod(settings.grid.points)


def array_bytes(settings: Settings, ranks: int) -> float:
    """The most that the arrays of one rank take."""
    grid, components = settings.grid, round(2 * settings.model.spin + 1)
    points = largest_share(grid.points, *choose_process_grid(grid.points, ranks, grid.processes))
    point, spare = 8 if grid.precision == "single" else 16, int(ranks > 1)
    copies = 1 + any(isinstance(part, FilePart | RandomPart) for part in settings.initial)
    if settings.ground_state:
        copies = 4 if settings.ground_state.method == "cg" else 2
    models = [settings.first_model]
    if settings.evolve and settings.model is not settings.first_model:
        models.append(settings.model)
    # In complex values for each point, but `doubles`, which do not follow the precision.
    fields, doubles = float(copies * (components + spare)), 0.0
    if settings.evolve and settings.evolve.tolerance:  # Two more, to check a step against.
        fields = max(fields, 3.0 * components + spare)
    shared = [0.5 * (1 + spare) * settings.output.snapshots.is_set]
    for model in models:
        doubles += _fixed_arrays(model, len(grid.points)) * (1 + spare)
        for sources, kernels, boundary in _convolutions(model):
            padding = 4 if boundary == "isolated" else 1
            fields += 0.5 if sources == 1 else 3
            shared.append(0.5 * padding * (sources + spare))
            doubles += (4 * (kernels + 1) if boundary == "isolated" else kernels / 2) * (1 + spare)
    return points * (point * (fields + max(shared)) + 8 * doubles)


def _convolutions(model: Model) -> Iterator[tuple[int, int, str]]:
    """For each long-range term: its real sources, the kernels it stores, and its boundary."""
    if model.gravity:
        yield 1, 0, model.gravity.boundary
    if model.dipolar:
        yield (3, 2, model.dipolar.boundary) if model.spin else (1, 1, model.dipolar.boundary)


def _fixed_arrays(model: Model, ndim: int) -> int:
    """How many external fields are kept on the whole grid."""
    expressions = [model.potential, *(model.zeeman.field if model.zeeman else ())]
    if model.quadratic_zeeman:
        expressions += [model.quadratic_zeeman.q, *2 * model.quadratic_zeeman.axis]
    variables = [expression.variables for expression in expressions if expression]
    kept = sum("t" not in v and ("r" in v or len(v) == ndim) for v in variables)
    return kept + bool(model.walls and model.walls.type == "reflecting")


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
            raise BadValueError(
                "grid.points",
                f"this run needs about {size_text(each * here)} of memory for the {here} rank(s) "
                f"on {host}, where {source} allows {size_text(limit)}. {remedy}, fewer points, or "
                "grid.precision: single",
            )
