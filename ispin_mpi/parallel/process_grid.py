"""Choosing the P×Q arrangement of ranks."""

import math
from collections.abc import Sequence
from itertools import islice

from ispin_mpi.basics.errors import BadValueError

#: The most that the busiest rank should hold, over the mean.
_EVEN_ENOUGH = 1.2
#: The time to send a point over a network, over that of a step's work on it.
_SENDING = 2.0


def choose_process_grid(
    shape: Sequence[int], ranks: int, requested: Sequence[int] | None = None
) -> tuple[int, int]:
    """The requested process grid, checked, or else the quickest of the well-balanced ones."""
    options = _options(shape, ranks)
    if not options:
        raise BadValueError("grid.points", _too_many(shape, ranks))
    if requested is None:
        even = [option for option in options if imbalance(shape, *option) <= _EVEN_ENOUGH]
        return min(even or options, key=lambda option: (_cost(shape, *option), option[1]))
    p, q = requested
    if (p, q) in options:
        return p, q
    most_p, most_q = _limits(shape)
    problem = (
        f"[{p}, {q}] needs {p * q} ranks, but the job has {ranks}"
        if p * q != ranks
        else f"[{p}, {q}] does not fit this grid, which allows P ≤ {most_p} and Q ≤ {most_q}"
    )
    choices = ", ".join(str(list(option)) for option in options[-6:])
    raise BadValueError("grid.processes", f"{problem}. Use auto or one of {choices}")


def most_ranks(shape: Sequence[int], available: int) -> int:
    """The largest number of ranks, up to `available`, that the grid can be split over."""
    return next(ranks for ranks in range(available, 0, -1) if _options(shape, ranks))


def _limits(shape: Sequence[int]) -> tuple[int, int]:
    """P splits x and then y; Q splits y and then z. Every rank needs a point of each."""
    nx, ny, nz = (*shape, 1, 1)[:3]
    return min(nx, ny), min(ny, nz)


def _options(shape: Sequence[int], ranks: int) -> list[tuple[int, int]]:
    most_p, most_q = _limits(shape)
    return [
        (p, ranks // p)
        for p in range(1, min(most_p, ranks) + 1)
        if ranks % p == 0 and ranks // p <= most_q
    ]


def largest_share(shape: Sequence[int], p: int, q: int) -> int:
    """The most points that any rank holds in any layout."""
    nx, ny, nz = (*shape, 1, 1)[:3]
    x_p, y_p, y_q, z_q = (math.ceil(n / r) for n, r in ((nx, p), (ny, p), (ny, q), (nz, q)))
    return max(x_p * y_q * nz, x_p * ny * z_q, nx * y_p * z_q)


def imbalance(shape: Sequence[int], p: int, q: int) -> float:
    """The points of the busiest rank, over the mean."""
    return largest_share(shape, p, q) * p * q / math.prod(shape)


def better_counts(shape: Sequence[int], p: int, q: int) -> list[int]:
    """The best number of ranks below P×Q and the best above, if they waste clearly less."""

    def waste(ranks: int) -> float:
        return ranks * _cost(shape, *choose_process_grid(shape, ranks)) / math.prod(shape)

    if imbalance(shape, p, q) <= 1:
        return []
    ranks, found = p * q, []
    now = ranks * _cost(shape, p, q) / math.prod(shape)
    for side in (range(ranks - 1, (ranks - 1) // 2, -1), range(ranks + 1, 3 * ranks // 2 + 1)):
        counts = [n for n in side if n > 1 and _options(shape, n)]
        even = [n for n in counts if imbalance(shape, *choose_process_grid(shape, n)) < 1.05]
        if even and waste(best := min(even, key=waste)) < 0.87 * now:
            found.append(best)
    return found


def _cost(shape: Sequence[int], p: int, q: int) -> float:
    """The time that the busiest rank takes for a step."""
    # A transpose among n ranks sends all but 1/n of what each holds.
    return largest_share(shape, p, q) * (1 + _SENDING * ((1 - 1 / p) + (1 - 1 / q)))


def _too_many(shape: Sequence[int], ranks: int) -> str:
    if len(shape) == 1:
        return f"a 1D grid cannot be split over {ranks} ranks. Run it on 1 rank"
    most = math.prod(_limits(shape))
    below = (n for n in range(min(ranks, most), 0, -1) if _options(shape, n))
    above = (n for n in range(ranks, most + 1) if _options(shape, n))
    counts = sorted([*islice(below, 4), *islice(above, 2)])
    return (
        f"a grid of {'×'.join(map(str, shape))} points cannot be split over {ranks} ranks. "
        f"The nearest counts that work are {', '.join(map(str, counts))} (the most is {most})"
    )
