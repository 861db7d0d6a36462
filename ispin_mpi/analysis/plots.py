"""The pictures of a run: which are drawn, and under what names."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from operator import or_
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ispin_mpi.analysis.run_output import RunOutput, open_run
from ispin_mpi.analysis.saved_state import SavedState
from ispin_mpi.analysis.scene import ColorScales, Scene, read_scene
from ispin_mpi.basics.errors import InputError, RunError
from ispin_mpi.basics.grid import AXES
from ispin_mpi.checks.catalogue import output as checks
from ispin_mpi.checks.warnings import Warnings
from ispin_mpi.io.figures import Sheet, UnitLabels
from ispin_mpi.measurements import MEASUREMENTS
from ispin_mpi.run.directory import RunDirectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


#: The most snapshots that get a picture, and the most frames of a movie.
PICTURES = 6
FRAMES = 200

DPI = 150
MOVIE_DPI = 80


def plot_run(
    directory: Path, movie: bool = False, axis: str = "z", project: bool = False
) -> list[Path]:
    """Draw what the run has written so far into `directory`/plots, and list the new files.

    A 3D run is cut across `axis` at the origin or, with `project`, integrated along it.
    """
    if axis not in list(AXES):
        raise InputError(f"the axis must be x, y or z, not {axis!r}")
    run = open_run(directory)
    try:
        import matplotlib.style
    except ImportError:
        raise InputError("plotting needs matplotlib: pip install 'ispin-mpi[plot]'") from None
    snapshots, files = run.snapshots, RunDirectory(run.directory)
    if movie and not snapshots:
        raise InputError(
            f"a movie needs snapshots, and {directory} has none. Set output.snapshots in the input"
        )
    ends = [SavedState(path) for path in (files.ground_state, files.final) if path.exists()]
    states = [*_spread(snapshots, PICTURES), *ends]
    is_3d = bool(states) and len(states[0].coordinates) == 3
    cut = f"_slice_{axis}" if is_3d else ""
    view = f"_projection_{axis}" if is_3d and project else cut
    folder, written = RunDirectory(Path(directory)).plots, []

    def save(name: str, figure: "Figure") -> None:
        folder.mkdir(exist_ok=True)
        written.append(folder / f"{name}.png")
        figure.savefig(written[-1], dpi=DPI)

    def scene_of(state: SavedState) -> Scene:
        return read_scene(state, axis, project)

    try:
        # A user's own style could ask for TeX, or for a font that lacks ħ and ☉.
        with matplotlib.style.context(["default", {"axes.titlesize": 11}]):
            for name, figure in _table_figures(run):
                save(name, figure)
            for state in states:
                views = {f"{name}.": own for name, own in state.species.items() if state in ends}
                for prefix, shown in {"": state, **views}.items():
                    for kind, figure in _state_figures(scene_of(shown), in_detail=state in ends):
                        save(f"{prefix}{state.path.stem}{cut if kind else view}{kind}", figure)
            if movie:
                written.append(folder / f"movie{view}.gif")
                _write_movie(written[-1], snapshots, scene_of)
    except OSError as error:
        raise RunError(f"cannot write in {folder}: {error.strerror or error}") from None
    if not written:
        raise InputError(f"the run in {directory} has written nothing to plot yet")
    return written


def _spread(states: Sequence[SavedState], most: int) -> list[SavedState]:
    """Evenly, from the first to the last."""
    picks = np.linspace(0, len(states) - 1, min(most, len(states)))
    return [states[round(pick)] for pick in picks]


def _table_figures(run: RunOutput) -> Iterator[tuple[str, "Figure"]]:
    from ispin_mpi.analysis import table_figures

    table, history, units = run.diagnostics, run.ground_state_history, UnitLabels.of(run.summary)
    files = RunDirectory(run.directory)
    given = files.read_input()
    if table:
        if table["t"].size > 1:
            yield "conservation", table_figures.conservation(table, units)
        yield "energies", table_figures.energies(table, units)
        yield "populations", table_figures.populations(table, units)
        if names := [name for name in given.get("output", {}).get("columns", ()) if name in table]:
            yield "columns", table_figures.own_columns(table, names, units)
    if bodies := run.particles:
        yield "orbits", table_figures.orbits(bodies, units)
    if excitations := run.excitations:
        yield "excitations", table_figures.frequencies(excitations, units)
        yield "modes", table_figures.mode_shapes(files.modes, units)
    for name, kind in MEASUREMENTS.items():
        for prefix, found in kind.file(run.directory).by_picture():
            sheet = Sheet(units, given.get("grid", {}).get("length", ()))
            kind.draw(found, sheet)
            yield prefix + name, sheet.figure
    if history:
        yield "ground_state_search", table_figures.search(history, units)


def _state_figures(scene: Scene, in_detail: bool) -> Iterator[tuple[str, "Figure"]]:
    from ispin_mpi.analysis import state_figures

    if not scene.layers:
        Warnings()(checks.NOTHING_TO_DRAW(when=scene.title))
        return
    scales = ColorScales.of(scene)
    yield "", state_figures.overview(scene, scales)
    if in_detail and scene.spin.s and scene.psi and len(scene.psi.map.coordinates) == 2:
        yield "_components", state_figures.components(scene, scales)


def _write_movie(
    path: Path, snapshots: Sequence[SavedState], scene_of: Callable[[SavedState], Scene]
) -> None:
    """Each snapshot is read twice, as the first frame needs the scales of them all."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    from ispin_mpi.analysis import state_figures

    # Every n-th snapshot, so that time runs evenly.
    states = snapshots[:: -(-len(snapshots) // FRAMES)]
    found = {state: ColorScales.of(scene) for state in states if (scene := scene_of(state)).layers}
    if not found:
        raise InputError("a movie needs psi, density or spin_density in output.snapshots.fields")
    scales = reduce(or_, found.values())
    frames: list[Image.Image] = []
    for state in found:
        figure = state_figures.overview(scene_of(state), scales)
        figure.set_dpi(MOVIE_DPI)
        pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        figure.clear()  # Its reference cycles would hold the planes until the next collection.
        frame = Image.frombytes("RGBA", size, pixels).convert("RGB")
        # A restart may have changed what the snapshots hold, and with it the figure's size.
        frame = frame.resize(frames[0].size if frames else size)
        frames.append(frame.quantize(method=Image.Quantize.MAXCOVERAGE))
    milliseconds = min(max(6000 // len(frames), 50), 400)
    path.parent.mkdir(exist_ok=True)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=milliseconds, loop=0)
