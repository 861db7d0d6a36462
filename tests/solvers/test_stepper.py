"""The whole step, against the dense, unsplit solve."""

import tracemalloc

import numpy as np
import pytest

from cases import every_term
from support import advance, distance, observed_order, simulation_of, step

CASES = {
    "1D, spin 0": ([13], [7], 0, {}),
    "1D, spin 8": ([6], [7], 8, {}),
    "2D, spin 1/2, lattice": ([6, 5], [6, 5], 0.5, {"lattice": True}),
    "2D, spin 3": ([4, 5], [6, 5], 3, {"spin_orbit": False}),
    "3D, spin 1": ([4, 5, 6], [5, 6, 7], 1, {}),
    "3D, spin 1, separable": ([5, 4, 3], [5, 6, 4], 1, {"spin_orbit": False, "lattice": True}),
    "3D, spin 3/2": ([3, 4, 4], [4, 6, 5], 1.5, {}),
    "3D, spin 2, one point thick": ([4, 1, 6], [4, 1, 6], 2, {}),
}


@pytest.fixture(params=CASES)
def case(request):
    points, lengths, s, options = CASES[request.param]
    tree, dense = every_term(points, lengths, s, **options)
    return tree, dense, dense.smooth_field(seed=3)


def test_converges_at_order_two(case):
    tree, dense, psi = case
    exact = dense.evolve(psi, 0.3)
    errors = [distance(advance(simulation_of(tree, psi), 0.3, n), exact) for n in (40, 80, 160)]
    np.testing.assert_allclose(observed_order(errors), 2, atol=0.02)


def test_is_reversible_and_conserves_the_number(case):
    tree, _, psi = case
    simulation = simulation_of(tree, psi)
    later = advance(simulation, 1.0, 50)
    assert distance(later, psi) > 0.1
    assert np.vdot(later, later).real == pytest.approx(np.vdot(psi, psi).real, rel=1e-13)
    assert distance(advance(simulation, -1.0, 50), psi) < 1e-12


def test_diagnostics_equal_the_dense_ones(case):
    tree, dense, psi = case
    simulation = simulation_of(tree, psi)
    expected = dense.observables(advance(simulation, 0.2, 3), 0.2)
    found = simulation.measure()
    assert {n for n in found if n.startswith("E_")} == {n for n in expected if n.startswith("E_")}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-12, abs=1e-11)


def test_reading_the_field_between_steps_changes_only_round_off(case):
    tree, _, psi = case
    watched = simulation_of(tree, psi)
    for _ in range(10):
        step(watched, 0.02)
        watched.measure()
    assert distance(watched.psi.data, advance(simulation_of(tree, psi), 0.2, 10)) < 1e-13


@pytest.mark.parametrize("s", [0.5, 1, 2, 8])
def test_spin_is_conserved_without_fields_that_turn_it(s):
    tree, dense = every_term([6, 5, 7], [6, 5, 7], s, spin_orbit=False)
    del tree["model"]["zeeman"]
    simulation = simulation_of(tree, dense.smooth_field(seed=1))
    before = simulation.measure()
    advance(simulation, 2.0, 200)
    after = simulation.measure()
    for name in ("N", "Sx", "Sy", "Sz"):
        assert abs(after[name] - before[name]) < 1e-13 * max(s, 1) * before["N"]


def test_the_number_changes_by_less_than_1e_15_a_step():
    tree = {"grid": {"points": [12, 15, 13], "length": 8}, "model": {"potential": "r**2/2"}}
    simulation = simulation_of(tree | {"initial": {"type": "noise", "amplitude": 1, "norm": 1}})
    advance(simulation, 20, 2000)
    assert abs(simulation.measure()["N"] - 1) < 2000 * 1e-15


@pytest.mark.parametrize("spin_orbit", [False, True])
def test_threads_change_no_bit_and_a_step_allocates_only_chunks(spin_orbit):
    tree, _ = every_term([2, 2, 2], [9, 9, 9], 1, spin_orbit=spin_orbit)
    tree["grid"]["points"] = [160, 128, 120]
    fields = [advance(simulation := simulation_of(tree, threads=n), 0.01, 2) for n in (3, 1)]
    assert np.array_equal(*fields)
    tracemalloc.start()
    step(simulation, 0.001)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 160 * 128 * 120 * 8 / 3
