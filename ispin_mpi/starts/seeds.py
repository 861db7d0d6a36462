"""The sources of noise in an input: which seed each draws with, and which bring the vacuum."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations, count
from typing import Any, NamedTuple

import numpy as np

from ispin_mpi.basics.grid import Grid
from ispin_mpi.basics.hashing import default_seed, stream_of
from ispin_mpi.checks.catalogue import Finding
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.starts.earlier import EarlierRun
from ispin_mpi.starts.part import Plan, SpeciesStart


class Source(NamedTuple):
    #: Two sources of one kind and one seed draw the same numbers for a species.
    kind: str
    #: None, unless the input gives one.
    seed: int | None
    species: set[str]

    def meets(self, other: "Source") -> bool:
        return self.kind == other.kind and bool(self.species & other.species)


def sources_of(plan: Plan) -> dict[str, Source]:
    """By key."""
    found: dict[str, Source] = {}
    for start in plan.starts:
        for key, block in (start.parts | start.changes).items():
            if drawn := block.draws():
                found.setdefault(key, Source(*drawn, set())).species.add(start.species.name)
    return found


def seeds_of(sources: Mapping[str, Source], salt: int) -> dict[str, int]:
    """Those that are given; and for each other source, the first default that is still free."""
    seeds = {key: source.seed for key, source in sources.items() if source.seed is not None}
    for key, source in sources.items():
        taken = {seed for other, seed in seeds.items() if source.meets(sources[other])}
        defaults = (default_seed(salt, index) for index in count())
        seeds.setdefault(key, next(seed for seed in defaults if seed not in taken))
    return seeds


def shared_seeds(sources: Mapping[str, Source]) -> Iterator[tuple[str, str]]:
    """Pairs of keys that draw the same numbers."""
    for (first, one), (second, other) in combinations(sources.items(), 2):
        if one.seed is not None and one.seed == other.seed and one.meets(other):
            yield first, second


def vacuum_keys(start: SpeciesStart) -> list[str]:
    """The parts and the changes that add half a particle to every mode of a species."""
    return [
        key
        for key, part in start.parts.items()
        if part.is_vacuum and not part.norm and not (start.model.spin and part.spinor)
    ] + [key for key, change in start.changes.items() if change.wigner]


class PastNoise(NamedTuple):
    """That of the run which wrote a file."""

    #: By species: the particles of the vacuum in each cell of a component.
    vacuum: dict[str, float]
    #: By kind of source.
    seeds: dict[str, list[int]]
    salt: int = 0

    def to_text(self) -> str:
        return json.dumps(self._asdict())

    def next_salt(self, step: int) -> int:
        """For a run that goes on from this step. It is 0 if there was no noise."""
        used = sorted(seed for seeds in self.seeds.values() for seed in seeds)
        return int(stream_of(self.salt, step, *used)[0]) if used or self.salt else 0


def noise_in(attributes: Mapping[str, Any], tree: Mapping[str, Any]) -> PastNoise:
    """From the attributes of a run's file. Those of earlier releases tell only by their input."""
    if "residual" in attributes:  # A search has wiped any noise out.
        return PastNoise({}, {})
    if "noise" in attributes:
        return PastNoise(**json.loads(attributes["noise"]))
    seeds: dict[str, list[int]] = defaultdict(list)
    vacuum = {}
    for name, gas in (tree.get("species") or {"": tree}).items():
        parts = [] if "ground_state" in tree else gas.get("initial", [])
        changes = [*tree.get("perturb", ()), *gas.get("perturb", ())]
        drawn = [
            *(("white", p) for p in parts),
            *(("white", v) for c in changes for v in c.values()),
        ]
        for kind, block in [*drawn, ("bath", gas.get("model", gas).get("reservoir"))]:
            if isinstance(block, dict) and "seed" in block:
                seeds[kind].append(block["seed"])
        if any(p["type"] == "wigner" for p in parts) or any("wigner" in c for c in changes):
            vacuum[name] = 0.5
    return PastNoise(vacuum, dict(seeds))


def inherit(
    plan: Plan, sources: Mapping[str, Source], cutoffs: Mapping[str, float]
) -> tuple[int, list[str], list[Finding]]:
    """From the noisy runs whose files a start reads. On this rank alone.

    `cutoffs` has those of this run's species, by name.
    Returns the salt of the default seeds, the species that come with the vacuum, and warnings.
    """
    salt, vacuum, found = 0, [], []
    for start in () if plan.is_relaxed else plan.starts:  # A search wipes the past out.
        for key, part in start.parts.items():
            if not (run := part.earlier_run(key, start.species.name)):
                continue
            past = noise_in(run.attributes, run.input)
            salt = past.next_salt(int(run.attributes["step"])) or salt
            for other, source in sources.items():
                if source.seed in past.seeds.get(source.kind, ()):
                    found.append(checks.SEED_OF_THE_FILE(other, seed=source.seed))
            if run.species not in past.vacuum:
                continue
            is_changed = part.norm or part.spinor or run.points != plan.grid.shape
            if is_changed or _has_empty_modes(run, start, cutoffs.get(start.species.name), plan):
                found.append(checks.VACUUM_OF_THE_FILE_CHANGED(key))
            else:
                vacuum.append(start.species.name)
                found += map(checks.VACUUM_IN_THE_FILE, vacuum_keys(start))
    return salt, vacuum, found


def _has_empty_modes(
    run: EarlierRun, start: SpeciesStart, cutoff: float | None, plan: Plan
) -> bool:
    """Whether this run has modes that the earlier one's cutoff left without the vacuum."""
    theirs = _modes_below(run.cutoff_in(plan.units), run.mass_in(plan.units), plan.grid)
    return _modes_below(cutoff, start.species.mass, plan.grid) > theirs


def _modes_below(cutoff: float | None, mass: float, grid: Grid) -> int:
    x, y, z = grid.spread(grid.k_squared, (slice(None),) * grid.ndim)
    room = 2 * mass * (cutoff or math.inf) * (1 + 1e-12) - (x + y).ravel()
    return int(np.searchsorted(np.sort(z, axis=None), room, "right").sum())
