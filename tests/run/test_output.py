"""The files of a run."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from support import attributes, cli, field, run, summary, table, write_input

INPUT = {
    "constants": {"w": "2/2"},
    "grid": {"points": [20, 21], "length": [9, 10]},
    "model": {"spin": "3/2", "potential": "w*r^2/2", "interaction": {"c0": 2, "c1": 1}},
    "initial": {"type": "gaussian", "width": [1, 1.2], "spinor": [1, "1j", 0, 0.5]},
    "evolve": {"until": 0.5, "dt": 0.005},
}


def test_default_output():
    assert not cli(write_input(INPUT, "my run.yaml")).ok().err
    out = Path("output/my run")
    rows = table(out)
    assert ",".join(rows).startswith("step,t,dt,N,E,E_kinetic,E_potential,E_density,E_spin,Sx,")
    assert list(rows)[18:22] == ["N_+3/2", "N_+1/2", "N_-1/2", "N_-3/2"]
    assert (list(rows["step"]), list(rows["t"])) == ([0, 50, 100], [0, 0.25, 0.5])
    assert set(rows["dt"]) == {0.005}
    assert (
        summary(out).items() >= {"status": "finished", "steps": 100, "t": 0.5, "ranks": 1}.items()
    )
    assert summary(out)["seconds_per_step"] > 0
    assert not (out / "snapshots").exists()
    with h5py.File(out / "final.h5") as file:
        assert (file["psi"].shape, file["psi"].dtype) == ((4, 20, 21), np.complex128)
        assert (
            dict(file.attrs).items()
            >= {"format_version": 1, "t": 0.5, "step": 100, "spin": 1.5}.items()
        )
        np.testing.assert_allclose(file["y"], (np.arange(21) - 10) * 10 / 21)
        assert "z" not in file


def test_the_stored_input_gives_the_same_run():
    run(INPUT).ok()
    with h5py.File("out/final.h5") as file:
        run(file["input"].asstr()[()], output="again").ok()
    assert np.array_equal(field("out"), field("again"))


def test_output_lands_on_its_times_with_no_sliver_of_a_step():
    output = {"diagnostics": {"every": 0.1}, "snapshots": {"every": 0.3}}
    run(INPUT | {"evolve": {"until": 0.95}, "output": output}).ok()
    assert list(table()["t"]) == [*np.arange(10) / 10, 0.95]
    assert table()["dt"].min() > 0.01
    assert [attributes(f)["t"] for f in sorted(Path("out/snapshots").iterdir())] == [
        0,
        0.3,
        0.6,
        0.9,
    ]


def test_output_by_steps_does_not_change_the_steps():
    tree = INPUT | {"evolve": {"until": 0.5}}
    tree["model"] = {"spin": 1.5, "interaction": {"c0": 400}}
    run(tree | {"output": {"diagnostics": {"every_steps": 1}}}, output="often").ok()
    run(tree | {"output": {"diagnostics": {"every_steps": 7}}}, output="seldom").ok()
    assert np.ptp(table("often")["dt"]) > 1e-3
    np.testing.assert_allclose(table("often")["t"][:-1:7], table("seldom")["t"][:-1], 1e-12)


def test_an_earlier_run_is_replaced_only_on_request_and_other_files_stay():
    run(INPUT | {"output": {"snapshots": {"every_steps": 40}}}).ok()
    cli("plot", "out", "--movie").ok()
    mine = [Path("out/plots/figure_1.png"), Path("out/snapshots/best.h5"), Path("out/notes.txt")]
    for path in mine:
        path.write_text("mine")
    before = Path("out/final.h5").read_bytes()
    for arguments, message in [
        ([], "--overwrite"),
        (["--overwrite", "--set", "model.potential=1/r"], "not finite"),
        (["--overwrite", "--set", "initial={type: file, path: out/final.h5}"], "starts from"),
    ]:
        result = run(INPUT, *arguments)
        assert (result.status, message in result.err) == (2, True)
        assert Path("out/final.h5").read_bytes() == before
    run(INPUT, "--overwrite", "--set", "evolve.until=0.01").ok()
    assert list(table()["step"]) == [0, 2]
    assert list(Path("out/snapshots").iterdir()) == mine[1:2]
    assert list(Path("out/plots").iterdir()) == mine[:1]
    assert mine[2].exists()


@pytest.mark.parametrize("rows", [1, 1000])
def test_a_potential_that_fails_later_fails_the_run(rows):
    output = {"diagnostics": {"every_steps": rows}}
    result = run(INPUT | {"output": output}, "--set", "model.potential=sqrt(0.2 - t)")
    assert (result.status, summary()["status"]) == (1, "failed")
    assert "model.potential" in result.err
    assert not Path("out/final.h5").exists()
