"""Published values, and quick versions of the paper's results on coarser grids."""

from pathlib import Path

import numpy as np
import pytest

from support import ROOT, cli, distance, field, summary, table
from validation import references
from validation.report import Report


@pytest.mark.parametrize("section", [references.traps, references.gravity])
def test_the_reference_cases(section, capsys):
    report = Report(Path("out"))
    section(report)
    printed = capsys.readouterr().out
    assert (report.failures, printed.count("\n") > 8) == (0, True), printed


def example(name, points, *changes):
    options = [w for change in (f"grid.points={[points] * 3}", *changes) for w in ("--set", change)]
    cli(ROOT / "input_examples" / f"{name}.yaml", "--output", "out", "--overwrite", *options).ok()
    return table()


def density(path):
    return (abs(field(path)) ** 2).sum(0)


def test_the_monopole_has_its_energy_and_its_hole_and_holds_still():
    rows = example("monopole", 32, "grid.length=17", "evolve.until=0.3")
    assert [rows["E"][0], rows["N_0"][0]] == pytest.approx([-7.431659, 0.401872], abs=1e-6)
    rho = density("out/ground_state.h5")
    assert rho[16, 16].max() < 1e-3 * rho.max()
    assert distance(density("out"), rho) < 1e-4


def test_the_monopole_shrinks_under_attraction_and_swells_under_repulsion():
    quick = ("grid.length=17", "evolve=", "ground_state.tolerance=1e-3")
    peaks = [
        example("monopole", 24, *quick, f"model.interaction.lambda={c}")["rho_max"][0]
        for c in (30, 0, -30)
    ]
    assert peaks[0] > 1.05 * peaks[1] > 1.1 * peaks[2]


@pytest.mark.parametrize("walls", ["", "{type: absorbing, width: 2}"])
def test_the_spin_orbit_soliton_is_bound_and_stable(walls):
    rows = example(
        "spin_orbit_soliton", 50, "evolve.until=2", "evolve.cfl=0.1", f"model.walls={walls}"
    )
    assert rows["E"][0] == pytest.approx(-2.008215, abs=2e-6)
    assert distance(density("out"), density("out/ground_state.h5")) < 1e-3


@pytest.mark.parametrize(
    "name", ["soliton_merger", "soliton_merger_gravity", "soliton_merger_attractive"]
)
def test_the_mergers_conserve_number_and_spin(name):
    rows = example(name, 31, "output.snapshots=")
    assert rows["r_rms"].min() < 0.8 * rows["r_rms"][0]
    assert rows["Sx"][0] == pytest.approx(rows["N"][0])
    assert max(np.ptp(rows[column]) for column in ("N", "Sx", "Sy", "Sz")) < 1e-12 * rows["N"][0]


@pytest.mark.parametrize(("strength", "m"), [(0.03, 0), (-0.03, 1)])
def test_the_lowest_polarised_soliton(strength, m):
    rows = example(
        "polarized_soliton", 24, f"constants.strength={strength}", "ground_state.tolerance=1e-6"
    )
    assert summary()["ground_state"]["converged"]
    assert np.linalg.norm([rows[f"S{a}"][0] for a in "xyz"]) / 60 == pytest.approx(m, abs=1e-3)
