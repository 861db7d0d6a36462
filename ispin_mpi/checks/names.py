"""Names that stand for something only in another letter case, or for two things."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.input.settings import Settings
from ispin_mpi.physics.observables.integrals import densities_of
from ispin_mpi.values.kinds import expressions_in


def _require_one_meaning(settings: Settings) -> None:
    """Of each name that a column of the user's own holds."""
    meanings = defaultdict(list)
    for species in settings.mixture.kinds:
        for name in densities_of(species.name, species.spin):
            meanings[name].append(f"a density of the species {species.name}")
    meanings["rho"] = ["the density"]
    for block in ("constants", "data"):
        for name in getattr(settings, block) or ():
            meanings[name].append(f"{block}.{name}")
    for column, expression in (settings.output.columns or {}).items():
        for name in re.findall(r"\w+", expression.text):
            if len(meanings[name]) > 1:
                raise BadValueError(
                    f"output.columns.{column}",
                    f"{name} could be {' or '.join(meanings[name])}. Rename one of them",
                )


def misspelled_names(settings: Settings) -> Iterator[tuple[str, str]]:
    _require_one_meaning(settings)
    for key, expression in expressions_in(settings):
        for written, name in expression.names.items():
            if written == name:
                continue
            if sum(meant == name for meant in expression.names.values()) > 1:
                raise BadValueError(
                    key,
                    f"'{expression.text}' holds both {name} and {written}, but {written} is not "
                    f"defined. Define it under constants, or write {name}",
                )
            if name != "pi":
                yield key, f"{written} is not one of the constants, so it is read as {name}"
