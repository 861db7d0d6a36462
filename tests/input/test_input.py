"""Input as people type it, and the messages for input that is wrong."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from support import cli, field, settings_of

CLEAN = """\
constants: {depth: 0.001}
grid:
  points: [10, 8]
  length: 8
model:
  spin: 0.5
  potential: -depth*exp(-r**2)
initial:
  - {type: gaussian, width: 1.5}
evolve:
  until: 0.1
"""


def run_text(text, *arguments, output="out"):
    Path("in.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return cli("in.yaml", "--output", output, *arguments)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Latin-1 comment": ("# Schrödinger, 5 µm\n" + CLEAN).encode("latin-1"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "Unicode minus": CLEAN.replace("-depth", "−depth").replace("(-r", "(−r"),
    "exponent": CLEAN.replace("0.001", "1e-3"),
    "Fortran": CLEAN.replace("0.001", "1.0d-3"),
    "leading zero": CLEAN.replace("10,", "010,"),
    "quoted": CLEAN.replace("1.5", '"1.5"'),
    "fraction": CLEAN.replace("0.5", "1/2"),
    "numpy": CLEAN.replace("exp(-r**2)", "np.exp(-r^2)"),
    "letter case": CLEAN.replace("grid", "Grid").replace("type: gaussian", "TYPE: Gaussian"),
    "float points": CLEAN.replace("10,", "10.0,"),
    "empty blocks": CLEAN.replace("model:\n", "model:\n  gravity:\n") + "output:\n",
    "tab before a comment": CLEAN.replace("length: 8", "length:\t8\t# box"),
    "one part without a list": CLEAN.replace("  - {", "  {"),
    "constants in any order": CLEAN.replace("{depth: 0.001}", "{depth: a/1000, a: 1}"),
    "merge key": CLEAN.replace("{type: gaussian,", "{<<: {type: gaussian, width: 3},"),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_result_of_the_clean_file(name):
    run_text(CLEAN, output="clean").ok()
    run_text(SAME[name]).ok()
    assert np.array_equal(field("out"), field("clean"))


LAUGHS = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(25)
)

WRONG = [
    ("length: 8", "lenght: 8", ["in.yaml:4", "grid.lenght", "Did you mean 'length'"]),
    ("length: 8", "length: 8\n  length: 9", ["in.yaml:5", "duplicate", "in.yaml:4"]),
    ("length: 8", "length: 8\n  Length: 9", ["duplicate"]),
    ("  length", "\tlength", ["in.yaml:4", "tab"]),
    ("length: 8", "length: 8,5", ["in.yaml:4", "grid.length", "point"]),
    ("width: 1.5", "width: 1,5", ["in.yaml:9", "point"]),
    ("length: 8", "length: -8", ["grid.length", "greater than 0"]),
    ("length: 8", "length: [8, 8, 8]", ["grid.length", "2D"]),
    ("length: 8", "length: 9**9**9**9", ["grid.length", "not finite"]),
    ("length: 8", "length: .nan", ["grid.length"]),
    ("length: 8", "length: true", ["grid.length"]),
    ("[10, 8]", "[10.5, 8]", ["grid.points[0]", "whole"]),
    ("[10, 8]", "[4, 4, 4, 4]", ["grid.points", "at most 3"]),
    ("[10, 8]", "[10 8]", ["grid.points[0]", "commas"]),
    ("[10, 8]", "10x8", ["in.yaml:3", "grid.points", "[10, 8]"]),
    ("[10, 8]", "10 × 8", ["grid.points", "[10, 8]"]),
    ("[10, 8]", "16*16", ["grid.points", "[16, 16]"]),
    ("[10, 8]", "16^3", ["grid.points", "[16, 16, 16]"]),
    ("[10, 8]", "16²", ["grid.points", "[16, 16]"]),
    ("[10, 8]", "[10, 8", ["in.yaml:4", "not valid YAML"]),
    ("spin: 0.5", "spin: 0.7", ["in.yaml:6", "model.spin"]),
    ("spin: 0.5", "spin: 1000", ["model.spin", "32"]),
    ("spin: 0.5", "spin: 0.5\n  interaction: {xi: 1}", ["model.interaction.xi", "half-integer"]),
    ("spin: 0.5", "interaction: {c0: 1, lambda: 0}", ["model.interaction", "both"]),
    ("spin: 0.5", "zeeman: {field: [0, 0, 1]}", ["model.zeeman", "spin 0"]),
    ("spin: 0.5", "spin: 1\n  zeeman: {field: [atan2(y, x), 0, 0]}", ["zeeman.field", "quotes"]),
    ("spin: 0.5", "spin: 1\n  zeeman: {field: [0, 1/x, 0]}", ["in.yaml:7", "field[1]", "x = 0"]),
    (
        "spin: 0.5",
        "spin: 1\n  spin_orbit: {type: rasba, strength: 1}",
        ["spin_orbit.type", "rashba"],
    ),
    ("-depth*", "-dept*", ["in.yaml:7", "model.potential", "Did you mean 'depth'"]),
    ("*exp(", "*expo(", ["model.potential", "Did you mean 'exp'"]),
    ("-depth*", "z*", ["model.potential", "'z'"]),
    ("-depth*", "1/r*", ["in.yaml:7", "model.potential", "not finite at x = 0, y = 0"]),
    ("-depth*", "1j*", ["model.potential", "not real"]),
    ("{depth:", "{x: 1, depth:", ["in.yaml:1", "constants.x"]),
    ("gaussian", "gauss", ["in.yaml:9", "initial[0]", "gaussian"]),
    ("width: 1.5", "center: [9, 0]", ["initial[0].center", "outside"]),
    ("width: 1.5", "velocity: [9, 0]", ["initial[0].velocity", "more points"]),
    ("width: 1.5", "spinor: {m: 1}", ["initial[0].spinor.m"]),
    ("width: 1.5", "spinor: {axis: [0, 0, 0]}", ["initial[0].spinor.axis", "zero"]),
    ("width: 1.5", "spinor: [1, 0, 0]", ["initial[0].spinor", "needs 2"]),
    ("gaussian, width: 1.5", "expression, components: [0, 0]", ["initial", "zero"]),
    ("gaussian, width: 1.5", "expression, components: [1]", ["initial[0]", "needs 2"]),
    ("gaussian, width: 1.5", "soliton, norm: 1", ["initial[0]", "model.gravity"]),
    ("gaussian, width: 1.5", "file, path: none.h5", ["initial[0].path", "No such file"]),
    ("gaussian, width: 1.5", "file, path: in.yaml", ["initial[0].path"]),
    ("gaussian, width: 1.5", "file, path: small.npy", ["initial[0].path", "(2, 10, 8)"]),
    ("until: 0.1", "dt: 0.1", ["evolve.until", "required"]),
    ("until: 0.1", "until: 0.1\n  order: 3", ["evolve.order"]),
    ("evolve:", LAUGHS + "evolve:", ["aliases"]),
    ("length: 8", "length: &a [*a]", ["nests"]),
    (CLEAN, "", ["in.yaml", "grid"]),
]


@pytest.mark.parametrize(("old", "new", "expected"), WRONG, ids=[case[1][:40] for case in WRONG])
def test_is_refused_by_name_before_any_file_is_touched(old, new, expected):
    np.save("small.npy", np.ones((2, 3)))
    result = run_text(CLEAN.replace(old, new))
    assert result.status == 2
    assert [words for words in expected if words not in result.err] == [], result.err
    assert not Path("out").exists()


def test_independent_mistakes_are_reported_together():
    text = CLEAN.replace("until", "untill").replace("0.5", "x").replace("width", "wide")
    error = run_text(text).err
    assert all(key in error for key in ("evolve.untill", "model.spin", "initial[0].wide"))


def test_set_overrides_any_key_and_is_blamed_for_its_own_mistakes():
    changes = [
        "initial.0.width=2",
        "Evolve.Until=0",
        "model.interaction.c0=1e-3",
        "constants.depth=0",
    ]
    run_text(CLEAN, *[word for change in changes for word in ("--set", change)]).ok()
    psi = field()[0]
    assert psi[5, 6] / psi[5, 4] == pytest.approx(np.exp(-0.5))
    for change in (
        "evolve.dt=-1",
        "initial.3.width=1",
        "grid.length.x=1",
        "nothing",
        "constants.dpeth=1",
    ):
        result = run_text(CLEAN, "--set", change, output="other")
        assert (result.status, f"--set {change}" in result.err) == (2, True)


def test_set_replaces_a_part_that_has_no_list_around_it():
    change = "initial.0={type: expression, components: [1, 2]}"
    run_text(CLEAN.replace("  - {", "  {"), "--set", change, "--set", "evolve.until=0").ok()
    assert np.all(field()[1] == 2)


@pytest.mark.parametrize(
    ("base", "quench", "expected"),
    [
        ({"c0": 1, "c1": 2}, {"c0": 100}, (100, 2, 0)),
        ({"lambda": 4, "alpha": -8, "xi": 3}, {"c0": 100}, (100, 2, 3)),
        ({"c0": 1, "c1": 2}, {"Alpha": 4}, (1, -1, 0)),
        ({"c0": 1, "c1": 2}, {"c1": None}, (1, 0, 0)),
    ],
)
def test_a_quench_replaces_only_the_couplings_that_it_names(base, quench, expected):
    tree = {
        "grid": {"points": 4, "length": 4},
        "model": {"spin": 1, "mass": 2, "interaction": base},
    }
    settings = settings_of(tree | {"ground_state": {"model": {"interaction": quench}}})
    again = settings_of(yaml.safe_load(settings.to_yaml()))
    assert settings.first_mixture.model.interaction.couplings(2) == list(expected)
    assert again.first_mixture.model.interaction.couplings(2) == list(expected)
