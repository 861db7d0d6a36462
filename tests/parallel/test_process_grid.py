import pytest

from ispin_mpi.errors import InputError
from ispin_mpi.parallel.process_grid import choose_process_grid


@pytest.mark.parametrize(
    ("shape", "ranks", "expected"),
    [
        ((101, 101, 101), 2, (2, 1)),
        ((512, 512, 512), 256, (256, 1)),
        ((128, 128, 128), 256, (128, 2)),
        ((2, 64, 64), 8, (1, 8)),
        ((64, 48), 6, (6, 1)),
        ((3, 3, 3), 9, (3, 3)),
    ],
)
def test_the_choice_moves_the_least_data(shape, ranks, expected):
    assert choose_process_grid(shape, ranks) == expected


@pytest.mark.parametrize(
    ("shape", "ranks", "requested", "message"),
    [
        ((64,), 2, None, "1D grid .* 1 rank"),
        ((4, 4, 4), 7, None, "2, 3, 4, 6, 8, 9 .the most is 16"),
        ((4, 9), 5, None, "1, 2, 3, 4 "),
        ((8, 8, 8), 4, (3, 2), r"needs 6 ranks, but the job has 4.*\[2, 2\]"),
        ((8, 8), 4, (2, 2), r"Q ≤ 1.*\[4, 1\]"),
    ],
)
def test_a_refusal_says_what_would_work(shape, ranks, requested, message):
    with pytest.raises(InputError, match=message):
        choose_process_grid(shape, ranks, requested)
