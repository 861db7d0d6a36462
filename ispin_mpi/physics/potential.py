"""The external potential U(x, t), an energy."""

from collections.abc import Iterator

from ispin_mpi.arrays import Array
from ispin_mpi.config.expression import Expression
from ispin_mpi.physics.drive import Drive
from ispin_mpi.physics.external import Remembered, evaluate
from ispin_mpi.physics.sample import Sample
from ispin_mpi.physics.term import ScalarTerm, largest


class Potential(ScalarTerm):
    name = "potential"

    def __init__(self, expression: Expression, key: str) -> None:
        self._expression = expression
        self._key = key
        self._memory = Remembered([expression])
        self.is_obstacle = expression.tree.degree > 2

    def potential(self, at: Sample) -> Array:
        return self._memory.get("U", at, lambda: evaluate(self._expression, self._key, at.x, at.t))

    def rate(self, at: Sample) -> float:
        return self._memory.get("rate", at, lambda: largest(self.potential(at)))

    def drives(self, s: float) -> Iterator[Drive]:
        yield Drive(self._key, self._expression.tree, "potential")
