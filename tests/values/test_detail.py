"""Arrays and images with detail that the grid cannot carry."""

import numpy as np
import pytest

from support import cli, settings_of, write_input

Image = pytest.importorskip("PIL.Image")

X, Y = np.meshgrid(*[np.arange(512.0) - 256] * 2, indexing="ij")
LATTICE, SPOT = np.cos(np.pi * X / 32) ** 2, np.exp(-(X**2 + Y**2) / 120**2)
NOISE = np.random.default_rng(1).random(X.shape)


def diffused(grey):
    return np.array(Image.fromarray(np.uint8(255 * grey)).convert("1"))


def ordered(grey):
    order = np.zeros((1, 1))
    for _ in range(4):
        order = np.block([[4 * order, 4 * order + 2], [4 * order + 3, 4 * order + 1]])
    return 256 * grey > np.tile(order, (32, 32)) + 0.5


def tree_of(values, points, path):
    if path.endswith("png"):
        Image.fromarray(np.uint8(np.rint(255.0 * values.T[::-1]))).save(path)
    else:
        np.save(path, values)
    return {
        "data": {"im": {"path": path, "extent": [64, 64]}},
        "grid": {"points": [points] * 2, "length": 64},
        "model": {"potential": "im / 255"},
        "initial": {"type": "gaussian", "width": 8},
        "evolve": {"until": 0},
    }


def said(values, points, path="im.png"):
    result = cli("check", write_input(tree_of(values, points, path))).ok()
    return result.out + result.err


@pytest.mark.parametrize("path", ["im.png", "im.npy"])
@pytest.mark.parametrize(
    "values",
    [LATTICE, diffused(LATTICE), 0.9 * SPOT + 0.1 * LATTICE, LATTICE * LATTICE.T],
    ids=["grey", "dithered", "on a trap", "square"],
)
def test_a_lattice_needs_enough_points(values, path):
    assert "waves that are 1.5 cells long" in said(values, 24, path)
    assert "cells long" not in said(values, 64, path)


def test_an_image_needs_more_points_than_an_array():
    assert "along y it has waves that are 2.5 cells long" in said(LATTICE.T, 40)
    assert "cells long" not in said(LATTICE.T, 48) + said(LATTICE.T, 40, "im.npy")


def test_fine_speckle_is_lost():
    assert "cells long" in said(NOISE, 64, "im.npy")


SOUND = {
    "disc": X**2 + Y**2 > 150**2,
    "ring": abs(np.hypot(X, Y) - 150) < 16,
    "wall": abs(X - 30) < 16,
    "diffused": diffused(SPOT),
    "diffused grey": diffused(0 * X + 0.03),
    "ordered": ordered(SPOT),
    "ordered grey": ordered(0 * X + 0.3),
    "random": SPOT > NOISE,
    "camera": 0.9 * SPOT + 0.1 * NOISE,
    "flat": 0 * X + 0.3,
}


@pytest.mark.parametrize("name", SOUND)
def test_edges_and_dithering_get_no_warning(name):
    assert "cells long" not in said(SOUND[name], 32) + said(SOUND[name], 100)


def test_the_mean_over_a_cell_weakens_a_wave_as_the_manual_says():
    potential = settings_of(tree_of(LATTICE, 64, "im.png")).model.potential
    values = potential(x=np.arange(-32.0, 32), y=np.zeros(1), z=np.zeros(1), t=0.0)
    assert values.std() == pytest.approx(LATTICE.std() * np.sinc(1 / 4), rel=0.01)
