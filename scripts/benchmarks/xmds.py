"""Whole processes against XMDS2, on spin 1 in a trap at 48³. Each is told only a tolerance."""

import json
import shutil
import subprocess
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from benchmarks.harness import race, timed

_WANTED = 1e-7
_INPUT = {
    "grid": {"points": [48] * 3, "length": 16},
    "model": {"spin": 1, "potential": "r^2/2", "interaction": {"c0": 100, "c1": -5}},
    "initial": {
        "type": "expression",
        "components": [f"{a}*exp(-(x - 0.5)^2/4 - y^2/3 - z^2/3.5)" for a in (0.15, 0.2, 0.1)],
    },
}
_SCRIPT = """<?xml version="1.0"?>
<simulation xmds-version="2">
  <name>peer</name>
  <features><auto_vectorise/><fftw plan="measure"/></features>
  <geometry>
    <propagation_dimension>t</propagation_dimension>
    <transverse_dimensions>{axes}</transverse_dimensions>
  </geometry>
  <vector name="psi" type="complex">
    <components>p o m</components>
    <initialisation><![CDATA[
      real f = exp(-(x - 0.5)*(x - 0.5)/4 - y*y/3 - z*z/3.5);
      p = 0.15*f; o = 0.2*f; m = 0.1*f;
    ]]></initialisation>
  </vector>
  <vector name="trap" type="real">
    <components>U</components>
    <initialisation><![CDATA[ U = (x*x + y*y + z*z)/2; ]]></initialisation>
  </vector>
  <sequence>
    <integrate algorithm="{method}" interval="1" tolerance="{tolerance}">
      <operators>
        <integration_vectors>psi</integration_vectors>
        <dependencies>trap</dependencies>
        <operator kind="ip" type="imaginary">
          <operator_names>T</operator_names>
          <![CDATA[ T = -0.5*i*(kx*kx + ky*ky + kz*kz); ]]>
        </operator>
        <![CDATA[
          real V = U + 100*(mod2(p) + mod2(o) + mod2(m)), Sz = mod2(p) - mod2(m);
          complex S = conj(p)*o + conj(o)*m;
          dp_dt = T[p] - i*(V*p - 5.0*(Sz*p + conj(S)*o));
          do_dt = T[o] - i*(V*o - 5.0*(S*p + conj(S)*m));
          dm_dt = T[m] - i*(V*m - 5.0*(S*o - Sz*m));
        ]]>
      </operators>
    </integrate>
    <breakpoint filename="end" format="hdf5">
      <dependencies basis="x y z">psi</dependencies>
    </breakpoint>
  </sequence>
  <output format="hdf5"/>
</simulation>
"""


def _run(folder: Path, *command: str) -> None:
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def _ours(folder: Path, tolerance: float) -> tuple[list[str], np.ndarray]:
    (folder / "input.yaml").write_text(
        json.dumps(_INPUT | {"evolve": {"until": 1, "tolerance": tolerance}})
    )
    command = [sys.executable, "-m", "ispin_mpi", "input.yaml", "--overwrite", "--threads", "1"]
    _run(folder, *command)
    with h5py.File(folder / "output/input/final.h5") as file:
        return command, file["psi"][...]


def _theirs(folder: Path, method: str, tolerance: float) -> tuple[list[str], np.ndarray]:
    axes = "".join(f'<dimension name="{a}" lattice="48" domain="(-8, 8)"/>' for a in "xyz")
    (folder / "peer.xmds").write_text(_SCRIPT.format(axes=axes, method=method, tolerance=tolerance))
    _run(folder, "xmds2", "peer.xmds")
    _run(folder, "./peer")  # This also leaves FFTW's plans for the timed runs.
    with h5py.File(folder / "end.h5") as file:
        return ["./peer"], np.array(
            [file[f"1/{c}R"][...] + 1j * file[f"1/{c}I"][...] for c in "pom"]
        )


def to_the_same_error(options: Namespace) -> None:
    """the time to an error of 1e-7, each with the loosest tolerance that reaches it"""
    if not shutil.which("xmds2"):
        sys.exit("this needs XMDS2: apt-get install xmds2")

    def tolerances() -> Iterator[float]:
        return (10 ** (-half / 2) for half in range(6, 22))

    with tempfile.TemporaryDirectory() as name:
        exact, contenders = _ours(Path(name), 1e-11)[1], {}
        for method in ("ispin-mpi", "ARK45", "ARK89"):
            (folder := Path(name, method)).mkdir()
            for tolerance in tolerances():
                is_ours = method == "ispin-mpi"
                command, psi = (
                    _ours(folder, tolerance) if is_ours else _theirs(folder, method, tolerance)
                )
                if (error := np.linalg.norm(psi - exact) / np.linalg.norm(exact)) <= _WANTED:
                    break
            print(f"{method:10} tolerance {tolerance:.0e}   error {error:.1e}", flush=True)
            contenders[method] = timed(lambda f=folder, c=command: _run(f, *c))
        times = race(contenders, options.rounds)
    print(", ".join(f"{method} {seconds:.2f} s" for method, seconds in times.items()))
    ours = times.pop("ispin-mpi")
    print(f"sooner than XMDS2's better method by {min(times.values()) / ours:.2f} times")
