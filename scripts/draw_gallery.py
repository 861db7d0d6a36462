#!/usr/bin/env python3
"""Runs the examples, in about a quarter of an hour, and draws their pictures for docs/gallery.md.

It takes the directory to run them in, by default output/gallery, and reuses the runs there.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from PIL import Image

from ispin_mpi import open_run
from ispin_mpi.analysis.run_output import RunOutput
from ispin_mpi.basics.arrays import Array

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs/images"
_FOR_A_CLUSTER = ("cosmic_web_cluster", "production_halo")
_IN_PROJECTION = ("cosmic_web", "expanding_box", "sinking_black_hole", "vector_halo")
_FROM_THE_SIDE = ("dipolar_droplet", "droplet_array", "monopole", "spin_orbit_soliton")
_PIXELS = 160


def view(name: str, run: RunOutput) -> tuple[Array, dict[str, Array]]:
    """The density, unless the example is about something else; and the two coordinates."""
    state = run.final if (run.directory / "final.h5").exists() else run.ground_state
    if name in _IN_PROJECTION:
        column = state.projection("density", axis="z")
        return np.log(column.values + 0.003 * column.values.max()), column.coordinates
    if name == "spin_domains":
        cut = state.slice("spin_density")
        return cut.values[0], cut.coordinates
    state = state.species["rb"] if name == "mixture_separation" else state
    cut = state.slice("density", **({"y": 0} if name in _FROM_THE_SIDE else {}))
    if name == "trap_modes":
        return abs(run.mode(4)[0][0]) ** 2, cut.coordinates
    return cut.values ** (0.5 if "merger" in name or name == "quickstart" else 1), cut.coordinates


def draw(name: str, run: RunOutput) -> None:
    values, coordinates = view(name, run)
    levels = np.rot90(255 * (values - values.min()) / np.ptp(values)).astype(np.uint8)
    sides = np.array([np.ptp(line) for line in coordinates.values()])
    width, height = np.rint(_PIXELS * sides / sides.max()).astype(int).tolist()
    picture = Image.fromarray(levels).resize((width, height), Image.Resampling.BICUBIC)
    picture.putpalette(colormaps["inferno"](np.arange(256), bytes=True)[:, :3].tobytes())
    picture.save(IMAGES / f"gallery/{name}.png", optimize=True)


if __name__ == "__main__":
    folder = Path(sys.argv[1] if sys.argv[1:] else "output/gallery")
    program = [sys.executable, "-m", "ispin_mpi"]
    (IMAGES / "gallery").mkdir(exist_ok=True)
    for example in sorted((ROOT / "input_examples").glob("*.yaml")):
        if (name := example.stem) not in _FOR_A_CLUSTER:
            options = [str(example), "--restart", "--output", str(folder / name)]
            subprocess.run([*program, *options], check=True, stdout=subprocess.DEVNULL)
            draw(name, run := open_run(folder / name))
            print(f"{name}: {sum(run.summary['seconds'].values()):.0f} s", flush=True)
    subprocess.run([*program, "plot", str(folder / "trap_modes")], check=True)
    shutil.copy(folder / "trap_modes/plots/modes.png", IMAGES)
