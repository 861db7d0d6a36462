"""The units that a file's header names, against those of the input."""

from pathlib import Path

import pytest

from ispin_mpi.values.files.particles import open_rows
from ispin_mpi.values.units.labels import names_another_unit
from ispin_mpi.values.units.quantity import read_quantity
from ispin_mpi.values.units.system import SI
from support import cli, write_input

H = {"h": read_quantity(0.677, SI, {})}


@pytest.mark.parametrize(
    ("label", "right", "wrong"),
    [
        ("x[kpc/h]", "kpc/h", "kpc"),
        ("x [kpc]", "1000 pc", "kpc/h"),
        ("x (h^-1 Mpc)", "Mpc/h", "Mpc"),
        ("x (h^-1Mpc)", "Mpc/h", "Mpc"),
        ("mass[1e10Msun/h]", "1e10 Msun/h", "Msun/h"),
        ("M (M☉)", "Msun", "Msun/h"),
        ("v (km s^-1)", "km/s", "m/s"),
        ("k/h", "h/Mpc", "1/Mpc"),
        ("P (Mpc/h)^3", "(Mpc/h)^3", "Mpc^3"),
        ("t/ms", "ms", "s"),
        ("km/s", "km/s", "m/s"),
        ("Mpc/h", "Mpc/h", "Mpc"),
    ],
)
@pytest.mark.parametrize("constants", [H, {}], ids=["h", "no h"])
def test_a_label_names_its_unit(label, right, wrong, constants):
    assert not names_another_unit(label, read_quantity(right, SI, H), SI, constants)
    assert names_another_unit(label, read_quantity(wrong, SI, H), SI, constants)


@pytest.mark.parametrize("label", ["m", "x", "x/a", "x (comoving)", "x [s]", "column 1"])
def test_other_labels_say_nothing(label):
    assert not names_another_unit(label, read_quantity("kpc", SI, {}), SI, {})


@pytest.mark.parametrize(
    "header",
    [
        "mass,x,y,z,vx,vy,vz\nMsun,kpc,kpc,kpc,m/s,m/s,m/s",
        "# mass x y z vx vy vz\n# Msun kpc kpc kpc m/s m/s m/s",
        "mass,x,y,z,vx,vy,vz\n[Msun],[kpc],[kpc],[kpc],[m/s],[m/s],[m/s]",
    ],
)
def test_a_row_of_units_joins_the_names(header):
    Path("stars.csv").write_text(f"{header}\n1,2,3,4,5,6,7\n")
    with open_rows(Path("stars.csv"), None, None) as rows:
        assert rows.labels[::3] == ["mass [Msun]", "z [kpc]", "vz [m/s]"]


def checked(header, units, potential="f(t) * 0", name="f", **model):
    Path("f.csv").write_text(f"{header}\n0,1\n9,2\n")
    tree = {
        "units": {"atom": "Rb87", "trap": [0, "1 kHz", "1 kHz"]},
        "constants": {"h": 0.677},
        "data": {name: {"path": "f.csv", "units": units}},
        "grid": {"points": 4, "length": "10 um"},
        "model": {"potential": potential, **model},
        "initial": {"type": "gaussian"},
        "evolve": {"until": "1 ms"},
    }
    result = cli("check", write_input(tree))
    return result.out + result.err


@pytest.mark.parametrize(
    ("header", "right", "wrong"),
    [
        ("# k/h P", ["h/Mpc", "(Mpc/h)^3"], ["1/Mpc", "(Mpc/h)^3"]),
        ("# k/h P", ["h/Mpc", "(Mpc/h)^3"], ["h/Mpc", "Mpc^3"]),
        ("t,U\nms,kHz", ["ms", "kHz"], ["ms", "Hz"]),
        ("x,U\num,nK", ["um", "nK"], ["mm", "nK"]),
    ],
)
def test_the_header_of_a_table(header, right, wrong):
    assert "the header has" not in checked(header, right, "0")
    assert "the header has" in checked(header, wrong, "0")


def test_a_table_that_hides_a_unit_is_named_once():
    zeeman = {"gamma": "0.7 MHz/G", "field": [0, 0, "G(t)*x"]}
    said = checked("t,B", ["ms", "G/cm"], "0", "G", spin=1, zeeman=zeeman)
    assert "If you mean the unit G, rename data.G" in said
    assert "zeeman.gamma" in said
    assert "zeeman.field" not in said


@pytest.mark.parametrize(("unit", "warns"), [("kpc/h", False), ("kpc/0.7", True), ("kpc", True)])
def test_the_header_of_particles(unit, warns):
    Path("stars.txt").write_text("# m[Msun/h] x[kpc/h] y z vx vy vz\n1 1 0 0 0 0 0\n")
    units = {"mass_unit": "Msun/h", "length_unit": unit, "velocity_unit": "km/s"}
    tree = {
        "units": {"mass": "1e-22 eV"},
        "constants": {"h": 0.677},
        "grid": {"points": [12] * 3, "length": "8 kpc"},
        "model": {"gravity": {}},
        "initial": {"type": "gaussian", "width": "1 kpc", "norm": "1e6 Msun"},
        "particles": {"softening": "1 kpc", "path": "stars.txt", **units},
        "evolve": {"until": "0 Myr"},
    }
    result = cli("check", write_input(tree)).ok()
    assert (result.out + result.err).count("the header has") == warns
