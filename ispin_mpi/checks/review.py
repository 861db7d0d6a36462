"""Looking for what is valid in an input, but is unlikely to be what its author meant."""

from itertools import chain

from ispin_mpi.checks.aliasing import aliased_expressions
from ispin_mpi.checks.combinations import of_combinations
from ispin_mpi.checks.names import misspelled_names
from ispin_mpi.checks.schedules import of_the_output
from ispin_mpi.checks.starts import of_the_start
from ispin_mpi.checks.tables import require_long_tables
from ispin_mpi.input.document import Document
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.validation import validate
from ispin_mpi.physics.hamiltonian import Hamiltonian


def reviewed(document: Document) -> Settings:
    """Validate a user's input, and add to `document.findings`. A stored input needs no review."""
    settings = validate(document)
    with document.locating():
        require_long_tables(settings)
        grid = settings.grid.build()
        hamiltonian, first = (
            Hamiltonian(m, grid) for m in (settings.mixture, settings.first_mixture)
        )
        known = {finding.key for finding in hamiltonian.findings}
        for finding in chain(
            misspelled_names(settings),
            hamiltonian.findings,
            (f for f in first.findings if f.key.removeprefix("ground_state.") not in known),
            of_the_start(settings, first),
            of_the_output(settings),
            of_combinations(settings, hamiltonian, first),
            aliased_expressions(settings),
        ):
            document.warn(finding)
    return settings
