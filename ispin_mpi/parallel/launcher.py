"""What the job's launcher (mpirun, srun, ...) says about this process."""

import os
from dataclasses import dataclass

# Innermost launcher first: mpirun inside a SLURM job inherits SLURM's variables.
_SIZE_AND_RANK = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE", "PMI_ID")
#: Set by launchers other than srun.
_NOT_SLURMS = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PALS_RANKID")

#: They set how many threads numpy's linear algebra starts.
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


@dataclass(frozen=True)
class Launch:
    """This process's place in the job. `size` is None where the launcher does not give it."""

    size: int | None
    rank: int
    variable: str


def detect_launch() -> Launch:
    if is_typed_in_an_srun_shell():
        return Launch(1, 0, "")
    for size_name, rank_name in _SIZE_AND_RANK:
        if size_name.startswith("SLURM") and "PMI_PORT" in os.environ:
            break  # mpiexec -pmi-port, within a step.
        if (size := _integer(size_name)) is not None:
            return Launch(size, _integer(rank_name) or 0, size_name)
    for rank_name in _RANK_ONLY:
        if (rank := _integer(rank_name)) is not None:
            return Launch(None, rank, rank_name)
    return Launch(None, 0, "PMI_PORT") if "PMI_PORT" in os.environ else Launch(1, 0, "")


def is_typed_in_an_srun_shell() -> bool:
    """The shell of `srun -n 2 --pty bash` hands down a task's variables, but no other ranks."""
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _NOT_SLURMS):
        return False
    # The tasks of an srun from within that shell inherit its port, but not its terminal.
    task = _integer("SLURM_TASK_PID")
    try:
        return task != os.getpid() and os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts")
    except OSError:
        return True


def _integer(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
