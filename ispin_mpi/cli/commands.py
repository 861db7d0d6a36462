"""What each command does. Each imports only what it needs, as the solver is slow to load."""

from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stdout
from io import StringIO

from ispin_mpi.cli.arguments import parse_arguments
from ispin_mpi.cli.logs import start_logging
from ispin_mpi.input.document import Document, read_document
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.threads import available_cores

#: EX_TEMPFAIL of sysexits.h: try again later.
STOPPED = 75


def dispatch(arguments: Sequence[str], comm: Communicator, started: float) -> int:
    try:
        with redirect_stdout(StringIO()) as printed:
            options = parse_arguments(arguments)
    except SystemExit:
        comm.from_root(lambda: print(printed.getvalue(), end=""))
        return 0
    start_logging(comm.is_root)
    if options.command == "run":
        return _run(options, comm, started)
    comm.from_root(lambda: print(*_report(options, comm.size), sep="\n"))
    return 0


def load_input(options: Namespace) -> Document:
    document = read_document(options.input)
    for assignment in options.set:
        document.override(assignment)
    return document


def _run(options: Namespace, comm: Communicator, started: float) -> int:
    from ispin_mpi.checks.catalogue.runs import TOO_MANY_THREADS
    from ispin_mpi.checks.review import reviewed
    from ispin_mpi.run.directory import RunDirectory
    from ispin_mpi.run.job import Job
    from ispin_mpi.run.opening import Options
    from ispin_mpi.run.stages import Stages
    from ispin_mpi.run.stopping import deadline_of

    document = comm.from_root(lambda: load_input(options))
    settings = reviewed(document)
    path = options.output or settings.output.directory_for(options.input)
    how = Options(options.restart, options.overwrite, deadline_of(started, options.max_walltime))
    with document.locating():
        stages = Stages(settings, comm, options.threads, document.findings)
        if (options.threads or 1) > (cores := -int(comm.max(-available_cores()))):
            stages.warn(TOO_MANY_THREADS(f"--threads {options.threads}", cores=cores))
        status = Job(stages, RunDirectory(path), how).execute()
    return STOPPED if status == "stopped" else 0


def _report(options: Namespace, ranks: int) -> list[str]:
    if options.command == "check":
        from ispin_mpi.checks.review import reviewed
        from ispin_mpi.checks.warnings import Warnings
        from ispin_mpi.cli.check import check

        document = load_input(options)
        settings = reviewed(document)
        warn = Warnings()
        for finding in document.findings:
            warn(finding)
        p, q = settings.grid.processes or (ranks, 1)
        with document.locating():
            lines = check(settings, options.ranks or p * q, warn)
        directory = settings.output.directory_for(options.input)
        return [*lines, f"output: {directory}", "the input is valid"]
    if options.command == "plot":
        from ispin_mpi.analysis.plots import plot_run

        drawn = plot_run(options.directory, options.movie, options.axis, options.project)
        return [str(path) for path in drawn]
    if options.command == "example":
        from ispin_mpi.cli.examples import copy_example, list_examples

        return copy_example(options.name) if options.name else list_examples()
    from ispin_mpi.cli.info import installation

    return installation()
