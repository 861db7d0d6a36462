"""What must hold for any measurement. Each is tried with each of its EXAMPLES."""

import json
import re
import tracemalloc
from contextlib import contextmanager
from itertools import product, zip_longest
from pathlib import Path
from shutil import copytree

import numpy as np
import pytest
import yaml
from PIL import Image

from ispin_mpi import InputError, open_run
from ispin_mpi.analysis.plots import plot_run
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Footprint
from ispin_mpi.run.recorder import moment_of
from ispin_mpi.values.cadence import Cadence
from support import ROOT, launch, needs_mpi, run, simulation_of, write_input

#: A run takes each measurement once, so the n-th run has the n-th example of each that has one.
RUNS = [
    {name: keys for name, keys in zip(MEASUREMENTS, examples, strict=True) if keys is not None}
    for examples in zip_longest(*(kind.EXAMPLES for kind in MEASUREMENTS.values()))
]
every_example = pytest.mark.parametrize(
    ("name", "index"), [(name, index) for index, keys in enumerate(RUNS) for name in keys]
)
TANGLE = {"type": "random", "spectrum": "exp(-(k * 0.7 um)^2) * um^3", "norm": 1e5}


def input_of(index, points=(23, 21, 20), **units):
    """Two species, of which one has spin and the other the Wigner vacuum."""
    wanted = {name: {**keys, "every": "0.002 ms"} for name, keys in RUNS[index].items()}
    return {
        "units": {"atom": "Rb87", **units},
        "grid": {"points": list(points), "length": "10 um"},
        "species": {
            "a": {"initial": [TANGLE, {"type": "wigner"}]},
            "b": {"spin": 1, "initial": TANGLE},
        },
        "evolve": {"until": "0.004 ms", "dt": "0.001 ms", "resolution": {"limit": 1}},
        "output": wanted | {"checkpoints": {"every": "0.002 ms"}},
    }


@contextmanager
def chdir(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


def ran(tmp_path_factory, **units):
    with chdir(folder := tmp_path_factory.mktemp("runs")):
        for index in range(len(RUNS)):
            run(input_of(index, **units), output=index).ok()
    return folder


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return ran(tmp_path_factory)


@pytest.fixture(scope="module")
def in_other_units(tmp_path_factory):
    return ran(tmp_path_factory, length="nm", time="s")


@pytest.fixture(scope="module")
def on_three_ranks(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("ranks")):
        *others, last = (
            [write_input(input_of(index), f"{index}.yaml"), "--output", str(index)]
            for index in range(len(RUNS))
        )
        prelude = f"from ispin_mpi.cli import main\nassert not any(map(main, {others}))"
        launch(*last, ranks=3, prelude=prelude).ok()
    return folder


@pytest.fixture(scope="module")
def resumed(plain, tmp_path_factory):
    with chdir(folder := copytree(plain, tmp_path_factory.mktemp("resumed") / "runs")):
        for index in range(len(RUNS)):
            middle = min(Path(f"{index}/checkpoints").iterdir())
            run(input_of(index), "--restart", middle, "--overwrite", output=index).ok()
    return folder


def results(folder, name, index):
    found = getattr(open_run(folder / str(index)), name)
    assert np.unique(found["step"]).tolist() == [0, 2, 4], "the example must find something"
    return found


def is_close(ours, theirs):
    if theirs.dtype.kind == "U":
        return np.array_equal(ours, theirs)
    scale = np.nanmax(abs(theirs), initial=0)
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 0, 1e-8 * scale + 1e-13, True)


def assert_same(ours, theirs):
    assert sorted(ours) == sorted(theirs)
    assert [key for key in theirs if not is_close(ours[key], theirs[key])] == []


@needs_mpi
@every_example
def test_it_is_the_same_on_any_ranks(name, index, plain, on_three_ranks):
    assert_same(results(on_three_ranks, name, index), results(plain, name, index))


@every_example
def test_it_is_whole_after_a_restart(name, index, plain, resumed):
    assert_same(results(resumed, name, index), results(plain, name, index))


@every_example
def test_other_units_only_scale_each_result(name, index, plain, in_other_units):
    """Lengths and times both change by 1000, so each result does by a whole power of that."""
    ours, theirs = (results(folder, name, index) for folder in (in_other_units, plain))
    for key in ours.keys() - {"species"}:
        size, its_size = (np.nanmax(abs(each[key]), initial=1e-300) for each in (ours, theirs))
        ours[key] = ours[key] / 1000.0 ** round(np.log10(size / its_size) / 3)
    assert_same(ours, theirs)


@every_example
@pytest.mark.parametrize("species", "ab")
def test_a_saved_state_gives_what_the_run_did(name, index, species, plain):
    output, kind = open_run(plain / str(index)), MEASUREMENTS[name]
    stored = yaml.safe_load((output.directory / "resolved_input.yaml").read_text())["output"][name]
    keys = {key: value for key, value in stored.items() if key not in Cadence.model_fields}
    found = getattr(output.final.species[species], kind.METHOD or name)(**keys)
    found, live = {key: np.ravel(found[key]) for key in found}, results(plain, name, index)
    if "species" in live:
        is_last = (live["step"] == 4) & (live["species"] == species)
        live = {key: live[key][is_last] for key in kind.COLUMNS}
    else:
        rows = {key[2:]: np.ravel(live[key][-1]) for key in live if key.startswith(f"{species}.")}
        live = {key: row[: found[key].size] for key, row in rows.items()}
        assert all(np.isnan(row[found[key].size :]).all() for key, row in rows.items())
    assert_same(found, live)


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_saved_state_refuses_an_unknown_key(name, plain):
    with pytest.raises(InputError, match="nonsense: unknown key"):
        state = open_run(plain / "0").final.species["a"]
        getattr(state, MEASUREMENTS[name].METHOD or name)(nonsense=1)


def test_each_is_drawn_and_overwriting_clears_all_that_was_written(plain, monkeypatch):
    monkeypatch.setattr("ispin_mpi.analysis.plots.DPI", 50)
    copytree(plain / "0", "out")
    for state in ("final.h5", "diagnostics.csv"):  # Their pictures are slow, and tested elsewhere.
        Path("out", state).unlink()
    pictures = plot_run(Path("out"))
    assert {path.stem.rpartition(".")[2] for path in pictures} == set(MEASUREMENTS)
    for path in pictures:
        with Image.open(path) as picture:
            red, green, blue = np.array(picture.convert("RGB"), int).T
        assert (abs(red - blue) + abs(red - green) > 50).sum() > 100, f"{path} has only its axes"
    Path("out/plots/columns.png").touch()
    run(input_of(0) | {"output": {}, "evolve": {"until": 0}}, "--overwrite").ok()
    left = {path.stem for path in Path("out").iterdir()}
    assert not left & set(MEASUREMENTS) and not list(Path("out/plots").iterdir())


@pytest.mark.parametrize("index", range(len(RUNS)))
@pytest.mark.parametrize(("precision", "doubles"), [("double", 0.5), ("single", 1)])
def test_each_takes_about_the_memory_that_it_claims(index, precision, doubles):
    """A claim that is far too high would refuse a run that fits."""
    tree = input_of(index, (64, 64, 64))
    engine = simulation_of(tree | {"grid": tree["grid"] | {"precision": precision}})
    for wanted, species in product(engine.settings.output.measurements, engine.state.species):
        moment = moment_of(engine.stages, species)
        wanted.measure(moment)  # This compiles it, and sets the work space of slabs aside.
        tracemalloc.start()
        wanted.measure(moment)
        peak = tracemalloc.get_traced_memory()[1] / engine.psi.data[0].nbytes
        tracemalloc.stop()
        claim = wanted.memory(Footprint(species.spin.components, 0, doubles, moment.vacuum > 0))
        slabs = 4 * doubles * species.spin.components / len(engine.psi.layout.chunks)
        assert claim / 2 <= peak <= claim + slabs, (wanted.NAME, species.name)


def test_nothing_outside_its_file_names_a_measurement():
    names = "|".join(MEASUREMENTS)
    for path in (ROOT / "ispin_mpi").rglob("*.py"):
        if path.parent.name != "measurements":
            assert not re.search(rf"\.({names})\b|\"({names})[\".]", path.read_text()), path


NEWCOMER = """
import json
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.measurements.measurement import Measurement
from ispin_mpi.values.kinds import Positive

class Spread(Measurement):
    NAME = "spread"
    power: Positive = 2

    def measure(self, moment):
        return {"moment": moment.integral(abs(moment.x[0]) ** self.power * abs(moment.values) ** 2)}

    def memory(self, of):
        return 2 * of.components

MEASUREMENTS[Spread.NAME] = Spread  # As the list does.

from ispin_mpi import open_run
from ispin_mpi.cli import main
assert not main(["input.yaml", "--output", "out", "--set", "evolve.until=0.5"])
assert not main(["input.yaml", "--output", "out", "--restart"])
found = open_run("out").spread["moment"].tolist(), open_run("out").final.spread(power=4)["moment"]
json.dump(found, open("found.json", "w"))
"""


def test_a_new_one_needs_only_its_class():
    start = {"type": "expression", "components": "exp(-x^2/2) / pi^0.25"}
    tree = {"grid": {"points": [64], "length": 24}, "initial": start, "evolve": {"until": 1}}
    write_input(tree | {"output": {"spread": {"every": 0.5}}})
    assert "spread.png" in launch("plot", "out", prelude=NEWCOMER).ok().out
    variances, fourth = json.loads(Path("found.json").read_text())
    # A free Gaussian has the variance (1 + t²)/2.
    assert [*variances, fourth] == pytest.approx([0.5, 0.625, 1, 3])
