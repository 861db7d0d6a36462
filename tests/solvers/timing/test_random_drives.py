"""Random drives, pulses and unstable starts, with the default step, against the dense solver."""

import os
import re

import numpy as np
import pytest

from dense import Dense
from support import simulation_of

#: Set ISPIN_SEEDS to try more.
SEEDS = range(int(os.environ.get("ISPIN_SEEDS", "3")))
UNTIL = 3.0


def envelopes(random):
    """By name: f(t) as text and as a function, its area, and the times that a solver must see."""
    t0, w = random.uniform(0.5, 2.2), 10 ** random.uniform(-2.5, -0.7)
    omega, period = 10 ** random.uniform(0.3, 1.7), random.uniform(0.3, 0.9)
    around = t0 + w * np.array([-30, -8, -3, -1, 0, 1, 3, 8, 30])
    train = np.add.outer(period * np.arange(11), [0, w]).ravel()
    u = f"(t - {t0})/{w}"
    return {
        "square": (f"{t0} < t < {t0 + w}", lambda t: t0 < t < t0 + w, w, around),
        "sign": (f"sign(1 - abs({u})) + 1", lambda t: 2 * (abs(t - t0) < w), 4 * w, around),
        "triangle": (f"max(1 - abs({u}), 0)", lambda t: max(1 - abs(t - t0) / w, 0), w, around),
        "gaussian": (f"exp(-({u})^2)", lambda t: np.exp(-(((t - t0) / w) ** 2)), 2 * w, around),
        "lorentzian": (f"1/(1 + ({u})^2)", lambda t: 1 / (1 + ((t - t0) / w) ** 2), 3 * w, around),
        "tanh edges": (
            f"tanh(3*{u} + 3) - tanh(3*{u} - 3)",
            lambda t: np.tanh(3 * (t - t0) / w + 3) - np.tanh(3 * (t - t0) / w - 3),
            4 * w,
            around,
        ),
        "train": (f"mod(t, {period}) < {w}", lambda t: t % period < w, w * UNTIL / period, train),
        "stairs": (f"floor(t/{period})", lambda t: t // period, UNTIL**2 / period / 2, train),
        "ramp": (f"clip({u}, 0, 1)", lambda t: np.clip((t - t0) / w, 0, 1), 1, around),
        "tone": (f"sin({omega}*t)", lambda t: np.sin(omega * t), 1 / omega**0.5, ()),
        "chirp": (f"sin({omega}*t^2/3)", lambda t: np.sin(omega * t**2 / 3), 1 / omega**0.5, ()),
    }


def outcome(tree, dense, psi, until, stops=(), scale=1.0):
    simulation = simulation_of(tree | {"evolve": {"until": until * scale}}, psi)
    while simulation.t < until * scale:
        simulation.advance(until * scale)
    return simulation.psi.data, dense.evolve(psi, until, stops, rtol=1e-7)


def density_error(ours, right):
    """The share of the particles that are in the wrong place or component."""
    return np.abs(abs(ours) ** 2 - abs(right) ** 2).sum() / (abs(right) ** 2).sum() / 2


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", envelopes(np.random.default_rng(0)))
def test_drives_and_pulses(shape, seed, caplog):
    """The drive is put in each place that may hold t, and time is in units far from 1."""
    random = np.random.default_rng([seed, *shape.encode()])
    text, f, area, stops = envelopes(random)[shape]
    scale = 10.0 ** random.integers(-6, 7)
    text = rescaled(text, scale)
    size, bias = random.uniform(1, 3) / area, random.uniform(0, 2)
    places = {
        "potential": (
            {"potential": f"{size / scale}*({text})*cos(pi*x/4)"},
            {"potential": lambda x, y, z, t: size * f(t) * np.cos(np.pi * x / 4)},
        ),
        "field": (
            {"zeeman": {"field": [f"{size / scale}*({text})", 0, bias / scale]}},
            {"field": lambda x, y, z, t: [size * f(t), 0, bias]},
        ),
        "modulation": (
            {"zeeman": {"field": [size / scale, f"sin(pi*x/4)/{scale}", 0], "modulation": text}},
            {"field": lambda x, y, z, t: [size * f(t), np.sin(np.pi * x / 4) * f(t), 0]},
        ),
        "q": (
            {"quadratic_zeeman": {"q": f"{size / scale}*({text})", "axis": [1, 0, 1]}},
            {"q": lambda x, y, z, t: size * f(t), "axis": lambda *_: [1, 0, 1]},
        ),
    }
    for place, (model, terms) in places.items():
        dense = Dense([16], [8], 1, couplings=(0.5, -0.2, 0), **terms)
        psi = np.outer([0.8, 0.6j, 0], 1 + 0.2 * np.cos(np.pi * dense.x[0] / 4 + 1))
        rest = {"spin": 1, "mass": scale, "interaction": {"c0": 0.5 / scale, "c1": -0.2 / scale}}
        tree = {"grid": {"points": [16], "length": 8}, "model": rest | model}
        assert density_error(*outcome(tree, dense, psi, UNTIL, stops, scale)) < 0.01, place
    assert not caplog.records


def rescaled(text, scale):
    """The same function in a unit of time that is 1/scale of the former."""
    return re.sub(r"\bt\b", f"(t/{scale})", text)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("edge", ["sharp", "smooth"])
def test_a_window_that_sweeps_past(edge, seed):
    random = np.random.default_rng(seed)
    v, w, t0 = 10 ** random.uniform(1, 2.5), random.uniform(0.4, 1), random.uniform(0.5, 1.5)
    height, u = random.uniform(0.3, 1) * v / w, f"(x - {v}*(t - {t0}))/{w}"
    text, window = {
        "sharp": (f"(abs({u}) < 1)", lambda u: abs(u) < 1),
        "smooth": (f"exp(-({u})^2)", lambda u: np.exp(-(u**2))),
    }[edge]
    dense = Dense(
        [16], [16], 0.5, field=lambda x, y, z, t: [height * window((x - v * (t - t0)) / w), 0, 0]
    )
    stops = t0 + np.add.outer(dense.x[0], [-w, w]).ravel() / v
    model = {"spin": 0.5, "zeeman": {"field": [f"{height}*{text}", 0, 0]}}
    tree = {"grid": {"points": [16], "length": 16}, "model": model}
    psi = np.outer([1, 0j], np.exp(-(dense.x[0] ** 2) / 16))
    assert density_error(*outcome(tree, dense, psi, 2, stops)) < 0.01


def instabilities(g):
    """By name: the spin, the model, its dense terms, the spinor, and the spinor of the ripple."""
    q = {"q": lambda *_: 0.4 * g, "axis": lambda *_: [0, 0, 1]}
    with_q = {"quadratic_zeeman": {"q": 0.4 * g}}
    return {
        "Jeans": (0, {"gravity": {"G": g * g / 12}}, {"G": g * g / 12}, [1], [1]),
        "attraction": (0, {"interaction": {"c0": -g}}, {"couplings": (-g, 0, 0)}, [1], [1]),
        "spin mixing": (
            1,
            {"interaction": {"c1": -g}} | with_q,
            {"couplings": (0, -g, 0)} | q,
            [0, 1, 0],
            [1, 0, 1],
        ),
        "singlet pairing": (
            1,
            {"interaction": {"c2": 2 * g}},
            {"couplings": (0, 0, 2 * g)},
            [0, 1, 0],
            [1, 0, 1],
        ),
        "demixing": (
            0.5,
            {"interaction": {"c1": 4 * g}, "zeeman": {"field": [2.5 * g, 0, 0]}},
            {"couplings": (0, 4 * g, 0), "field": lambda *_: [2.5 * g, 0, 0]},
            [0.7, 0.7],
            [1, 0],
        ),
        "fixed dipoles": (
            0,
            {"dipolar": {"c_dd": g / 4, "polarization": [0, 0, 1]}},
            {"c_dd": g / 4, "polarization": np.array([0, 0, 1])},
            [1],
            [1],
        ),
        "spin dipoles": (1, {"dipolar": {"c_dd": g / 4}}, {"c_dd": g / 4}, [0, 1, 0], [1, 0, 1]),
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", instabilities(1))
def test_the_growth_of_a_ripple(kind, seed):
    """The grid is so coarse that its CFL step is far too long for the growth."""
    random = np.random.default_rng(seed)
    g = 10 ** random.uniform(-2, 2)
    s, model, terms, spinor, ripple = instabilities(g)[kind]
    points, length = [4, 2, 2], random.uniform(5, 12) / g**0.5
    dense = Dense(points, [length, 2 * length, 2 * length], s, **terms)
    wave = np.cos(2 * np.pi * dense.x[0] / length + random.uniform(0, 6)).reshape(points)
    psi = np.multiply.outer(spinor, 0 * wave + 1 + 0j) + 1e-5 * np.multiply.outer(ripple, wave)
    grid = {"points": points, "length": [length, 2 * length, 2 * length]}
    ours, right = (
        np.linalg.norm(field - field.mean(axis=1, keepdims=True))
        for field in outcome({"grid": grid, "model": {"spin": s} | model}, dense, psi, 3 / g)
    )
    assert ours == pytest.approx(right, rel=0.015)


@pytest.mark.parametrize("evolve", [{}, {"tolerance": 1e-3}], ids=["auto", "tolerance"])
@pytest.mark.parametrize(
    "inside",
    [
        "(x - 100*(t - 0.15))^2 + y^2 < 0.5",
        "hypot(x - 3*cos(20*t), y - 3*sin(20*t)) < 1.1",
        "(x - 3*t)^2 + y^2 < 4",  # It starts on some points, and grazes others.
        "r > 6 - 3*t",
        "abs(x - 3*t) < 1",
    ],
)
def test_a_hard_obstacle_that_moves(inside, evolve, caplog):
    """Against plain splitting in numpy, with a step that is far shorter than any crossing."""
    tree = {
        "grid": {"points": [32, 32], "length": 16},
        "model": {"potential": f"5*({inside})"},
        "initial": {"type": "expression", "components": 1},
        "evolve": {"until": 0.3, **evolve},
    }
    simulation = simulation_of(tree)
    while simulation.t < 0.3:
        simulation.advance(0.3)
    line, k, dt = np.arange(-8, 8, 0.5), 2 * np.pi * np.fft.fftfreq(32, 0.5), 0.3 / 3000
    drift, right = np.exp(-0.25j * dt * np.add.outer(k**2, k**2)), np.ones((32, 32), complex)
    for t in dt * (np.arange(3000) + 0.5):
        potential = simulation.settings.model.potential(x=line[:, None], y=line, z=0.0, t=t)
        right = np.fft.ifft2(drift * np.fft.fft2(right)) * np.exp(-1j * dt * potential)
        right = np.fft.ifft2(drift * np.fft.fft2(right))
    stirred = [np.sum(abs(psi - psi.mean()) ** 2) for psi in (simulation.psi.data, right)]
    assert stirred[0] == pytest.approx(stirred[1], rel=0.015)
    assert not caplog.records
