"""The command line: arguments in, exit status out."""

import os
import sys
import time
import traceback
from collections.abc import Sequence

from ispin_mpi.basics.errors import InputError, RunError, with_origin
from ispin_mpi.parallel.launcher import BLAS_VARIABLES, Launch, detect_launch
from ispin_mpi.run.stopping import catch_warning_signal


def main(arguments: Sequence[str] | None = None) -> int:
    started, launch = time.monotonic(), detect_launch()
    catch_warning_signal()
    _configure_libraries(launch)
    # These load numpy and MPI, which read the environment as they start.
    from ispin_mpi.parallel.communicator import connect

    try:
        comm = connect(launch)
    except RunError as error:
        if launch.rank == 0:
            _report(error)
        else:
            time.sleep(3)  # The launcher would kill rank 0 before it had spoken.
        return error.exit_status
    catch_warning_signal()  # Again, as some MPI libraries install a handler of their own.
    try:
        from ispin_mpi.cli.commands import dispatch

        return dispatch(sys.argv[1:] if arguments is None else arguments, comm, started)
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    return comm.fail(
        lambda: _report(failure, comm.place, comm.size > 1), getattr(failure, "exit_status", 1)
    )


def _configure_libraries(launch: Launch) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A batch node's locale may lack μ and ×.
            stream.reconfigure(errors="replace")
    # The program has threads of its own, and those of BLAS would only compete with them.
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"))
    os.environ.setdefault("MPI4PY_RC_THREAD_LEVEL", "funneled")
    if launch.size == 1:
        # A parallel h5py imports mpi4py, and starting MPI fails on many login nodes.
        os.environ.setdefault("MPI4PY_RC_INITIALIZE", "false")


def _report(error: BaseException, place: str = "", has_ranks: bool = False) -> None:
    if isinstance(error, RunError | OSError):
        # A mistake in the input is the same everywhere.
        is_mistake = isinstance(error, InputError)
        text = str(error) if is_mistake else with_origin(error)
        if has_ranks and not is_mistake and text == str(error):
            text += f" (on {place})"
    elif isinstance(error, MemoryError):
        text = f"out of memory on {place}. Use more nodes or fewer points. {error}"
    elif isinstance(error, KeyboardInterrupt):
        text = "interrupted"
    else:
        text = f"unexpected failure on {place}:\n" + "".join(traceback.format_exception(error))
    sys.stdout.flush()
    sys.stderr.write(f"error: {text.rstrip()}\n")
    sys.stderr.flush()
