"""The vortex finder on coarse and fine grids, in halos and in the Wigner vacuum."""

from dataclasses import replace

import numpy as np
import pytest

from ispin_mpi import open_run
from ispin_mpi.measurements.vortices import Vortices
from ispin_mpi.run.recorder import moment_of
from support import field, launch, needs_mpi, run, simulation_of


def rows_of(simulation, threshold, vacuum):
    moment = replace(moment_of(simulation.stages, simulation.state.species[0]), vacuum=vacuum)
    found = Vortices.by_hand(moment.grid.ndim, threshold).measure(moment)
    return np.column_stack(list(found.values()))


def found_in(make, points, ndim=2, atoms=None, noise=0.0, threshold=0.01, kept=np.inf):
    """With `atoms`, half a particle is added to each mode below `kept`, in three components."""
    grid = {"points": [points] * ndim, "length": 20}
    simulation = simulation_of({"grid": grid, "model": {"spin": 1}}, psi=0)
    grid, psi = simulation.grid, simulation.psi
    x = np.meshgrid(*grid.x, indexing="ij")
    psi.data[1] = make(x[0] + 1j * x[1], np.linalg.norm(x, axis=0))
    draw = np.random.default_rng(points).normal(size=(*psi.data.shape, 2)) @ [0.5, 0.5j]
    vacuum = 0.0
    if atoms:
        psi.data[1] *= np.sqrt(atoms / grid.cell_volume) / np.linalg.norm(psi.data[1])
        is_kept = grid.total_k_squared((slice(None),) * ndim) < kept**2
        axes = range(1, ndim + 1)
        psi.data[...] += np.fft.ifftn(draw * is_kept, None, axes, "ortho") / grid.cell_volume**0.5
        vacuum = 0.5 * is_kept.mean()
    psi.data[1] += noise * draw[1]
    return rows_of(simulation, threshold, vacuum)


def cloud(r, radius=7):
    return np.sqrt(np.maximum(1 - (r / radius) ** 2, 0))


def vortex(z):
    return z / np.hypot(abs(z), 0.4)


def ring(z, r):
    return vortex(z) * np.exp(-((r - 5) ** 2) / 2)


def three(z, r):
    return cloud(r) * vortex(z + 2.1 - 2j).conj() * vortex(z - 0.5 + 3j) * vortex(z - 2.2)


@pytest.mark.parametrize("points", [32, 101, 400])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_wide_core_counts_once_and_the_outskirts_never(points, noise):
    assert found_in(ring, points, noise=noise)[:, 4].tolist() == [1]
    assert found_in(lambda z, r: ring(z, r) * z**2 / 25, points, noise=noise)[:, 4].sum() == 3
    assert not found_in(lambda z, r: abs(ring(z, r)) * (r > 1), points, noise=noise).size
    assert not found_in(lambda z, r: cloud(r, 9.5), points, noise=noise).size


@pytest.mark.parametrize("points", [64, 128])
def test_a_core_that_another_gas_fills(points):
    start = {"type": "expression", "components": "(x + 1j*y) * exp(-r^2/4)", "norm": 1}
    filling = {"type": "gaussian", "width": 0.7, "norm": 0.4}
    tree = {
        "grid": {"points": [points] * 2, "length": 16},
        "species": {
            "a": {"interaction": {"c0": 300}, "initial": start},
            "b": {"interaction": {"c0": 200}, "initial": filling},
        },
        "model": {"potential": "r^2/2", "between": [{"species": ["a", "b"], "g": 400}]},
    }
    run(tree | {"ground_state": {}, "output": {"vortices": {"at": [0]}}}).ok()
    found = open_run("out").vortices
    assert (found["species"].tolist(), found["charge"].tolist()) == (["a"], [1])


@pytest.mark.parametrize("points", [200, 800])
def test_a_close_pair_stays_a_pair(points):
    found = found_in(lambda z, r: (z + 0.13) * (z - 0.13).conj() * np.exp(-(r**2) / 9), points)
    assert found[:, 4].tolist() == [1, -1]


def test_the_threshold_is_a_share_of_an_ordinary_clouds_peak():
    def make(z, r):  # The gas behind the vortex rises to 0.2 of the peak.
        return cloud(r) * vortex(z - 5.5)

    assert [len(found_in(make, 128, threshold=share)) for share in (0.1, 0.3)] == [1, 0]


@pytest.mark.parametrize("points", [48, 64])
def test_every_face_of_a_halo_is_listed_beside_a_dense_core(points):
    waves = np.random.default_rng(1).normal(size=(40, 4))
    line = (np.arange(points) - points // 2) * 20 / points
    x = np.stack(np.meshgrid(line, line, line, indexing="ij"), -1)
    r = np.linalg.norm(x, axis=-1)
    granules = sum(np.exp(1j * (x @ wave[:3] + 9 * wave[3])) for wave in waves) / 40**0.5
    psi = granules * np.exp(-((r / 7) ** 4)) + 25 * np.exp(-(r**2))
    pierced = 0
    for a, b in ((0, 1), (1, 2), (2, 0)):
        loop = [psi, np.roll(psi, -1, a), np.roll(psi, (-1, -1), (a, b)), np.roll(psi, -1, b)]
        turn = sum(np.angle(loop[i] / loop[i - 1]) for i in range(4))
        pierced += np.sum((abs(turn) > 1) & (abs(x + 1e-6).max(axis=-1) < 3.75))
    found = found_in(lambda z, r: psi, points, 3)
    assert pierced > 300
    assert np.sum(abs(found[:, 1:4] + 1e-6).max(axis=1) < 3.75) == pierced


@pytest.mark.parametrize(("points", "kept"), [(48, np.inf), (300, np.inf), (128, 8)])
@pytest.mark.parametrize("atoms", [3e3, 1e6])
def test_the_vacuum_holds_none_and_hides_none(points, kept, atoms):
    assert not found_in(lambda z, r: cloud(r), points, atoms=atoms, kept=kept).size
    assert found_in(ring, points, atoms=atoms, kept=kept)[:, 4].tolist() == [1]
    found = found_in(three, points, atoms=atoms, kept=kept)
    expected = [[0, -2.1, 2, 0, -1], [0, 0.5, -3, 0, 1], [0, 2.2, 0, 0, 1]]
    np.testing.assert_allclose(found, expected, atol=0.3)


def test_a_lone_pair_and_a_line_stand_out_of_the_vacuum():
    pair = found_in(lambda z, r: vortex(z + 0.6) * vortex(z - 0.6).conj(), 200, atoms=5e4)
    assert pair[:, 4].tolist() == [1, -1]
    assert not found_in(lambda z, r: cloud(r), 32, 3, atoms=5e4).size
    line = found_in(lambda z, r: cloud(r) * vortex(z - 0.3 - 0.3j), 32, 3, atoms=5e4)
    np.testing.assert_allclose(line[abs(line[:, 3]) < 6, 3], np.arange(-9, 10) * 20 / 32)


@needs_mpi
@pytest.mark.parametrize("points", [[67, 61], [31, 29, 26]])
def test_holes_that_span_ranks_and_the_vacuum_give_the_same_list(points):
    psi = "5 * (x + 1j*y) * (x - 5 - 1j*y) / sqrt((x - 5)^2 + y^2 + 0.3) * exp(-(r - 5)^2/4)"
    tree = {
        "grid": {"points": points, "length": 20},
        "initial": {"type": "expression", "components": psi},
        "perturb": [{"wigner": {"seed": 1}}],
        "evolve": {"until": 0},
    }
    run(tree | {"output": {"vortices": {"at": [0]}}}).ok()
    launch("input.yaml", "--output", "three", ranks=3).ok()
    one = rows_of(simulation_of({"grid": tree["grid"]}, field()), 0.01, 0.5)
    found = open_run("three").vortices
    assert len(one) >= 2
    np.testing.assert_allclose([found[c] for c in ("x", "y", "z", "charge")], one.T[1:], atol=1e-7)
