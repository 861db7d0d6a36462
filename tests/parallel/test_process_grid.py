import pytest

from ispin_mpi.basics.errors import InputError
from ispin_mpi.parallel.process_grid import better_counts, choose_process_grid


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


@pytest.mark.parametrize("n", [96, 101, 256, 1000, 1024])
def test_the_busiest_rank_is_near_the_mean_wherever_the_grid_allows(n):
    def busiest(p, q):
        return -(-n // p) * -(-n // q) * p * q / n**2

    for ranks in (*range(2, 300), 896, 1536):
        grids = [(p, ranks // p) for p in range(1, n + 1) if ranks % p == 0 and ranks // p <= n]
        if grids and min(busiest(*grid) for grid in grids) <= 1.2:
            assert busiest(*choose_process_grid((n, n, n), ranks)) <= 1.2


def test_better_numbers_of_ranks_are_suggested():
    assert better_counts((1024,) * 3, *choose_process_grid((1024,) * 3, 896)) == [512, 1024]
    assert better_counts((1024,) * 3, 512, 1) == []
