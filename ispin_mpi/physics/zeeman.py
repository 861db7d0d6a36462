"""The linear Zeeman term, γ f(t) B(x, t)·Ŝ."""

from collections.abc import Iterator
from functools import lru_cache, partial

from ispin_mpi.arrays import Vector
from ispin_mpi.config.model import Zeeman as ZeemanSettings
from ispin_mpi.config.tree import apply
from ispin_mpi.physics.drive import Drive
from ispin_mpi.physics.external import Remembered, evaluate, evaluate_in_time, lies_along_z
from ispin_mpi.physics.quadrature import average
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import VectorTerm, largest_norm


class Zeeman(VectorTerm):
    name = "zeeman"

    def __init__(self, settings: ZeemanSettings, key: str) -> None:
        self._settings = settings
        self._key = key
        self._memory = Remembered(settings.field)
        self._mean_modulation = lru_cache(maxsize=8)(self._average_modulation)
        self.is_diagonal = lies_along_z(settings.field)
        self.is_uniform = not any(component.tree.degree for component in settings.field)
        self.is_obstacle = any(component.tree.degree > 1 for component in settings.field)

    def field(self, at: Sample) -> Vector:
        return self.mean_field(at, at.t, at.t)

    def mean_field(self, at: Sample, start: float, end: float) -> Vector:
        """f is integrated over the kick, which makes the kick exact however fast f varies."""
        if self._settings.modulation is None:
            return self._unmodulated(at)
        f = self._mean_modulation(start, end)
        return [f * component for component in self._unmodulated(at)]

    def rate(self, at: Sample) -> float:
        strongest = self._memory.get("peak", at, lambda: largest_norm(self._unmodulated(at)))
        return at.spin.s * abs(self._mean_modulation(at.t, at.t)) * strongest

    def drives(self, s: float) -> Iterator[Drive]:
        modulation = self._settings.modulation
        for i, component in enumerate(self._settings.field):
            energy = apply("*", s * self._settings.gamma, component.tree)
            if modulation:
                energy = apply("*", energy, modulation.tree)
            if "t" in component.variables:
                with_modulation = " and its modulation" if modulation else ""
                yield Drive(f"{self._key}.field[{i}]{with_modulation}", energy, "spin")
            elif component.variables or component():
                yield Drive(f"{self._key}.modulation", energy, "spin", is_integrated=True)

    def conserves_sz(self, at: Sample) -> bool:
        return not any(component.any() for component in self.field(at)[:2])

    def _unmodulated(self, at: Sample) -> Vector:
        def compute() -> Vector:
            return [
                self._settings.gamma * evaluate(component, f"{self._key}.field[{i}]", at.x, at.t)
                for i, component in enumerate(self._settings.field)
            ]

        return self._memory.get("γB", at, compute)

    def _average_modulation(self, start: float, end: float) -> float:
        expression = self._settings.modulation
        if expression is None:
            return 1.0
        f = partial(evaluate_in_time, expression, f"{self._key}.modulation")
        return average(f, start, end)
