"""The warnings that a simulation has given."""

import logging
from collections.abc import Hashable, Iterator

from ispin_mpi.checks.catalogue import Finding

log = logging.getLogger(__name__)


class Warnings:
    """Each is logged when it first comes up, and is kept at its worst. All ranks have the same."""

    def __init__(self) -> None:
        self._worst: dict[Hashable, Finding] = {}
        self._logged: dict[Hashable, Finding] = {}

    def __call__(self, finding: Finding) -> None:
        topic = finding if finding.size is None else (finding.check, finding.key)
        if topic not in self._worst:
            log.warning("%s", finding)
            self._worst[topic] = self._logged[topic] = finding
        elif (finding.size or 0) > (self._worst[topic].size or 0):
            self._worst[topic] = finding

    def __iter__(self) -> Iterator[str]:
        return map(str, self._worst.values())

    def __len__(self) -> int:
        return len(self._worst)

    def repeat_the_worst(self) -> None:
        """Log those that have got worse since they were last logged."""
        for topic, finding in self._worst.items():
            if finding != self._logged[topic]:
                log.warning("at its worst: %s", finding)
        self._logged = dict(self._worst)
