"""The warning that the box cuts a cloud."""

import re

import numpy as np
import pytest

from support import launch, needs_mpi, run, write_input

WIDE = {"type": "gaussian", "width": [0.7, 3]}


def edge_warning(result):
    found = re.search(r"along (.) the density is (\S+) of the peak.*model\.(\w+)", result.ok().err)
    return found and (found[1], float(found[2]), found[3])


def start(model, initial=WIDE):
    grid = {"points": [24, 21], "length": 8}
    return {"grid": grid, "model": model, "initial": initial, "evolve": {"until": 0}}


@pytest.mark.parametrize(
    ("model", "blamed"),
    [
        ({"potential": "r^2/2"}, "potential"),
        ({"potential": "y"}, "potential"),
        ({"potential": "sqrt(16 - y^2)"}, "potential"),
        ({"potential": "cos(y)"}, "potential"),
        ({"rotation": 0.3}, "rotation"),
        ({}, None),
        ({"potential": 3}, None),
        ({"potential": "x^2/2"}, None),
        ({"potential": "cos(pi*y) + x^2"}, None),
        ({"potential": "5*exp(-r^2)"}, None),
        ({"potential": "y", "walls": {"type": "reflecting"}}, None),
        ({"potential": "y", "walls": {"type": "reflecting", "width": [1, 0]}}, "potential"),
    ],
)
def test_only_a_seam_that_the_cloud_reaches_is_pointed_out(model, blamed):
    density = pytest.approx(np.exp(-((10 * 8 / 21 / 3) ** 2)), abs=0.005)
    assert edge_warning(run(start(model))) == (blamed and ("y", density, blamed))


def test_noise_may_fill_the_box():
    parts = [{"type": "gaussian"}, {"type": "wigner", "seed": 1}]
    assert not edge_warning(run(start({"potential": "r^2/2"}, parts)))


@pytest.mark.parametrize(("length", "warns"), [(7, True), (14, False)])
def test_a_ground_state_is_judged_and_not_its_start(length, warns):
    """The Thomas-Fermi radius is 4."""
    tree = start({"potential": "r^2/2", "interaction": {"c0": 200}}, WIDE | {"width": 5})
    tree |= {"grid": {"points": [32, 32], "length": length}, "ground_state": {"tolerance": 1e-4}}
    assert bool(edge_warning(run(tree))) == warns


@needs_mpi
def test_faces_that_lie_on_other_ranks_count():
    tree = start({"gravity": {"G": 1, "boundary": "isolated"}})
    tree["grid"] = {"points": [13, 11, 9], "length": 8}
    tree["initial"] = {"type": "gaussian", "width": [2, 1, 1], "center": [1, 0, 0]}
    alone = edge_warning(run(tree))
    assert alone[::2] == ("x", "gravity")
    assert edge_warning(launch(write_input(tree), "--output", "split", ranks=3)) == alone
