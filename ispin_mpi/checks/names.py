"""Names that stand for something only in another letter case, or for two things."""

import re
from collections import defaultdict
from collections.abc import Iterator

from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import inputs as checks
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
                raise checks.TWO_MEANINGS(
                    f"output.columns.{column}", name=name, meanings=" or ".join(meanings[name])
                )


def misspelled_names(settings: Settings) -> Iterator[Finding]:
    _require_one_meaning(settings)
    for key, expression in expressions_in(settings):
        for written, name in expression.names.items():
            if written == name:
                continue
            if sum(meant == name for meant in expression.names.values()) > 1:
                raise checks.BOTH_LETTER_CASES(
                    key, formula=expression.text, name=name, written=written
                )
            if name != "pi":
                yield checks.OTHER_LETTER_CASE(key, name=name, written=written)
