import gc

from ispin_mpi.cli import main

status = main()
gc.freeze()  # Python would spend a tenth of a second on garbage before it exits.
raise SystemExit(status)
