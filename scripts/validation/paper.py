"""The results of Jain, Amin and Pu, from the inputs in input_examples."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ispin_mpi import Simulation, open_run
from validation import figures
from validation.report import Report

EXAMPLES = Path(__file__).parents[2] / "input_examples"


def _example(name: str, **model: Any) -> dict[str, Any]:
    tree = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text("utf-8"))
    tree["model"] |= model
    return dict(tree)


def _run(report: Report, name: str, tree: dict[str, Any] | None = None) -> Any:
    if Simulation(tree or _example(name)).run(report.output / name, overwrite=True) == "stopped":
        raise SystemExit(f"{name} was stopped")
    return open_run(report.output / name)


def _density_change(run: Any, start: Any) -> float:
    before, after = (state.slice("density", y=0).values for state in (start, run.final))
    return float(np.abs(after - before).max() / before.max())


def _compare_populations(
    report: Report, run: Any, side: float, middle: float, allowed: float
) -> None:
    for name, value in (("N_+1", side), ("N_0", middle), ("N_-1", side)):
        report.compare("", name, run.diagnostics[name][0], value, allowed)


def monopole(report: Report) -> None:
    run = _run(report, "monopole")
    report.compare("Monopole", "E", run.diagnostics["E"][0], -7.431659039, 1e-8)
    _compare_populations(report, run, 0.299064, 0.401872, 1e-6)
    report.compare("", "change of ρ by t = 2", _density_change(run, run.ground_state), 0, 1e-3)
    sizes = []
    for strength in (30, 0, -30):
        simulation = Simulation(_example("monopole", interaction={"lambda": strength}))
        simulation.relax(tolerance=1e-4)
        sizes.append(1 / simulation.integrate((np.abs(simulation.psi) ** 2).sum(0) ** 2))
    text = ", ".join(f"{size:.0f}" for size in sizes)
    report.require(
        "", "volume 1/∫ρ² at λ = 30, 0, −30", text, "shrinks, swells", sizes == sorted(sizes)
    )
    figures.two_cuts(run.ground_state, 8, report.output / "monopole.png")


def spin_orbit_soliton(report: Report) -> None:
    run = _run(report, "spin_orbit_soliton")
    report.compare("Spin-orbit soliton", "E", run.diagnostics["E"][0], -2.008215, 1e-6)
    report.compare("", "μ", run.summary["ground_state"]["chemical_potential"], -2.04349, 1e-5)
    report.compare("", "peak ρ", run.diagnostics["rho_max"][0], 0.09867, 1e-5)
    _compare_populations(report, run, 0.30085, 0.39829, 1e-5)
    report.compare("", "change of ρ by t = 10", _density_change(run, run.ground_state), 0, 1e-2)
    tree = _example("spin_orbit_soliton", walls={"type": "absorbing", "width": 2})
    tree |= {"initial": {"type": "file", "path": str(run.ground_state.path)}, "ground_state": None}
    walled = _run(report, "spin_orbit_soliton_absorbing", tree)
    report.compare(
        "", "the same, absorbing walls", _density_change(walled, run.ground_state), 0, 1e-2
    )
    rows = walled.diagnostics
    report.compare(
        "",
        f"N + absorbed ({rows['absorbed'][-1]:.1e})",
        rows["N"][-1] + rows["absorbed"][-1],
        1,
        1e-11,
    )
    figures.two_cuts(run.ground_state, 4, report.output / "spin_orbit_soliton.png")


def mergers(report: Report) -> None:
    names = {
        "gravity alone": "soliton_merger_gravity",
        "λ = 0.03": "soliton_merger_attractive",
        "λ = 0.03, α = −0.01": "soliton_merger",
    }
    runs = {
        title: _run(report, name, _example(name) | {"evolve": {"until": 12}})
        for title, name in names.items()
    }
    for title, run in runs.items():
        rows = run.diagnostics
        report.compare(
            f"Merger, {title}", "drift of N, relative", np.ptp(rows["N"]) / rows["N"][0], 0, 1e-11
        )
        drift = max(np.ptp(rows[f"S{a}"]) for a in "xyz") / rows["N"][0]
        report.compare("", "drift of S, over N", drift, 0, 1e-11)
    figures.mergers(runs, report.output / "mergers.png")


def polarized_solitons(report: Report) -> None:
    for strength, lowest in ((0.03, 0), (-0.03, 1)):
        tree, energies = _example("polarized_soliton") | {"constants": {"strength": strength}}, []
        free = Simulation(tree)
        free.relax()
        found = free.observables()
        for m in (0, 1):
            tree["initial"]["spinor"] = {"m": m}
            energies.append(Simulation(tree).relax()["energy"])
        text, case = f"{energies[0]:.4f}, {energies[1]:.4f}", f"Polarised solitons, λ = {strength}"
        report.require(
            case, "E for m = 0, 1", text, f"m = {lowest} lowest", np.argmin(energies) == lowest
        )
        spin = np.linalg.norm([found[f"S{a}"] for a in "xyz"]) / found["N"]
        report.compare("", "spin per particle, from a mixture", float(spin), lowest, 1e-5)
