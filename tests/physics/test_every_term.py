"""What must hold of any term. One is tested by being listed, on the examples of its KEY."""

import inspect
import re
from dataclasses import replace

import numpy as np
import pytest

from dense import random_field
from ispin_mpi.basics.errors import InputError
from ispin_mpi.input.with_units.block import ScaleFactors
from ispin_mpi.input.with_units.conversion import Scales
from ispin_mpi.input.with_units.declarations import declaration
from ispin_mpi.physics import term as kinds
from ispin_mpi.physics.effects import MOVES_NOTHING, LeftOut
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.term import Symmetry
from ispin_mpi.physics.terms import _FILES, KEYS
from ispin_mpi.solvers.action import add_action
from ispin_mpi.values.units.dimensions import AS_WRITTEN, powers_of
from support import ROOT, advance, distance, run, settings_of, simulation_of, table

GRID = {"points": [5, 6, 4], "length": [5, 6, 4]}


def tree_of(name, value, spin):
    """A key that joins species gets two, named a and b."""
    if "'species'" not in str(value):
        return {"grid": GRID, "model": {"spin": spin, "mass": 1.3, name: value}}
    gas = {"spin": spin, "mass": 1.3, "interaction": {"c0": 0.5}, "initial": {"type": "gaussian"}}
    return {"grid": GRID, "species": {"a": gas, "b": gas}, "model": {name: value}}


def hamiltonian_of(*case):
    """None, if the key does not take this value at this spin."""
    try:
        settings = settings_of(tree_of(*case))
        return Hamiltonian(settings.mixture, settings.grid.build())
    except InputError:
        return None


CASES = [
    (name, value, spin)
    for name, key in KEYS.items()
    for value in key.examples
    for spin in (0, 1.5, 2, 3)
    if hamiltonian_of(name, value, spin)
]
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case[0]}, spin {case[2]}")


def field_of(case, seed=1):
    count = settings_of(tree_of(*case)).mixture.components
    return random_field((count, *GRID["points"]), seed, (2 * count) ** -0.5)


def engine_of(case, psi=None):
    return simulation_of(tree_of(*case), field_of(case) if psi is None else psi)


def sample_of(engine, values=None, transformed=()):
    (chunk,) = engine.psi.layout.chunks
    values = engine.psi.data if values is None else values
    return engine.hamiltonian.sample(chunk, values, 0.0, transformed)


def action(engine, term):
    """That term's part of Hψ."""
    psi = engine.psi.data
    engine.hamiltonian.update(engine.psi, 0.0)
    if not term.is_in_drift:
        return add_action([term], sample_of(engine), psi, np.zeros_like(psi))
    total = np.zeros_like(psi)
    for axis in range(3):
        modes = np.ascontiguousarray(np.fft.fft(psi, axis=axis + 1))
        part = add_action([term], sample_of(engine, modes, (axis,)), modes, np.zeros_like(modes))
        total += np.fft.ifft(part, axis=axis + 1)
    return total


def test_every_file_is_listed_and_every_class_is_tried():
    files = {path.stem for path in (ROOT / "ispin_mpi/physics/terms").glob("[a-z]*.py")}
    assert files == set(_FILES)
    for name, key in KEYS.items():
        assert key.examples
        assert all(any(case[:2] == (name, value) for case in CASES) for value in key.examples)

    def leaves(kind):
        below = [k for k in kind.__subclasses__() if k.__module__.startswith("ispin_mpi")]
        return {leaf for k in below for leaf in leaves(k)} or {kind}

    tried = {type(term) for case in CASES for term in engine_of(case).hamiltonian.terms}
    written = {k for k in leaves(kinds.Term) if ".terms." in k.__module__}
    assert {k for k in written if not inspect.isabstract(k)} <= tried


@every_case
def test_its_action_is_the_derivative_of_its_energy(case):
    psi, change, engine = field_of(case), field_of(case, seed=2), engine_of(case)
    above, below = (engine_of(case, psi + size * change).measure() for size in (1e-5, -1e-5))
    terms = engine.hamiltonian.energy_terms
    for name in {term.name for term in terms}:
        slope = (above[f"E_{name}"] - below[f"E_{name}"]) / 2e-5
        acting = sum(action(engine, term) for term in terms if term.name == name)
        expected = 2 * np.vdot(change, acting).real * engine.grid.cell_volume
        assert abs(expected) > 1e-4
        assert slope == pytest.approx(expected, rel=1e-6)


@every_case
def test_a_step_follows_its_action_or_its_decay_rate(case):
    engine = engine_of(case)
    hamiltonian, at = engine.hamiltonian, sample_of(engine)
    expected = sum(-1j * action(engine, term) for term in hamiltonian.energy_terms)
    for bath in hamiltonian.baths.values():
        expected = (1 - 1j * bath.damping) * (expected + 1j * bath.chemical_potential(at) * at.psi)
    expected -= sum(sink.decay_rate(at) / 2 for sink in hamiltonian.sinks) * at.whole
    later, earlier = (advance(engine_of(case), dt, 1) for dt in (1e-5, -1e-5))
    assert distance((later - earlier) / 2e-5, expected) < 1e-7


@pytest.mark.parametrize("case", [case for case in CASES if hamiltonian_of(*case).sinks])
def test_a_sink_decays_at_its_rate_over_a_long_time_too(case):
    engine = engine_of(case)
    for sink in engine.hamiltonian.sinks:
        once, twice = (sample_of(engine, engine.psi.data.copy()) for _ in range(2))
        taken = sink.drain(once, 0.8)
        assert taken == pytest.approx(sink.drain(twice, 0.4) + sink.drain(twice, 0.4))
        assert distance(twice.psi, once.psi) < 1e-13
        left = np.sum(abs(once.psi) ** 2) * engine.grid.cell_volume
        assert left + taken == pytest.approx(engine.measure()["N"])


@every_case
def test_its_rate_is_of_the_size_of_its_action(case):
    engine = engine_of(case)
    at = sample_of(engine)
    for term in engine.hamiltonian.energy_terms + engine.hamiltonian.sinks:
        is_a_sink = isinstance(term, kinds.Sink)
        change = term.decay_rate(at) / 2 * at.psi if is_a_sink else action(engine, term)
        size = np.linalg.norm(change) / np.linalg.norm(at.whole)
        assert 0.49 * size <= engine.limits.rates[term.label] <= 100 * size


@every_case
def test_a_symmetry_that_it_claims_is_true(case):
    engine = engine_of(case)
    at = sample_of(engine)
    terms = engine.hamiltonian.energy_terms
    for term in terms:
        acting = sum(action(engine, other) for other in terms if other.name == term.name)
        gains = np.sum(at.whole.conj() * acting, axis=(1, 2, 3)).imag
        gains = gains.reshape(-1, at.spin.components).sum(axis=0)  # Over the species.
        claim = term.symmetry_on(at)
        assert abs(gains.sum()) < 1e-11
        assert claim < Symmetry.SPIN_Z or abs(at.spin.m @ gains) < 1e-11
        assert claim < Symmetry.POPULATIONS or abs(gains).max() < 1e-11


def is_left_out(case, feature):
    terms = engine_of(case).hamiltonian.terms
    return any(isinstance(getattr(term.effects, feature), LeftOut) for term in terms)


every_example = pytest.mark.parametrize(
    "case", {str(case[:2]): case for case in CASES[::-1]}.values()
)


@every_example
def test_what_it_does_to_particles_is_what_it_says(case):
    """A tracer goes with a cloud, unless the run warns. But it has no spin, and is never lost."""
    name = case[0]
    tree = tree_of(*case) | {
        "grid": {"points": [20, 20, 20], "length": 16},
        "evolve": {"until": 0.2},
    }
    tree["model"] = {"gravity": {"G": 1e-12}} | tree["model"]
    tree["particles"] = {"softening": 1, "bodies": [{"mass": 0, "position": [1, 0.5, 0]}]}
    start = {"type": "gaussian", "center": [1, 0.5, 0], "norm": 1e-6}
    if "species" in tree:
        tree["species"] = {key: gas | {"initial": start} for key, gas in tree["species"].items()}
    result = run(tree if "species" in tree else tree | {"initial": start})
    is_named = bool(
        re.search(rf"{name}: it acts on the field alone|used with model.{name}", result.err)
    )
    assert is_named == is_left_out(case, "particles")
    terms = engine_of(case).hamiltonian.terms
    stays = any(isinstance(term, kinds.Sink | kinds.SpinTerm) for term in terms)
    for axis, first in zip("xyz", (1, 0.5, 0), strict=True) if not is_named else ():
        cloud = table()[f"{'a.' * ('species' in tree)}{axis}_mean"][-1]
        star = table("out/particles.csv")[axis][-1]
        assert star == pytest.approx(first if stays else cloud, abs=2e-3)


@every_example
def test_what_it_does_to_the_vacuum_is_what_it_says(case):
    tree = tree_of(*case) | {"grid": {"points": [10, 12, 8], "length": [15, 18, 12]}}
    tree |= {"perturb": [{"wigner": {}}], "evolve": {"until": 1, "faces": "ignore"}}
    result = run(tree if "species" in tree else tree | {"initial": {"type": "gaussian"}}).ok()
    is_named = bool(re.search(rf"{case[0]}\S*: .*(Wigner noise|Wigner vacuum)", result.err))
    assert is_named == is_left_out(case, "vacuum")
    rows = table()
    scatter = np.sqrt((rows["N"][0] - rows["atoms"][0]) / 2)
    assert is_named or abs(rows["atoms"][-1] - rows["atoms"][0]) < 3 * scatter


def with_units(value, declared, block=None):
    """The same numbers, in µm and ms, with the dimensions that the keys declare."""
    if isinstance(value, dict):
        return {
            key: with_units(v, declared.of(value, str(key).lower()), value)
            for key, v in value.items()
        }
    if isinstance(value, list):
        return [with_units(entry, declared, block) for entry in value]
    if declared.measure is AS_WRITTEN:
        return value
    text = re.sub(r"\b([xyzr])\b", r"(\1/um)", re.sub(r"\bt\b", "(t/ms)", str(value)))
    scales = Scales(ScaleFactors.model_construct(particles_per_number=1), ndim=3)
    if not (forms := scales.forms(declared.measure, block or {})):
        return text
    length, time, mass, *_ = powers_of(forms[0].dimension)
    return f"({text}) * um^({length}) * ms^({time}) * (hbar*ms/um^2)^({mass})"


@pytest.mark.parametrize("case", {str(case[:2]): case for case in CASES}.values())
def test_the_units_that_it_is_computed_in_change_nothing(case):
    name, value, spin = case
    psi, results = field_of(case), []
    for length, time, in_um, in_ms in (("um", "ms", 1, 1), ("nm", "s", 1e-3, 1e3)):
        tree = {
            "units": {"mass": "80 amu", "length": length, "time": time},
            "grid": GRID | {"length": [f"{box} um" for box in GRID["length"]]},
            "model": {"spin": spin, name: with_units(value, declaration(KEYS[name].kind))},
            "evolve": {"until": "1 ms"},
        }
        if "species" in tree_of(*case):
            gas = {"spin": tree["model"].pop("spin"), "scattering_lengths": {"a0": "0.04 um"}}
            gas = (gas if not spin else {"spin": spin}) | {"initial": {"type": "gaussian"}}
            tree |= {"species": {"a": gas, "b": gas}}
        results.append(advance(simulation_of(tree, psi * in_um**1.5), 0.2 / in_ms, 2) / in_um**1.5)
    del tree["model"][name]
    free = advance(simulation_of(tree, psi * in_um**1.5), 0.2 / in_ms, 2) / in_um**1.5
    assert distance(*results) < 1e-11 < 1e-4 < distance(free, results[1])


class Constant(kinds.ScalarTerm):
    name = "constant"
    effects = MOVES_NOTHING

    def potential(self, at):
        return 1.0


class Silent(kinds.ScalarTerm):
    name = "silent"
    potential = None


class WithoutAFlow(kinds.MatrixTerm):
    name = "idle"
    effects = MOVES_NOTHING
    apply = energy = rate = None


class InTheDrift(kinds.OwnFlow, WithoutAFlow):
    is_in_drift = True
    advance = None


class AppliedTwice(kinds.OwnFlow, Constant):
    advance = None


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ([Constant, Constant], "2 terms are named 'constant'"),
        ([Silent], "the term 'silent' has no `effects`"),
        ([WithoutAFlow], "no solver would apply the term 'idle'"),
        ([InTheDrift], "no solver would apply"),
        ([AppliedTwice], "exactly once"),
    ],
)
def test_a_term_that_would_fail_in_silence_is_refused(classes, message, monkeypatch):
    key = replace(KEYS["potential"], build=lambda _, setup: [kind(setup) for kind in classes])
    monkeypatch.setitem(KEYS, "potential", key)
    with pytest.raises(TypeError, match=message):
        engine_of(("potential", 1, 1))


def test_a_symmetry_is_never_assumed():
    assert Constant.symmetry is Symmetry.NONE
