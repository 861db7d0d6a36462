"""A restart whose input lists the species in another order, or has other columns."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from ispin_mpi import open_run
from support import launch, needs_mpi, run, summary, table, write_input

SPECIES = {
    "a": {"potential": "x^2/2", "interaction": {"c0": 3}, "initial": {"type": "gaussian"}},
    "b": {
        "mass": 2,
        "spin": "1/2",
        "potential": "x^2",
        "initial": {"type": "gaussian", "norm": 3, "width": 0.7, "spinor": [1, 2]},
    },
    "c": {"potential": "2*x^2", "initial": {"type": "gaussian", "norm": 0.5}},
}
GRID = {"points": [48], "length": 12}
MIXTURE = {
    "grid": GRID,
    "species": SPECIES,
    "model": {"between": [{"species": list("ab"), "g": 1}]},
}


def turned(tree):
    """The first species becomes the last."""
    first, *others = tree["species"].items()
    return tree | {"species": dict([*others, first])}


def assert_same_tables(first, second, tolerance):
    ours, theirs = table(first), table(second)
    assert ours.keys() == theirs.keys()
    for name, column in theirs.items():
        np.testing.assert_allclose(ours[name], column, 0, tolerance, err_msg=name)


def stopped_search(tree):
    tree = tree | {"ground_state": {}, "output": {"checkpoints": {"every_steps": 4, "keep": 99}}}
    run(tree, output="whole").ok()
    return tree, "whole/checkpoints/relax_0000000004.h5"


def assert_same_search(first, second):
    """The next iterations rest on the saved directions."""
    ours, theirs = (open_run(name).ground_state_history for name in (first, second))
    np.testing.assert_allclose(ours["energy"][:6], theirs["energy"][4:10], 1e-11)
    assert [table(first)[f"{name}.N"][0] for name in "abc"] == pytest.approx([1, 3, 0.5])


def test_a_search_goes_on_with_each_species_own_number_and_direction():
    tree, checkpoint = stopped_search(MIXTURE)
    run(turned(tree), "--restart", checkpoint).ok()
    assert_same_search("out", "whole")


@needs_mpi
def test_so_it_does_on_other_ranks():
    tree, checkpoint = stopped_search(MIXTURE | {"grid": {"points": [20, 19], "length": 8}})
    launch(write_input(turned(tree)), "--restart", checkpoint, "--output", "out", ranks=3).ok()
    assert_same_search("out", "whole")


def test_time_goes_on_with_each_species_own_tallies_and_steps():
    a = SPECIES["a"] | {"interaction": {"c0": "40*(1 + sin(30*t))"}, "one_body_loss": 0.3}
    b = SPECIES["b"] | {"potential": "x^2*(1 + t)", "one_body_loss": 0.1}
    tree = MIXTURE | {"species": SPECIES | {"a": a, "b": b}, "evolve": {"until": 0.4}}
    tree["output"] = {"diagnostics": {"every": 0.1}, "profiles": {"every": 0.1}}
    run(tree, output="whole").ok()
    run(tree, "--set", "evolve.until=0.2").ok()
    run(turned(tree), "--restart").ok()
    assert_same_tables("out", "whole", 1e-9)
    for name, rows in open_run("whole").profiles.items():
        np.testing.assert_allclose(open_run("out").profiles[name], rows, 0, 1e-9, err_msg=name)


def test_atoms_with_units_may_change_places():
    start = {"initial": {"type": "gaussian", "width": "2 um"}}
    tree = {
        "units": {"trap": ["30 Hz", "300 Hz", "300 Hz"]},
        "grid": {"points": [64], "length": "40 um"},
        "species": {
            "rb": {"atom": "Rb87", "atom_number": 100, **start},
            "na": {"atom": "Na23", "atom_number": 300, **start},
        },
        "evolve": {"until": "0.2 ms", "dt": "0.02 ms"},
        "output": {"diagnostics": {"every": "0.1 ms"}, "columns": {"w": "rho_na * x^2"}},
    }
    tree["units"]["atom"] = "Rb87"
    run(tree, output="whole").ok()
    run(tree, "--set", "evolve.until=0.1 ms").ok()
    run(turned(tree), "--restart").ok()
    assert_same_tables("out", "whole", 1e-8)


DARK = {
    "units": {"mass": "1e-22 eV"},
    "species": {
        "a": {"initial": {"type": "gaussian", "norm": "1e8 Msun"}},
        "b": {"mass": "2e-22 eV", "initial": {"type": "gaussian", "norm": "1e7 Msun"}},
    },
    "grid": {"points": [8, 8, 8], "length": "8 kpc"},
}
NOISE = {"initial": {"type": "noise", "amplitude": 0.1}}
BATH = {"reservoir": {"damping": 0.01, "chemical_potential": 1, "temperature": 1, "cutoff": 5}}


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        (DARK, "mass of the first"),
        (MIXTURE | {"species": SPECIES | {"c": NOISE}}, "random"),
        (MIXTURE | {"species": SPECIES | {"c": SPECIES["c"] | BATH}}, "random"),
    ],
)
def test_an_order_that_has_a_meaning_must_stay(tree, reason):
    tree = tree | {"evolve": {"until": 0}}
    run(tree).ok()
    result = run(turned(tree), "--restart")
    assert (result.status, reason in result.err, "as before: a, b" in result.err) == (2, True, True)


def test_a_column_keeps_its_meaning_while_its_table_goes_on():
    def job(until, *arguments, k=2, output="out", **columns):
        tree = {"constants": {"k": k}, "grid": GRID, "initial": {"type": "gaussian"}}
        tree |= {"evolve": {"until": until}, "output": {"columns": columns}}
        return run(tree, "--restart", *arguments, output=output)

    job(0.1, q="k*rho").ok()
    before = {f: f.read_bytes() for f in Path("out").rglob("*.*")}
    for result in (job(0.2, q="3*rho"), job(0.2, k=3, q="k*rho")):
        assert (result.status, "output.columns.q" in result.err) == (2, True)
    assert {f: f.read_bytes() for f in before} == before
    job(0.2, "out/final.h5", output="branch", q="3*rho").ok()
    assert table("branch")["q"] == pytest.approx(3)
    job(0.2, q="2 * rho").ok()
    assert table()["q"] == pytest.approx(2)
    job(0.3, other="rho").ok()
    assert job(0.4, q="3*rho").status == 2
    assert summary()["t"] == 0.3


def test_a_search_may_change_a_later_species_alone():
    gas = {"potential": "x^2/2", "initial": {"type": "gaussian"}}
    search = {"species": {"b": {"potential": "8*x^2", "norm": 3}}}
    tree = {"grid": {"points": [64], "length": 12}, "species": {"a": gas, "b": gas}}
    run(tree | {"ground_state": search, "evolve": {"until": 0}}).ok()
    found = [table()[name][0] for name in ("a.N", "b.N", "a.x_rms", "b.x_rms")]
    assert found == pytest.approx([1, 3, 2**-0.5, 8**-0.5])


def test_a_measurement_that_changes_its_meaning_at_a_restart_is_warned_of():
    tree = {"grid": {"points": [16, 16], "length": 9}, "initial": {"type": "gaussian"}}

    def job(until, **keys):
        more = {"evolve": {"until": until}, "output": {"vortices": keys}}
        return run(tree | more, "--restart").ok().err

    job(0.1, every=0.1)
    assert not job(0.2, every=0.05, threshold=0.01)
    assert "vortices.threshold: it was 0.01" in job(0.3, every=0.1, threshold=0.2)


def test_a_stored_input_may_give_the_numbers_of_columns_in_quotes():
    """Earlier releases wrote them so, and meant the numbers whatever the header says."""
    Path("scope.csv").write_text("time,1,2\n0,1,5\n1,2,6\n")
    data = {"path": "scope.csv", "columns": ["1", "2"]}
    tree = {"grid": {"points": 1, "length": 1}, "initial": {"type": "gaussian"}}
    tree |= {"model": {"potential": "ramp(t)"}, "evolve": {"until": 1}}
    assert "may mean column" in run(tree | {"data": {"ramp": data}}).err
    data["sha256"] = hashlib.sha256(Path("scope.csv").read_bytes()).hexdigest()
    run(tree | {"data": {"ramp": data}}).ok()
    assert table()["E_potential"][-1] == pytest.approx(2)
