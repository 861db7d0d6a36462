"""A halo is built in what pulls on it, keeps its core, and warns of what it leaves out."""

from functools import cache

import numpy as np
import pytest

from ispin_mpi import open_run
from ispin_mpi.basics.errors import InputError
from ispin_mpi.input.start import plan_of
from ispin_mpi.parallel.communicator import Communicator
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.pencils import Pencils
from ispin_mpi.parallel.team import Team
from ispin_mpi.physics.effects import INCLUDED, NO_EFFECT
from ispin_mpi.physics.hamiltonian import Hamiltonian
from ispin_mpi.physics.terms import KEYS
from ispin_mpi.starts.parts import fill
from support import distance, field, launch, needs_mpi, run, settings_of, simulation_of, summary

HALO = {"type": "halo", "density": "3*8/(4*pi) * (1 + r^2)^-2.5", "radius": 5, "seed": 1}
OPEN = {"G": 1, "boundary": "isolated"}
X = (np.arange(32) - 16) * 13 / 32
R = np.linalg.norm(np.meshgrid(X, X, X), axis=0)


def tree_of(model=(), halo=(), **more):
    return {
        "grid": {"points": [32] * 3, "length": 13},
        "model": {"gravity": OPEN} | dict(model),
        "initial": HALO | dict(halo),
        "evolve": {"until": 0},
    } | more


def leaves_out(tree):
    run(tree, "--overwrite").ok()
    return " ".join(text for text in summary()["warnings"] if "balance leaves out" in text)


def fitted(tree):
    """The warnings and the mean densities of the halos, without their costly sums of states."""
    plan, found, densities = plan_of(settings_of(tree)), [], []

    def note(halo, *_):
        densities.append(halo.density)
        return lambda chunk: np.ones((1, 1, 1, 1))

    pencils = Pencils(Team(Communicator(), (1, 1), 1, "double"), plan.grid.shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ispin_mpi.starts.types.halo.sum_of_states", note)
        fill(Field(pencils, plan.mixture.components), plan, 0.0, {}, found.append)
    return " ".join(f.text for f in found if "balance leaves out" in f.text), np.array(densities)


def body(mass, position=(0, 0, 0), **more):
    return {"softening": 1, "bodies": [{"mass": mass, "position": list(position), **more}]}


def swarm(mass, center=0.0):
    """A Plummer sphere of scale 0.6, cut at 97% of its mass."""
    random = np.random.default_rng(1)
    x = random.normal(size=(4000, 3))
    r = 0.6 / np.sqrt(random.uniform(0, 0.97, 4000) ** (-2 / 3) - 1)
    x *= (r / np.linalg.norm(x, axis=1))[:, None]
    x[:, 0] += center
    np.save("stars.npy", np.column_stack([np.full(4000, mass / 4000), x, 0 * x]))
    return {"softening": 0.8, "path": "stars.npy"}


@pytest.mark.parametrize(
    ("change", "virial"),
    [
        (lambda: {"model": {"potential": "-6/sqrt(r^2 + 1)"}}, 6 * R**2 / (R**2 + 1) ** 1.5),
        (lambda: {"model": {"potential": "0.3*r^2"}}, 0.6 * R**2),
        (lambda: {"particles": body(6)}, 6 * R**2 / (R**2 + 1) ** 1.5),
        (lambda: {"particles": swarm(6)}, 6 * R**2 / (R**2 + 1.3) ** 1.5),
    ],
    ids=["bulge", "trap", "body", "swarm"],
)
def test_a_halo_obeys_the_virial_theorem_in_a_round_well(change, virial):
    tree = tree_of(**change())
    tree["model"]["spin"] = 2
    assert not leaves_out(tree)
    psi = field()
    rho, k = np.sum(abs(psi) ** 2, 0) * (13 / 32) ** 3, 2 * np.pi * np.fft.fftfreq(32, 13 / 32)
    modes = np.sum(abs(np.fft.fftn(psi, axes=(1, 2, 3))) ** 2, 0)
    twice_kinetic = rho.sum() * np.sum(modes * sum(np.ix_(k**2, k**2, k**2))) / modes.sum()
    own = -simulation_of(tree_of({"spin": 2}), psi).measure()["E_gravity"]
    assert np.sum(rho * virial) > 0.5 * own
    assert twice_kinetic == pytest.approx(own + np.sum(rho * virial), rel=0.06)
    assert rho[R < 2].sum() == pytest.approx(8 * 1.25**-1.5, rel=0.08)


def test_in_a_periodic_box_the_mean_density_does_not_pull():
    tree = tree_of(
        {"spin": 2, "gravity": {"G": 1}}, {"density": "0.15*exp(-(r/4)^4)", "radius": 6.4}
    )
    found = simulation_of(tree)
    rho = np.sum(abs(found.psi.data) ** 2, 0)
    own = -simulation_of(tree_of({"spin": 2}), found.psi.data).measure()["E_gravity"]
    lacking = 4 * np.pi / 3 * rho.mean() * np.sum(rho * R**2) * (13 / 32) ** 3
    assert lacking > 0.12 * own
    assert 2 * found.measure()["E_kinetic"] == pytest.approx(own - lacking, rel=0.05)


def pair(first, second, **model):
    species = {"a": {"initial": first}, "b": {"mass": 1.2, "initial": second}}
    return {"initial": None, "species": species, "model": model}


def terms(**model):
    return {"model": model}


def bulge(**halo):
    return {"model": {"potential": BULGE}, "halo": halo}


BULGE, LIGHT = "-3/sqrt(r^2 + 1)", HALO | {"density": "(1 + r^2)^-2.5"}
#: What the warning names, an input for any strength, one that is harmless and one that is not.
UPSETS = {
    "flat": ("potential", lambda s: terms(potential=f"0.1*(r^2 + {s}*z^2)"), 0.1, 2),
    "unsteady": ("potential", lambda s: terms(potential=f"{BULGE}*(1 + {s}*t)"), 0.02, 1),
    "aside": ("potential", lambda s: bulge(center=[s, 0, 0]), 0.03, 1),
    "moving": ("potential", lambda s: bulge(velocity=[s, 0, 0]), 0.03, 1),
    "body": ("particles", lambda s: {"particles": body(s, [1.5, 0, 0])}, 0.3, 5),
    "kicked": ("particles", lambda s: {"particles": body(4, velocity=[s, 0, 0])}, 0.2, 5),
    "swarm": ("particles", lambda s: {"particles": swarm(6, s)}, 0.05, 1.5),
    "contact": ("interaction", lambda s: terms(interaction={"c0": s}), 0.02, 1),
    "slope": ("zeeman", lambda s: terms(spin=1, zeeman={"field": [0, 0, f"99+{s}*z"]}), 0.02, 0.5),
    "sponge": ("walls", lambda s: terms(walls={"type": "absorbing", "width": s}), 1.2, 4.5),
    "mirror": ("walls", lambda s: terms(walls={"type": "reflecting", "width": s}), 0.8, 4),
    "expansion": ("expansion", lambda s: terms(expansion={"scale_factor": f"1+{s}*t"}), 0.03, 0.5),
    "part": ("no halos", lambda s: {"initial": [HALO, {"type": "gaussian", "norm": s}]}, 0.05, 2),
    "species": ("no halos", lambda s: pair(HALO, {"type": "gaussian", "norm": s}), 0.05, 2),
    "halos": ("species.b", lambda s: pair(LIGHT, HALO | {"center": [s, 0, 0]}), 0.03, 1.2),
    "between": (
        "between",
        lambda s: pair(LIGHT, LIGHT, between={"species": ["a", "b"], "g": s}),
        0.02,
        2,
    ),
}


@pytest.mark.parametrize("case", UPSETS)
def test_what_is_left_out_gets_a_warning_only_where_it_matters(case):
    name, change, harmless, harmful = UPSETS[case]

    def said(strength):
        return fitted({k: v for k, v in tree_of(**change(strength)).items() if v})[0]

    assert not said(harmless)
    assert name in said(harmful)


def cases():
    for name, key in KEYS.items():
        for number, value in enumerate(key.examples):
            for spin in (0, 1, 2, 3):
                tree = tree_of({name: value, "spin": spin} if name != "gravity" else {})
                if "'species'" in str(value):
                    gas = {"spin": spin, "interaction": {"c0": 1e-3}, "initial": LIGHT}
                    tree["species"] = {"a": gas, "b": gas}
                    del tree["initial"], tree["model"]["spin"]
                try:
                    settings = settings_of(tree)
                    terms = Hamiltonian(settings.mixture, settings.grid.build()).terms
                except InputError:
                    continue
                said = [term.effects.halo for term in terms if term.setup.key == f"model.{name}"]
                yield pytest.param(name, tree, said, id=f"{name} {number}")
                break


@pytest.mark.parametrize(("name", "tree", "said"), list(cases()))
def test_each_term_does_to_a_halo_what_it_says(name, tree, said, monkeypatch):
    """With a limit near zero, all that is left out must be named, and nothing else."""
    monkeypatch.setattr("ispin_mpi.starts.halos.balance.LIMIT", 1e-9)
    warnings, densities = fitted(tree)
    is_named = f"leaves out model.{name}," in warnings
    assert is_named == any(effect not in (INCLUDED, NO_EFFECT) for effect in said)
    if name != "gravity":
        assert (distance(densities, undisturbed("species" in tree)) > 1e-9) == (INCLUDED in said)


@cache
def undisturbed(is_a_pair):
    return fitted(tree_of(initial=[LIGHT, LIGHT]) if is_a_pair else tree_of())[1]


def cored(spin, seed, points, **more):
    density = "1.2e7 Msun/kpc^3 / (r / 3 kpc * (1 + r / 3 kpc)^2)"
    return {
        "units": {"mass": "1e-22 eV"},
        "grid": {"points": [points] * 3, "length": "20 kpc"},
        "model": {"spin": spin, "gravity": {"boundary": "isolated"}},
        "initial": HALO
        | {"density": density, "radius": "8 kpc", "core_radius": "0.7 kpc", "seed": seed},
        "evolve": {"until": 0},
        "output": {"profiles": {"every": "10 Myr"}},
    } | more


@pytest.mark.parametrize(("spin", "seed"), [(0, 1), (0, 2), (0, 3), (1, 4)])
def test_the_core_is_the_one_asked_for_in_each_realisation(spin, seed):
    """Schive, Chiueh and Broadhurst (2014) give 1.9e7 (r/kpc)⁻⁴ Msun/kpc³, to their two digits."""
    run(cored(spin, seed, 48)).ok()
    found = open_run("out").profiles
    assert found["core_density"][0] == pytest.approx(1.9e7 / 0.7**4, rel=0.05)
    assert found["core_radius"][0] == pytest.approx(0.7, rel=0.05)


def test_the_core_lasts_and_its_centre_does_not_jump():
    tree = cored(0, 1, 48, evolve={"until": "400 Myr", "cfl": 0.3})
    tree["model"]["walls"] = {"type": "absorbing", "width": "1.3 kpc"}
    run(tree).ok()
    found = open_run("out").profiles
    assert found["core_density"].mean() == pytest.approx(8.1e7, rel=0.2)
    assert found["core_radius"].mean() == pytest.approx(0.7, rel=0.1)
    assert np.linalg.norm(np.diff(found["center"], axis=0), axis=1).max() < 0.7


@pytest.mark.parametrize(("mass", "warns"), [(0.1, False), (6, True)])
def test_a_well_that_squeezes_the_core_is_named(mass, warns):
    halo = {"density": "0.3/(r*(1 + r)^2)", "core_radius": 0.7}
    run(tree_of({"potential": f"-{mass}/sqrt(r^2 + 1)"}, halo)).ok()
    assert any("gives it the radius" in text for text in summary()["warnings"]) == warns


@needs_mpi
def test_the_surroundings_are_the_same_on_any_ranks():
    parts = [HALO, {"type": "gaussian", "norm": 2}]
    tree = tree_of({"potential": "0.05*r^2", "interaction": {"c0": 1}}, initial=parts)
    tree |= {"particles": swarm(3, 1.5), "output": {"profiles": {"every": 1}}}
    run(tree).ok()
    launch("input.yaml", "--output", "three", "--threads", 1, ranks=3).ok()
    assert distance(field("three"), field()) < 1e-8
    assert summary("three")["warnings"] == summary()["warnings"] != []
    np.testing.assert_allclose(*(open_run(d).profiles["center"] for d in ("out", "three")), 0, 1e-7)
