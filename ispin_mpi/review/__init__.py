"""Looking for what is valid in an input, but is unlikely to be what its author meant."""

from ispin_mpi.config.document import Document
from ispin_mpi.config.settings import Settings
from ispin_mpi.config.validation import validate
from ispin_mpi.review.aliasing import aliased_expressions
from ispin_mpi.review.idle_keys import idle_keys
from ispin_mpi.review.names import misspelled_names


def reviewed(document: Document) -> Settings:
    """Validate a user's input, and add to `document.doubts`. A stored input needs no review."""
    settings = validate(document)
    with document.locating():
        for find in (misspelled_names, idle_keys, aliased_expressions):
            for key, doubt in find(settings):
                document.doubt(key, doubt)
    return settings
