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
_RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE")

#: They set how many threads numpy's linear algebra starts.
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")


@dataclass(frozen=True)
class Launch:
    """This process's place in the job. `size` is None where the launcher does not give it."""

    size: int | None
    rank: int
    variable: str


def detect_launch() -> Launch:
    for size_name, rank_name in _SIZE_AND_RANK:
        if (size := _integer(size_name)) is not None:
            return Launch(size, _integer(rank_name) or 0, size_name)
    for rank_name in _RANK_ONLY:
        if (rank := _integer(rank_name)) is not None:
            return Launch(None, rank, rank_name)
    return Launch(1, 0, "")


def _integer(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
