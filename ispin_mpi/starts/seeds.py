"""The sources of noise in an input: which seed each draws with, and which bring the vacuum."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations, count
from typing import Any, NamedTuple

import yaml

from ispin_mpi.basics.hashing import default_seed, stream_of
from ispin_mpi.input.settings import Settings, SpeciesStart
from ispin_mpi.starts.settings import CosmologicalPart, FilePart, HaloPart, Part, WignerPart
from ispin_mpi.values.files.foreign import open_arrays
from ispin_mpi.values.files.versions import open_state


class Source(NamedTuple):
    #: Two sources of one kind and one seed draw the same numbers for a species.
    kind: str
    #: None, unless the input gives one.
    seed: int | None
    species: set[str]

    def meets(self, other: "Source") -> bool:
        return self.kind == other.kind and bool(self.species & other.species)


def sources_of(settings: Settings) -> dict[str, Source]:
    """By key. A cosmological δ is left out, as its species are meant to share it."""
    found: dict[str, Source] = {}
    for start in settings.starts:
        drawn = {key: c.noise or c.wigner for key, c in start.changes.items()}
        for key, block in (start.parts | drawn).items():
            if block and hasattr(block, "seed") and not isinstance(block, CosmologicalPart):
                kind = "halo" if isinstance(block, HaloPart) else "white"
                found.setdefault(key, Source(kind, block.seed, set())).species.add(
                    start.species.name
                )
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


def is_the_vacuum(part: Part, spin: float) -> bool:
    return isinstance(part, WignerPart) and not part.norm and not (spin and part.spinor)


def vacuum_keys(start: SpeciesStart) -> list[str]:
    """The parts and the changes that add half a particle to every mode of a species."""
    parts = [key for key, part in start.parts.items() if is_the_vacuum(part, start.model.spin)]
    return parts + [key for key, change in start.changes.items() if change.wigner]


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


class Inheritance(NamedTuple):
    """What a start takes over from the noisy runs whose files it reads."""

    salt: int = 0
    #: The species that come with the vacuum.
    vacuum: frozenset[str] = frozenset()
    seeds: frozenset[tuple[str, int]] = frozenset()
    #: The parts whose vacuum is no longer half a particle a mode.
    spoilt: tuple[str, ...] = ()


def inheritance(settings: Settings) -> Inheritance:
    """On this rank alone. A search wipes the past out."""
    salt, vacuum, seeds, spoilt = 0, set(), set(), []
    for start in settings.starts if not settings.ground_state else ():
        for key, part in start.parts.items():
            if not isinstance(part, FilePart) or not (found := _past_of(part, start.species.name)):
                continue
            past, step, name, shape = found
            salt = past.next_salt(step) or salt
            seeds |= {(kind, seed) for kind, used in past.seeds.items() for seed in used}
            if name in past.vacuum and (part.norm or part.spinor or shape != settings.grid.points):
                spoilt.append(key)
            elif name in past.vacuum:
                vacuum.add(start.species.name)
    return Inheritance(salt, frozenset(vacuum), frozenset(seeds), tuple(spoilt))


def _past_of(part: FilePart, species: str) -> tuple[PastNoise, int, str, tuple[int, ...]] | None:
    """Also the file's step, and the species and the points that are read from it."""
    with open_arrays(part.path) as contents:
        attributes, own = contents.attributes, f"species/{species}/psi"
        dataset = part.dataset or (own if own in contents.arrays else "psi")
        if "format_version" not in attributes or dataset not in contents.arrays:
            return None
        attributes, shape = dict(attributes), tuple(contents.arrays[dataset].shape[1:])
    with open_state(part.path) as file:
        text = file["input"][()].decode()
    name = dataset.strip("/").removeprefix("species/").removesuffix("psi").strip("/")
    return noise_in(attributes, yaml.safe_load(text)), int(attributes["step"]), name, shape
