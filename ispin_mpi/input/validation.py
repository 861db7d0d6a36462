"""From a document to settings, with all of its mistakes reported in one message.

The steps are these. What the other keys are checked against is read ahead: constants, units and
data. The search's models are completed from the run's, and those of the species from `model`. With
units each quantity becomes a tree of plain numbers, and the terms add what follows from them. Last,
each block checks its own keys.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.ahead import ReadAhead, plain_context
from ispin_mpi.input.document import Document, copy_of
from ispin_mpi.input.mistakes import refusal, refusing
from ispin_mpi.input.quench import lay_over_model
from ispin_mpi.input.redshifts import without_redshifts
from ispin_mpi.input.settings import Excitations, GroundState, Settings
from ispin_mpi.input.species import hand_down, misplaced_keys
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.values.files.sources import checksum_of_particles
from ispin_mpi.values.kinds import within

_NO_FIELD = {"type": "expression", "components": 0, "spinor": {}}


def validate(document: Document) -> Settings:
    with refusing(document):
        _require_use(document)
        _warn_of_empty_blocks(document)
        tree = _with_whole_models(document.tree, document)
        ahead = ReadAhead(document)
        settings = Settings.model_validate(ahead.resolved(tree), context=ahead.context)
        if ahead.units and ahead.units.scale_factors.counts_suns and settings.has_vacuum_noise:
            raise checks.WIGNER_IN_SUNS("units.mass")
        settings = _with_checksum(without_redshifts(settings))
    document.validated = ahead, settings
    return settings


def fit_for_python(document: Document) -> bool:
    """Let it do without `initial` and `evolve.until`. Returns whether it gives the whole field."""
    tree = document.tree
    species, evolve = tree.get("species"), tree.get("evolve") or {}
    gases = species.values() if species and isinstance(species, dict) else [tree]
    unset = [gas for gas in gases if isinstance(gas, dict) and gas.get("initial") is None]
    for gas in unset:
        gas["initial"] = _NO_FIELD
    if isinstance(evolve, dict) and not any(name.startswith("until") for name in evolve):
        tree["evolve"] = evolve | {"until": 0}
    return not unset


def ground_state_with(document: Document, keys: Mapping[str, Any]) -> GroundState:
    """That of a validated document, with these keys in place of its own."""
    ahead, settings = document.validated
    with refusing(document, "ground_state"):
        given = document.normalised(dict(keys), ("ground_state",))
        tree = {name: document.tree.get(name) for name in ("model", "species", "initial")}
        tree["ground_state"] = (document.tree.get("ground_state") or {}) | given
        tree = ahead.resolved(_with_whole_models(tree, document))
        search = GroundState.model_validate(tree["ground_state"], context=ahead.context)
        settings.require_fit_for_search()
    return search


def excitations_with(document: Document, keys: Mapping[str, Any]) -> Excitations:
    """These keys alone, as the block of a validated document."""
    ahead, settings = document.validated
    with refusing(document, "excitations"):
        given = ahead.converted("excitations", document.normalised(dict(keys), ("excitations",)))
        wanted = Excitations.model_validate(given, context=ahead.context)
        settings.require_fit_for_modes()
        settings.require_fit_for_search()
    return wanted


def _with_whole_models(tree: dict[str, Any], document: Document) -> dict[str, Any]:
    """A copy, in which each model and each species holds all that acts on it."""
    tree = copy_of(tree)
    for error in misplaced_keys(tree):
        document.report(error)
    if document.problems and tree.get("species"):
        raise refusal(document.problems)  # The rest would only repeat these.
    lay_over_model(tree, document)
    hand_down(tree, document, plain_context(document))
    return tree


def _with_checksum(settings: Settings) -> Settings:
    """That of the particles' file. One that is given is checked when the file is read."""
    if (given := settings.particles) and given.path and not given.sha256:
        with suppress(OSError):  # A restart does without the file.
            given = given.model_copy(update={"sha256": checksum_of_particles(given.path)})
    return settings.model_copy(update={"particles": given})


def _warn_of_empty_blocks(document: Document) -> None:
    """A key with no value is off, where `{}` would have turned it on."""
    paths = [["ground_state"], ["excitations"]]
    if document.has_units:
        paths += [["model", name] for name, key in KEYS.items() if key.is_complete_with_units]
    for *around, name in paths:
        block, key = within(document.tree, *around), ".".join([*around, name])
        is_empty = isinstance(block, dict) and block.get(name, {}) is None
        if is_empty and "--set" not in document.locate(key):
            document.warn(checks.EMPTY_BLOCK(key, name=name))


def _require_use(document: Document) -> None:
    """A misspelled constant in --set would otherwise make every job of a sweep the same."""

    def texts(node: Any) -> Iterator[str]:
        children = (
            node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        )
        yield from [node] if isinstance(node, str) else (t for c in children for t in texts(c))

    files = document.tree.get("data")
    files = files if isinstance(files, dict) else {}
    blocks = document.tree | {"data": [within(file, "units") for file in files.values()]}
    used = {word for text in texts(blocks) for word in re.findall(r"\w+", text)}
    for name in set(files) - used:
        document.warn(checks.UNUSED_DATA(f"data.{name}"))
    for name in document.overridden_constants - used:
        problem = "no expression uses this constant. Is it misspelled?"
        document.report(BadValueError(f"constants.{name}", problem))
