"""Output at listed times and redshifts."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

from support import attributes, run, table

CLOUD = {"grid": {"points": [32], "length": 16}, "initial": {"type": "gaussian"}}
COSMOS = {
    "units": {"mass": "1e-22 eV"},
    "grid": {"points": [4], "length": "10 Mpc"},
    "model": {"expansion": {"H0": "67.7 km/s/Mpc", "omega_m": 0.31, "redshift": 127}},
    "initial": {"type": "expression", "components": "1 Msun^0.5 kpc^-0.5"},
    "evolve": {"until_redshift": 0},
}


def times_in(folder):
    return [attributes(path)["t"] for path in sorted(Path("out", folder).glob("*.h5"))]


def test_each_schedule_lands_on_its_own_times():
    output = {
        "diagnostics": {"at": [0.7, 0.123], "every": 0.5},
        "snapshots": {"at": [0, 0.31]},
        "checkpoints": {"at": [0.9]},
    }
    assert not run(CLOUD | {"evolve": {"until": 1}, "output": output}).ok().err
    assert list(table()["t"]) == [0, 0.123, 0.5, 0.7, 1]
    assert times_in("snapshots") == [0, 0.31]
    assert times_in("checkpoints") == [0.9]


def test_a_time_after_the_end_is_warned_of():
    tree = CLOUD | {"evolve": {"until": 1}, "output": {"snapshots": {"at": [0.5, 2]}}}
    assert "output.snapshots: it lists t = 2" in run(tree).ok().err


def test_redshifts_give_the_times_of_the_friedmann_equation():
    redshifts = [127, 10, 3, 0]
    output = {name: {"at_redshift": redshifts} for name in ("snapshots", "diagnostics")}
    assert not run(COSMOS | {"output": output}).ok().err
    hubble_time = 977792.2217 / 67.7  # In Myr.
    ages = [
        hubble_time * quad(lambda a: (0.31 / a + 0.69 * a * a) ** -0.5, 1 / 128, 1 / (1 + z))[0]
        for z in redshifts
    ]
    assert times_in("snapshots") == pytest.approx(ages, rel=1e-7)
    assert table()["a"] == pytest.approx(1 / (1 + np.array(redshifts)), rel=1e-9)


@pytest.mark.parametrize(
    ("tree", "words"),
    [
        (CLOUD | {"evolve": {"until_redshift": 0}}, "model.expansion"),
        (COSMOS | {"evolve": {"until_redshift": 200}}, "evolve.until_redshift"),
        (COSMOS | {"evolve": {"until_redshift": 0, "until": 5}}, "not both"),
        (COSMOS | {"output": {"snapshots": {"at_redshift": [500]}}}, "snapshots.at_redshift"),
    ],
)
def test_a_redshift_that_never_comes_is_refused(tree, words):
    result = run(tree)
    assert (result.status, words in result.err) == (2, True), result.err
