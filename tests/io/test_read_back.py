"""What was written reads back as what it is."""

import errno
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

from ispin_mpi import open_run
from ispin_mpi.analysis.saved_state import SavedState
from ispin_mpi.analysis.scene import ColorScales, read_scene
from ispin_mpi.basics.errors import InputError
from support import cli, field, run, table, write_input

TREE = {
    "grid": {"points": [24], "length": 12},
    "initial": {"type": "gaussian"},
    "evolve": {"until": 0.1, "dt": 0.05},
    "output": {name: {"every": 0.05} for name in ("spectra", "snapshots", "checkpoints")},
}
LONGER = ("--restart", "--set", "evolve.until=0.2")


@pytest.mark.parametrize(
    "how", [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}, {"swmr": True}], ids=str
)
def test_files_that_this_process_holds_open_are_sound(how):
    run(TREE, *LONGER, output="whole").ok()
    run(TREE).ok()
    with ExitStack() as stack:
        for path in Path("out").rglob("*.h5"):
            stack.enter_context(h5py.File(path, **how))
        output = open_run("out")
        assert (output.final.t, list(output.spectra["step"])) == (0.1, [0, 1, 2])
        run(TREE | {"initial": {"type": "file", "path": "out/final.h5"}}, output="next").ok()
        assert not run(TREE, *LONGER).ok().err
    assert not list(Path("out").rglob("*.damaged"))
    for name in ("next", "out"):
        np.testing.assert_allclose(field(name), field("whole"), 0, 1e-13)
    assert list(output.spectra["step"]) == list(range(5))
    assert Path("out/volume.xdmf").read_text() == Path("whole/volume.xdmf").read_text()


@pytest.mark.parametrize("number", [errno.EACCES, errno.EMFILE, errno.EIO, errno.ESTALE])
def test_a_file_that_the_system_withholds_is_not_damaged(number, monkeypatch):
    def opening(path, *arguments, real=h5py.File, **options):
        if str(path).endswith("final.h5"):
            raise OSError(number, "Unable to open file")
        return real(path, *arguments, **options)

    run(TREE).ok()
    before = {f: f.read_bytes() for f in Path("out").rglob("*.*")}
    monkeypatch.setattr(h5py, "File", opening)
    result = run(TREE, *LONGER)
    assert (result.status, os.strerror(number) in result.err) == (1, True)
    assert {f: f.read_bytes() for f in before} == before
    with pytest.raises(InputError, match=f"final.h5: {os.strerror(number)}$"):
        open_run("out").final.slice()


def test_spectra_of_a_state_whose_expansion_is_a_table():
    Path("a.csv").write_text("t,a\n0,1\n1,11\n")
    start = {"type": "expression", "components": "exp(1j*pi*x/3)"}
    model = {"expansion": {"scale_factor": "growth(t)"}}
    run(TREE | {"data": {"growth": "a.csv"}, "model": model, "initial": start}).ok()
    Path("a.csv").unlink()
    shutil.copy("out/final.h5", "alone.h5")
    earlier = [open_run("out").final, open_run("out").snapshots[-1]]
    for state in earlier:  # As earlier releases wrote them.
        with h5py.File(state.path, "r+") as file:
            del file.attrs["a"]
    for state in (SavedState("alone.h5"), *earlier):
        assert state.spectra()["kinetic"] == pytest.approx(12 * (np.pi / 3) ** 2 / 2 / 2**2)


def test_a_species_may_have_any_name():
    names = [
        "x",
        "y",
        "z",
        "t",
        "psi",
        "input",
        "particles",
        "position",
        "slices",
        "volume",
        "slice_z_0",
        "density",
        "step",
        "no",
    ]
    species = {n: {"initial": {"type": "gaussian", "norm": i + 1}} for i, n in enumerate(names)}
    every = {"every": 0.01}
    tree = {"grid": {"points": [6, 5, 4], "length": 6}, "species": species}
    tree |= {"evolve": {"until": 0.01}, "output": {"profiles": every}}
    tree["output"]["snapshots"] = every | {"volume": True, "slices": {"z": 0}, "projections": "y"}
    run(tree).ok()
    run(tree, "--restart", "--set", "evolve.until=0.02").ok()
    output = open_run("out")
    indexes = {f.stem: ElementTree.parse(f) for f in Path("out").glob("*.xdmf")}
    assert indexes.keys() == {"volume", "slice_z_2", "projection_y"}
    for index in indexes.values():
        assert len(index.findall(".//Attribute")) == 3 * len(names)
    for state in (output.final, output.snapshots[-1]):
        assert list(state.species) == names
        assert not state.particles
        for norm, own in [*enumerate(state.species.values(), 1), (105, state)]:
            assert own.projection(axis="y").values.sum() * 1.5 == pytest.approx(norm)
    assert list(output.profiles["t"]) == [0, 0.01, 0.02]
    again = {n: {"initial": {"type": "file", "path": "out/final.h5"}} for n in ("z", "psi")}
    run(tree | {"species": again}, output="again").ok()
    assert [table("again")[f"{n}.N"][0] for n in again] == pytest.approx([3, 5])


def test_the_total_density_of_dark_matter_is_one_of_mass():
    from ispin_mpi.analysis.state_figures import overview

    species = {
        "light": {"initial": {"type": "gaussian", "norm": "1.5e8 Msun"}},
        "heavy": {"mass": "2e-22 eV", "initial": {"type": "gaussian", "norm": "3e7 Msun"}},
    }
    tree = {"units": {"mass": "1e-22 eV"}, "grid": {"points": [12] * 3, "length": "12 kpc"}}
    tree |= {"species": species, "evolve": {"until": 0}}
    run(tree | {"output": {"snapshots": {"at": 0, "projections": "z", "volume": True}}}).ok()
    for state in (open_run("out").final, *open_run("out").snapshots):
        profile, spectrum = state.radial_profile(), state.power_spectrum()
        totals = state.projection().values.sum(), profile.values @ profile.counts
        assert (*totals, (spectrum.power[0] * 12**3) ** 0.5) == pytest.approx([1.8e8] * 3)
        assert state.species["heavy"].projection().values.sum() == pytest.approx(1.5e7)
    whole, heavy = (read_scene(one, "z", True) for one in (state, state.species["heavy"]))
    assert whole.parts["heavy"].map.values.sum() == pytest.approx(3e7)
    for scene, text in ((whole, "∫ ρ dz  (M☉/kpc²)"), (heavy, "∫ n dz  (M☉/m_light per kpc²)")):
        assert overview(scene, ColorScales.of(scene)).axes[0].child_axes[0].get_ylabel() == text


def test_without_units_the_total_density_counts_particles():
    species = {
        name: {"mass": m, "initial": {"type": "gaussian"}} for name, m in (("a", 1), ("b", 3))
    }
    run({"grid": TREE["grid"], "species": species, "evolve": {"until": 0}}).ok()
    assert open_run("out").final.slice().values.sum() * 12 / 24 == pytest.approx(2)


@pytest.mark.parametrize(
    "name", ["diagnostics", "snapshots", "checkpoints", "vortices", "spectra", "profiles"]
)
def test_a_schedule_without_end_is_refused(name):
    def tree(every):
        return TREE | {"grid": {"points": [8, 8], "length": 8}, "output": {name: {"every": every}}}

    for result in (run(tree(1e-15)), cli("check", write_input(tree(0.9e-9)))):
        assert (result.status, f"output.{name}.every" in result.err) == (2, True)
    assert not Path("out").exists()
    cli("check", write_input(tree(1.1e-9))).ok()
