"""The quadratic Zeeman term, q(x, t) (n·Ŝ)², for a unit vector n(x, t)."""

import math
from collections.abc import Iterator

import numpy as np

from ispin_mpi.arrays import Array, Vector
from ispin_mpi.config.model import QuadraticZeeman as QuadraticZeemanSettings
from ispin_mpi.config.tree import apply
from ispin_mpi.physics.drive import Drive
from ispin_mpi.physics.external import Remembered, evaluate, evaluate_direction, lies_along_z
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import MatrixTerm, SideTerm, largest
from ispin_mpi.spin.algebra import turn_towards


class QuadraticZeeman(SideTerm, MatrixTerm):
    name = "quadratic_zeeman"

    def __init__(self, settings: QuadraticZeemanSettings, key: str) -> None:
        self._settings = settings
        self._key = key
        self._strengths = Remembered([settings.q])
        self._axes = Remembered(settings.axis)
        self.is_diagonal = lies_along_z(settings.axis)
        self.is_obstacle = any(part.tree.degree for part in (settings.q, *settings.axis))

    def apply(self, at: Sample, psi: Array) -> Array:
        n = self._axis(at)
        return self._q(at) * at.spin.dot(n, at.spin.dot(n, psi))

    def advance(self, at: Sample, tau: float) -> None:
        turn = self._axes.get("turn", at, lambda: turn_towards(self._axis(at)))
        phase = np.exp(-1j * tau * self._q(at))
        root = np.exp(-0.25j * tau * self._q(at)) if at.spin.s % 1 else 1
        with at.spin.quantized_along(turn, at.psi):
            for m, component in zip(at.spin.m, at.psi, strict=True):
                # e^{−iτqm²}. For half-integer m, m² is 1/4 more than a whole number.
                component *= root * phase ** int(m * m)

    def energy(self, at: Sample) -> float:
        projected = at.spin.dot(self._axis(at), at.psi)
        return float(np.sum(self._q(at) * at.spin.number_density(projected)))

    def rate(self, at: Sample) -> float:
        return at.spin.s**2 * self._strengths.get("peak", at, lambda: largest(self._q(at)))

    def beat(self, own: float, other: float) -> float:
        """For a polar gas this is the frequency of its spin waves, √(q (q + 2 c1 ρ))."""
        return math.sqrt(own * (own + 2 * other)) if other else 0.0

    def drives(self, s: float) -> Iterator[Drive]:
        energy = apply("*", s * s, self._settings.q.tree)
        yield Drive(f"{self._key}.q", energy, "spin")
        x, y, z = (n.tree for n in self._settings.axis)
        length = apply("hypot", apply("hypot", x, y), z)
        for n in (x, y, z) if "t" in length.variables else ():
            along = apply("clip", apply("/", n, length), -2.0, 2.0)
            # The term holds n twice.
            yield Drive(f"{self._key}.axis", apply("*", energy, apply("*", along, along)), "spin")

    def conserves_sz(self, at: Sample) -> bool:
        nx, ny, _ = self._axis(at)
        return at.spin.s < 1 or not np.any(self._q(at) * np.hypot(nx, ny))

    def _q(self, at: Sample) -> Array:
        q, key = self._settings.q, f"{self._key}.q"
        return self._strengths.get("q", at, lambda: evaluate(q, key, at.x, at.t))

    def _axis(self, at: Sample) -> Vector:
        axis, key = self._settings.axis, f"{self._key}.axis"
        return self._axes.get("n", at, lambda: evaluate_direction(axis, key, at.x, at.t))
