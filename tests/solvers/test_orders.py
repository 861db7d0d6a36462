"""Orders 2, 4 and 6 with each kind of term, against the dense, unsplit solve."""

from functools import cache

import numpy as np
import pytest

from cases import with_terms
from support import advance, distance, observed_order, simulation_of, step

# Each has time-dependent fields and gravity, and spin-orbit coupling unless it says otherwise.
CASES = {
    "the paper's terms": (2, [], {}),
    "separable drift": (1, [], {"spin_orbit": False}),
    "dipoles": (1, ["dipoles"], {}),
    "cut dipoles at spin 3/2": (1.5, ["cut dipoles"], {"lattice": True}),
    "longitudinal dipoles": (0.5, ["longitudinal dipoles"], {}),
    "fixed dipoles, LHY": (0, ["fixed dipoles", "LHY"], {}),
    "quadratic Zeeman": (1.5, ["quadratic Zeeman"], {}),
    "uniform q, walls": (2, ["uniform q", "reflecting"], {"spin_orbit": False}),
    "rotation": (1, ["rotation"], {"spin_orbit": False}),
    "rotation in 2D": (0.5, ["rotation"], {"points": (6, 5)}),
    "expansion": (1, ["expansion"], {"spin_orbit": False}),
    "sinks": (1, ["absorbing", "loss"], {}),
    "varying couplings": (2, ["varying couplings", "expansion"], {}),
    "varying losses": (1, ["varying losses"], {"spin_orbit": False}),
    "ramps": (1, ["ramps"], {}),
    "turning dipoles": (0, ["turning dipoles"], {}),
    "flat dipoles": (1, ["flat dipoles"], {"points": (6, 5)}),
    "dipoles on a line": (1, ["dipoles on a line"], {"points": (8,)}),
    "everything": (
        1,
        ["dipoles", "quadratic Zeeman", "rotation", "expansion", "LHY", "loss", "absorbing"],
        {},
    ),
}
#: These are not reversible, or divide their energy among other columns than the reference does.
FURTHER = {
    "channels of spin 2": (2, ["channels of spin 2"], {"points": (6,)}),
    "channels of spin 5/2": (2.5, ["channels of spin 2.5"], {"points": (6,)}),
    "channels of spin 3": (3, ["channels of spin 3", "dipoles", "quadratic Zeeman"], {}),
    "damping": (1, ["damping", "dipoles", "uniform q", "rotation", "loss", "absorbing"], {}),
    "damping below a cutoff": (1, ["damping below a cutoff", "LHY"], {}),
}
STEPS = {2: (32, 64), 4: (16, 32), 6: (8, 16)}


@cache
def problem(name):
    s, terms, options = (CASES | FURTHER)[name]
    tree, dense = with_terms(s, *terms, **options)
    psi = dense.smooth_field(seed=2)
    return tree, dense, psi, dense.evolve(psi, 0.5)


@pytest.mark.parametrize("name", CASES | FURTHER)
def test_each_order_is_the_one_asked_for(name):
    tree, _, psi, exact = problem(name)
    for order, steps in STEPS.items():
        ordered = tree | {"evolve": {"until": 1, "order": order}}
        errors = [distance(advance(simulation_of(ordered, psi), 0.5, n), exact) for n in steps]
        assert errors[-1] > 1e-13, "too close to round-off to show an order"
        assert observed_order(errors)[0] == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("name", CASES)
def test_is_reversible_balances_its_books_and_reports_the_dense_energies(name):
    tree, dense, psi, _ = problem(name)
    simulation = simulation_of(tree | {"evolve": {"until": 1, "order": 4}}, psi)
    before = simulation.measure()
    expected = dense.observables(advance(simulation, 0.1, 5), 0.1)
    found = simulation.measure()
    assert {n for n in found if n.startswith("E_")} == {n for n in expected if n.startswith("E_")}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-12, abs=1e-11)
    removed = found.get("absorbed", 0) + found.get("lost", 0)
    assert (removed > 1) == (name in ("sinks", "varying losses", "everything"))
    assert found["N"] + removed == pytest.approx(before["N"], rel=1e-13)
    assert distance(advance(simulation, -0.1, 5), psi) < 1e-12


@pytest.mark.parametrize("order", [4, 6])
def test_a_stiff_absorber_never_amplifies(order):
    tree = {
        "grid": {"points": 64, "length": 16},
        "model": {"walls": {"type": "absorbing", "width": 3, "strength": 1e5}},
        "initial": {"type": "gaussian", "velocity": 4},
        "evolve": {"until": 1, "order": order},
    }
    simulation, numbers = simulation_of(tree), []
    for _ in range(40):
        step(simulation, 0.05)
        numbers.append(simulation.measure()["N"])
    assert np.diff(numbers).max() < 1e-14
    assert numbers[-1] < 0.99


@pytest.mark.parametrize("name", FURTHER)
def test_reports_the_dense_total_energy_and_meets_a_tolerance(name):
    tree, dense, psi, exact = problem(name)
    simulation = simulation_of(tree | {"evolve": {"until": 0.5, "tolerance": 1e-6}}, psi)
    while simulation.t < 0.5:
        simulation.advance(0.5)
    assert np.linalg.norm(simulation.psi.data - exact) < 3e-6 * np.linalg.norm(exact)
    expected = dense.observables(simulation.psi.data, 0.5)["E"]
    assert simulation.measure()["E"] == pytest.approx(expected, rel=1e-12)
