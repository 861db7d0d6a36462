import os

# These tests submit jobs, so they exist only under scripts/local_slurm: see scripts/test_jobs.
collect_ignore_glob = [] if "ISPIN_LOCAL_SLURM" in os.environ else ["test_*.py"]
