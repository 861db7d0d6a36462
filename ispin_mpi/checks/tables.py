"""Tables that end before the run does. It would otherwise fail only when it got there."""

from contextlib import suppress

import numpy as np

from ispin_mpi.input.settings import Settings
from ispin_mpi.values.expressions.data import DataTable
from ispin_mpi.values.expressions.evaluation import require_covered
from ispin_mpi.values.expressions.syntax import ExpressionError
from ispin_mpi.values.kinds import expressions_in


def require_long_tables(settings: Settings) -> None:
    until = settings.evolve.until if settings.evolve else 0.0
    times = np.linspace(until if settings.keeps_time else 0.0, until, 1001)
    point = dict.fromkeys("xyz", np.zeros(1)) | {"t": times}
    for key, expression in expressions_in(settings):
        is_in_time = "t" in expression.variables and not key.startswith(("ground_state", "output"))
        if is_in_time and expression.tree.data_of_kind(DataTable):
            with suppress(ExpressionError):
                require_covered(expression, key, np.isnan(expression(**point)), **point)
