"""Published values, independently computed ones, and exact results."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erf

from ispin_mpi import Simulation, open_run
from ispin_mpi.physics.soliton import TooHeavyError, soliton_profile
from validation.report import Report


def _input(points: list[int], length: Any, initial: Any, **model: Any) -> dict[str, Any]:
    return {"grid": {"points": points, "length": length}, "model": model, "initial": initial}


def _relaxed(tree: dict[str, Any], **search: Any) -> dict[str, float]:
    simulation = Simulation(tree)
    found = simulation.relax(norm=1, **search) | simulation.observables()
    radial = np.hypot(found["x_rms"], found["y_rms"])
    return found | {"μ": found["chemical_potential"], "radial rms": float(radial)}


_ROUND = {"type": "gaussian"}

#: name: (input, independent E and μ, published values, the tolerance on those)
TRAPS: dict[str, tuple[dict[str, Any], tuple[float, float], dict[str, float], float]] = {
    "2D trap, c0 = 12.5484": (
        _input([96, 96], 20, _ROUND, potential="r^2/2", interaction={"c0": 12.5484}),
        (1.707862082, 2.255842272),
        {"μ": 2.25583, "r_rms": 1.30687},
        5e-5,
    ),
    "2D trap, c0 = 313.71": (
        _input([96, 96], 20, _ROUND, potential="r^2/2", interaction={"c0": 313.71}),
        (6.782924696, 10.0682639),
        {"μ": 10.06825, "r_rms": 2.60441},
        5e-5,
    ),
    "3D pancake": (
        _input(
            [48, 48, 32],
            [18, 18, 6],
            _ROUND,
            potential="(x^2 + y^2 + 16*z^2)/2",
            interaction={"c0": 188.1},
        ),
        (6.434609393, 8.3670693),
        {"μ": 8.3671, "radial rms": 2.0411},
        1e-4,
    ),
    "Fixed dipoles": (
        _input(
            [64, 48, 40],
            [25.6, 19.2, 16],
            {"type": "gaussian", "width": 2},  # It is metastable: a narrow start collapses.
            potential="(x^2/4 + y^2 + 2.25*z^2)/2",
            interaction={"c0": 332.4918},
            dipolar={"c_dd": 105.33272, "cutoff": 10},
        ),
        (4.339184897, 5.8172301),
        {"E": 4.33909, "μ": 5.81621, "x_rms": 2.06698, "y_rms": 0.87081, "z_rms": 1.20261},
        2e-3,
    ),
    "Vortex, Ω = 0.4": (
        _input(
            [64, 64],
            16,
            {"type": "expression", "components": "(x + 1j*y)*exp(-r^2/4)"},
            potential="r^2/2",
            interaction={"c0": 100},
            rotation=0.4,
        ),
        (3.968922502, 5.6513716),
        {"E": 3.9689195, "μ": 5.6517790},
        1e-3,
    ),
}


def traps(report: Report) -> None:
    for case, (tree, (energy, mu), published, tolerance) in TRAPS.items():
        found = _relaxed(tree)
        report.compare(case, "E", found["E"], energy, 1e-8)
        report.compare("", "μ", found["μ"], mu, 1e-6)
        for name, value in published.items():
            report.compare("", f"{name}, published", found[name], value, tolerance)


def gravity(report: Report) -> None:
    isolated = {"G": 1, "boundary": "isolated"}
    found = _relaxed(_input([48] * 3, 60, {"type": "gaussian", "width": 3}, gravity=isolated))
    report.compare("Isolated soliton", "E", found["E"], -0.0542564026, 1e-8)
    report.compare("", "μ", found["μ"], -0.1627692078, 1e-6)
    report.compare("", "E, published", found["E"], -0.05426, 2e-5)
    report.compare("", "μ, published", found["μ"], -0.16278, 2e-5)
    largest = np.inf
    try:
        soliton_profile(3, 2.0, 1.0, 1.0, coupling=-4 * np.pi)
    except TooHeavyError as error:
        largest = error.largest_norm
    report.compare("Attractive soliton", "largest N, published", largest, 1.012, 1e-3)

    tree = _input(
        [131, 41, 48], [45, 13.5, 14], _ROUND | {"center": [0.4, -0.3, 0.2]}, gravity=isolated
    )
    tree["output"] = {"snapshots": {"every": 1, "fields": "potential"}}
    Simulation(tree).run(report.output / "gaussian", overwrite=True)
    plane = open_run(report.output / "gaussian").snapshots[0].slice("potential", z=0)
    x, y = np.ix_(*plane.coordinates.values())
    r = np.sqrt((x - 0.4) ** 2 + (y + 0.3) ** 2 + 0.2**2)
    report.compare(
        "Gaussian in a long box",
        "largest error of Φ",
        np.abs(plane.values + erf(r) / r).max(),
        0,
        1e-10,
    )
    for mode, side in ((1, "above"), (14, "below")):
        report.compare(f"ΛCDM ripple {side} the Jeans length", "growth", *_ripple(mode), 1e-3)


def _ripple(k: int) -> tuple[float, float]:
    """Ours, and the solution of δ̈ + 2Hδ̇ = (3Ωm/2a³ − k⁴/4μ²a⁴) δ."""
    start = {"type": "expression", "components": f"sqrt(1 + 1e-6*cos({k}*x))"}
    expansion = {"H0": 1, "omega_m": 0.3, "redshift": 9}
    tree = _input([48], "2*pi", start, mass=50, gravity={"G": "0.9/(400*pi)"}, expansion=expansion)
    simulation = Simulation(tree | {"evolve": {"until": 0.5, "dt": 0.002, "order": 4}})
    simulation.evolve(0.5)
    wave = np.cos(k * simulation.coordinates[0])

    def linear(_: float, y: np.ndarray) -> list[float]:
        a, delta, rate = y
        hubble = np.sqrt(0.3 / a**3 + 0.7)
        return [a * hubble, rate, (0.45 / a**3 - k**4 / (1e4 * a**4)) * delta - 2 * hubble * rate]

    exact = solve_ivp(linear, (0, 0.5), [0.1, 1, 0], "DOP853", rtol=1e-11, atol=1e-12).y[1, -1]
    return 1e6 / np.pi * simulation.integrate(np.abs(simulation.psi[0]) ** 2 * wave), exact


def phases(report: Report) -> None:
    """Uniform gases at ρ = 1, from noise. The energies leave out c0/2."""
    for name, spin, c1, other, energy in (
        ("Spin 1, polar", 1, 1, 0.5, 0),
        ("Spin 1, antiferromagnetic", 1, 1, -0.5, -0.5),
        ("Spin 1, ferromagnetic", 1, -1, -0.5, -1),
        ("Spin 1, broken axisymmetry", 1, -1, 1.2, -0.08),
        ("Spin 2, ferromagnetic", 2, -1, 1, -2),
        ("Spin 2, nematic", 2, 1, -2, -0.2),
        ("Spin 2, cyclic", 2, 1, 2, 0),
    ):
        q, c2 = (other, 0) if spin == 1 else (0, other)
        model = {"interaction": {"c0": 10, "c1": c1, "c2": c2}, "quadratic_zeeman": {"q": q}}
        found = _relaxed(
            _input([4], 1, {"type": "noise", "amplitude": 1, "seed": 4}, spin=spin, **model)
        )
        report.compare(
            f"{name} (c1 = {c1}, {'q' if spin == 1 else 'c2'} = {other})",
            "E",
            found["E"] - 5,
            energy,
            1e-10,
        )


def einstein_de_haas(report: Report) -> None:
    dipolar = {"c_dd": 2, "boundary": "isolated"}
    simulation = Simulation(
        _input([32] * 3, 12, _ROUND, spin=1, potential="r^2/2", dipolar=dipolar)
    )
    simulation.evolve(2)
    found = simulation.observables()
    report.require(
        "Einstein-de Haas, t = 2", "Lz", f"{found['Lz']:.4f}", "grows from 0", found["Lz"] > 0.01
    )
    report.compare("", "Sz + Lz", found["Sz"] + found["Lz"], 1, 1e-5)
