"""Between hosts: transposing one component while the others are worked on.

Within a host the cores do the copying themselves, and there is nothing to gain.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

from ispin_mpi.basics.arrays import Array
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Chunk, Stage

#: Changes in place a chunk of the component with this index.
Work = Callable[[Stage, int, Array], None]
#: MPI moves data only while it is being called, and only a little in each call.
_POLLS = 8


def pipelined(field: Field, stages: Sequence[Stage], work: Work) -> None:
    """Do each stage's work on each component, and leave the field in the last stage's layout."""
    from mpi4py import MPI

    requests: list[Any] = []
    pencils, caller = field.pencils, threading.get_ident()

    def on_a_chunk(stage: Stage, row: int, chunk: Chunk) -> None:
        work(stage, row, field.in_layout(stage.layout)[chunk.index][row : row + 1])
        if requests and threading.get_ident() == caller:
            any(MPI.Request.Testall(requests) for _ in range(_POLLS))

    def do(stage: Stage, rows: Sequence[int]) -> None:
        for row in rows:
            field.threads.map(partial(on_a_chunk, stage, row), stage.chunks)

    def wait(some: list[Any]) -> None:
        with pencils.team.stopwatch.section("transposes"):
            MPI.Request.Waitall(some)

    field.move_to(stages[0].layout)
    is_first = True
    for before, after in pairwise(stages):
        rows = field.order_of_moves(after.layout)
        if before.layout is after.layout:
            do(before, rows if is_first else ())
            do(after, rows)
        else:
            do(before, rows[: int(is_first)])
            arriving: list[Any] = []
            for index, row in enumerate(rows):
                source, target = (field.in_layout(stage.layout)[row] for stage in (before, after))
                sends, receives = pencils.start_transpose(
                    source, before.layout, target, after.layout
                )
                requests[:] = [*arriving, *sends, *receives]
                do(before, rows[index + 1 : index + 1 + is_first])
                wait(arriving)
                do(after, rows[max(index - 1, 0) : index])
                wait(sends)  # The next component moves into this one's place.
                arriving = receives
            wait(arriving)
            requests.clear()
            do(after, rows[-1:])
        field.layout, is_first = after.layout, False
