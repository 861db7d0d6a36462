"""Looking for what is valid in an input, but is unlikely to be what its author meant."""

from ispin_mpi.checks.aliasing import aliased_expressions
from ispin_mpi.checks.idle_keys import idle_keys
from ispin_mpi.checks.meetings import left_out
from ispin_mpi.checks.names import misspelled_names
from ispin_mpi.checks.schedules import require_finite_schedules
from ispin_mpi.checks.tables import require_long_tables
from ispin_mpi.input.document import Document
from ispin_mpi.input.settings import Settings
from ispin_mpi.input.validation import validate


def reviewed(document: Document) -> Settings:
    """Validate a user's input, and add to `document.doubts`. A stored input needs no review."""
    settings = validate(document)
    with document.locating():
        require_long_tables(settings)
        require_finite_schedules(settings)
        for find in (misspelled_names, idle_keys, left_out, aliased_expressions):
            for key, doubt in find(settings):
                document.doubt(key, doubt)
    return settings
