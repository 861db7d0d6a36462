"""Starting fields."""

import h5py
import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.linalg import expm

from dense import random_field, spin_matrices
from ispin_mpi.basics.errors import InputError
from ispin_mpi.physics.soliton import soliton_profile
from support import advance, distance, field, run, simulation_of


def start(initial, points=(24, 20), length=14, **model):
    return simulation_of(
        {"grid": {"points": points, "length": length}, "model": model, "initial": initial}
    )


def test_soliton_has_the_published_energy_and_radius():
    """E = −0.0542564026 G²N³ (a radial eigenvalue problem) and R99 = 9.946/GN (Membrado et al.)."""
    r = np.linspace(0, 60, 60001)
    u = soliton_profile(3, 1.0, 1.0, 1.0)(r)
    shell = 4 * np.pi * r**2
    assert simpson(shell * u**2, x=r) == pytest.approx(1, abs=1e-9)
    kinetic = simpson(shell * np.gradient(u, r) ** 2 / 2, x=r)
    assert -kinetic == pytest.approx(-0.0542564026, abs=1e-8)  # By the virial theorem.
    assert np.interp(0.99, np.cumsum(shell * u**2) * r[1], r) == pytest.approx(9.946, abs=2e-3)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_soliton_solves_the_radial_equation_for_any_mass(ndim):
    """The slope of −∇²ψ/2μψ + μΦ vanishes, with Φ' from Gauss's law."""
    norm, G, mass = 7.0, 0.02, 1.7
    r = np.linspace(0, 40, 20001)
    u, sphere = (
        soliton_profile(ndim, norm, G, mass)(r),
        (2, 2 * np.pi * r, 4 * np.pi * r**2)[ndim - 1],
    )
    assert simpson(sphere * u**2, x=r) == pytest.approx(norm, rel=1e-8)
    inside = (np.cumsum(sphere * u**2) - (sphere * u**2 + (sphere * u**2)[0]) / 2) * r[1]
    core = slice(100, 800, 10)
    pull = 4 * np.pi * G * mass**2 * inside[core] / (sphere + 0 * r)[core]
    r, u = r[core], u[core]
    pressure = (np.gradient(np.gradient(u, r), r) + (ndim - 1) / r * np.gradient(u, r)) / (
        2 * mass * u
    )
    assert distance(np.gradient(pressure, r)[3:-3], pull[3:-3]) < 5e-3


def test_a_soliton_holds_still_and_wraps_round_the_box():
    part = {"type": "soliton", "norm": 60, "center": [12, 0, -3]}
    simulation = start(part, [40, 40, 40], 25, gravity={"G": "1/(8*pi)"})
    before = abs(simulation.psi.data) ** 2
    assert simulation.measure()["N"] == pytest.approx(60, rel=1e-13)
    assert distance(abs(advance(simulation, 2, 100)) ** 2, before) < 0.02


def test_parts_are_normalised_one_by_one_and_summed():
    left = {
        "type": "gaussian",
        "norm": 3,
        "center": [-2, 1],
        "velocity": [0.5, 0],
        "spinor": {"m": -1},
    }
    right = {"type": "gaussian", "center": [2, 0], "spinor": [0, "3j", 0], "phase": "pi/2"}
    simulation = start([left, right], [48, 40], 16, spin=1, mass=2)
    found = simulation.measure()
    expected = {"N_+1": 0, "N_0": 1, "N_-1": 3, "Px": 3, "Lz": -3, "x_mean": -1, "y_mean": 0.75}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    assert simulation.psi.data[1, 30, 20] == pytest.approx(-1 / np.sqrt(np.pi))


@pytest.mark.parametrize(("s", "m"), [(1, -1), (1.5, 0.5), (2, 0)])
def test_a_varying_axis_gives_the_monopole_ansatz(s, m):
    part = {"type": "expression", "components": 1, "spinor": {"m": m, "axis": ["x", "y", "z"]}}
    psi = start(part, [3, 4, 5], [3, 4, 5], spin=s).psi.data
    _, sy, sz = spin_matrices(s)
    for index in np.ndindex(3, 4, 5):
        x, y, z = np.subtract(index, (1, 2, 2))
        turn = expm(-1j * np.arctan2(y, x) * sz) @ expm(-1j * np.arctan2(np.hypot(x, y), z) * sy)
        assert np.abs(psi[(slice(None), *index)] - turn[:, round(s - m)]).max() < 1e-13


def test_noise_is_white_gaussian_and_set_by_its_seed():
    def noise(seed):
        return (
            start({"type": "noise", "amplitude": 2, "seed": seed}, [300, 300], spin=0.5).psi.data
            / 2
        )

    eta = noise(1)
    assert np.array_equal(eta, noise(1))
    others = [eta.conj(), noise(2), eta[::-1], np.roll(eta, 1, 1), np.roll(eta, 1, 2), 1]
    for other in others:
        assert abs(np.mean(eta * np.conj(other))) < 0.01
    assert [np.mean(abs(eta) ** 2), np.mean(abs(eta) ** 4) / 2] == pytest.approx([1, 1], abs=0.02)


def test_files_are_read_as_given_and_relative_to_the_input(tmp_path):
    psi = random_field((3, 6, 5), seed=0)
    (folder := tmp_path / "my données").mkdir()
    np.save(folder / "start.npy", psi)
    with h5py.File(folder / "start.h5", "w") as file:
        file["psi"] = psi[0].real
    parts = [
        {"type": "file", "path": "my données/start.npy", "center": [2, -1]},
        {"type": "file", "path": "my données/start.h5", "spinor": {"m": 0}},
    ]
    tree = {"grid": {"points": [6, 5], "length": [6, 5]}, "model": {"spin": 1}, "initial": parts}
    run(tree | {"evolve": {"until": 0}}).ok()
    expected = np.roll(psi, (2, -1), (1, 2))
    expected[1] += psi[0].real
    assert distance(field(), expected) < 1e-14


@pytest.mark.parametrize("points", [[40, 27], [9, 8], [31, 8]])
def test_a_state_file_is_resampled_spectrally(points):
    waves = {"type": "expression", "components": "exp(3j*x)*cos(2*y + 1) + 0.5*sin(x - 3*y)"}
    run(
        {"grid": {"points": [12, 11], "length": "2*pi"}, "initial": waves, "evolve": {"until": 0}}
    ).ok()
    resampled = start({"type": "file", "path": "out/final.h5"}, points, "2*pi")
    assert distance(resampled.psi.data, start(waves, points, "2*pi").psi.data) < 1e-13
    with pytest.raises(InputError, match=r"box is 6\.28319 long"):
        start({"type": "file", "path": "out/final.h5"}, points, 7)


@pytest.mark.parametrize(("coupling", "m"), [(0.035, 0), (0.05, 1), (-1.0, 1)])
def test_a_soliton_with_self_interaction_obeys_the_virial_theorem(coupling, m):
    """2K + W + 3U = 0. The same soliton without its interaction does not."""
    model = {"spin": 1, "interaction": {"lambda": coupling, "alpha": -coupling / 3}}
    model["gravity"] = {"G": "1/(8*pi)", "boundary": "isolated"}
    for included in (True, False):
        part = {"type": "soliton", "norm": 70, "spinor": {"m": m}, "self_interaction": included}
        e = start(part, [48] * 3, 26 if coupling < 0 else 16, **model).measure()
        virial = 2 * e["E_kinetic"] + e["E_gravity"] + 3 * (e["E_density"] + e["E_spin"])
        assert (abs(virial / e["E_gravity"]) < 1e-4) == included


def test_no_soliton_exists_past_the_maximum_mass():
    """N = 1.012/√(G|a|), with λ = 4π|a| (Chavanis 2011)."""
    part = {"type": "soliton", "norm": 1.02, "self_interaction": True}
    with pytest.raises(InputError, match=r"initial\[0\].norm.*N = 1\.012"):
        start(part, [8] * 3, gravity={"G": 1}, interaction={"lambda": "4*pi"})


def test_thomas_fermi_profile():
    """In 2D, μ = √(gN/π) for U = r²/2."""
    model = {"spin": 1, "potential": "r**2/2", "interaction": {"c0": 50, "c1": -10}}
    simulation = start({"type": "thomas_fermi", "norm": 10}, [200, 200], **model)
    x, y = np.meshgrid(*simulation.grid.x, indexing="ij")
    expected = np.maximum(np.sqrt(400 / np.pi) - (x**2 + y**2) / 2, 0) / 40
    assert distance(abs(simulation.psi.data[0]) ** 2, expected) < 1e-5


def test_wigner_noise_is_half_a_particle_in_each_mode():
    found = start({"type": "wigner", "seed": 3}, [200, 150], [7, 3], spin=1).measure()
    assert [found[f"N_{m}"] for m in ("+1", "0", "-1")] == pytest.approx([15000] * 3, rel=0.02)


def test_a_random_field_has_its_spectrum():
    part = {"type": "random", "spectrum": "3*exp(-k**2/8)*(1 + kx**2)", "seed": 1}
    psi = start(part, [256, 200], [80, 60]).psi.data[0]
    kx, ky = np.meshgrid(
        *(2 * np.pi * np.fft.fftfreq(n, b / n) for n, b in [(256, 80), (200, 60)]), indexing="ij"
    )
    k = np.hypot(kx, ky)
    ratio = (
        abs(np.fft.fft2(psi) / psi.size) ** 2 * 80 * 60 / (3 * np.exp(-(k**2) / 8) * (1 + kx**2))
    )
    assert [ratio[(low < k) & (k < low + 3)].mean() for low in (0, 3, 6)] == pytest.approx(
        [1] * 3, abs=0.05
    )
