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


def node_memory() -> float:
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_memory(settings: Settings, comm: Communicator) -> None:
    """Collective."""
    each = array_bytes(settings, comm.size)
    here = comm.gather_all(socket.gethostname()).count(socket.gethostname())
    with comm.together():
        if each * here > node_memory():
            raise BadValueError(
                "grid.points",
                f"this run needs about {size_text(each * here)} of memory on a node with "
                f"{here} rank(s), which has {size_text(node_memory())}. Use more nodes, fewer "
                "points, or grid.precision: single",
            )
