"""The benchmarks of docs/performance.md."""

import os

# As the command line does, and before numpy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
if "OMPI_COMM_WORLD_SIZE" not in os.environ:
    os.environ["MPI4PY_RC_INITIALIZE"] = "false"
