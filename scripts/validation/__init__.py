"""The comparisons and figures of docs/validation.md."""

import os

# As the command line does, and before numpy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPI4PY_RC_INITIALIZE"] = "false"
