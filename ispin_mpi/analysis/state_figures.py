"""Figures of a state: density, phase and spin."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, to_rgba_array
from matplotlib.figure import Figure

from ispin_mpi.analysis import colors
from ispin_mpi.analysis.scene import ColorScales, Layer, Scene
from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES
from ispin_mpi.io.figures import label

#: The most arrows along each side of a square picture.
ARROWS = 24
#: The lowest density on a logarithmic scale, relative to the highest.
LOG_FLOOR = 1e-4

#: The side of a square panel of an overview, in inches.
_SIDE = 3.6
_PHASE_TICKS = ([-np.pi, 0, np.pi], ["−π", "0", "π"])
_SMALL_LEGEND = {"fontsize": "small", "frameon": False}

Pair = tuple[float, float]
Panel = Callable[[Any, Layer, Scene, ColorScales], None]


def overview(scene: Scene, scales: ColorScales) -> Figure:
    """Each layer of the scene, which must have at least one."""
    is_line = len(scene.layers[0].map.coordinates) == 1
    choices: list[tuple[Panel, Layer | None]] = (
        [(_density_line, scene.density), (_phase_line, scene.psi), (_spin_line, scene.spin_density)]
        if is_line
        else [
            (_density, scene.density),
            (_phase, scene.psi),
            (_spin_in_plane, scene.spin_density),
            (_spin_out_of_plane, scene.spin_density),
        ]
    )
    panels = [(panel, layer) for panel, layer in choices if layer]
    for index, (name, layer) in enumerate(() if is_line else scene.parts.items()):
        panels.append((partial(_density_of_a_part, name, scales.parts[index]), layer))
    count = len(panels)
    size = (6.4, 1.8) if is_line else _panel_size(panels[0][1], _SIDE)
    columns = 1 if size[0] > 2 * size[1] else 2 if count % 2 == 0 and count > 2 else count
    right = 2.3 if is_line and scene.spin.components > 8 else 1.3
    figure, axes = _sheet(scene.title, (count // columns, columns), size, (2.1, 0.95), right)
    for ax, (panel, layer) in zip(axes.flat, panels, strict=True):
        _label_axes(ax, layer, scene)
        panel(ax, layer, scene, scales)
    return figure


def components(scene: Scene, scales: ColorScales) -> Figure:
    """|ψ_m|² above the phase of ψ_m, for each m, on a plane and with one scale."""
    layer, count = scene.psi, scene.spin.components
    assert layer
    bands = math.ceil(count / 6)
    columns = math.ceil(count / bands)
    size = _panel_size(layer, 2.4 if count <= 3 else 1.8)
    gaps = (0.15, 0.4)
    figure, axes = _sheet(_titled(scene.title, layer), (2 * bands, columns), size, gaps, 1.3)
    peak = max(scales.peaks)
    norm = _density_norm(peak, scales)
    for i in range(bands * columns):
        band, column = divmod(i, columns)
        upper, lower = axes[2 * band : 2 * band + 2, column]
        if i >= count:
            upper.set_axis_off()
            lower.set_axis_off()
            continue
        psi = layer.map.values[i]
        _image(upper, layer, np.abs(psi) ** 2, cmap=colors.SEQUENTIAL, norm=norm)
        _image(lower, layer, _phase_colors(psi, peak, scales))
        upper.set_title(f"m = {_m(scene, i)}")
        for ax in (upper, lower):
            _label_axes(ax, layer, scene)
            if column:
                ax.set_ylabel("")
            if ax is upper or i + columns < count:
                ax.set_xlabel("")
            ax.tick_params(labelleft=not column, labelbottom=bool(ax.get_xlabel()))
    name = label("$|ψ_m|^2$", scene.units.density(layer.ndim))
    for upper, lower in zip(axes[::2, -1], axes[1::2, -1], strict=True):
        _color_bar(upper, norm, colors.SEQUENTIAL, name)
        _phase_bar(lower)
    return figure


def _sheet(
    title: str, shape: tuple[int, int], size: Pair, gaps: Pair, right: float
) -> tuple[Figure, Any]:
    """Rows and columns of panels, laid out in inches so that a movie's frames keep still."""
    (rows, columns), left, bottom, top = shape, 0.95, 0.6, 0.8
    width = left + columns * (size[0] + gaps[0]) - gaps[0] + right
    height = bottom + rows * (size[1] + gaps[1]) - gaps[1] + top
    figure = Figure((width, height))
    figure.suptitle(title, y=1 - 0.12 / height, fontsize=13)
    margins = (left / width, bottom / height, 1 - right / width, 1 - top / height)
    figure.subplots_adjust(*margins, wspace=gaps[0] / size[0], hspace=gaps[1] / size[1])
    return figure, figure.subplots(rows, columns, squeeze=False)


def _density(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    norm = _density_norm(scales.density, scales)
    if scales.is_logarithmic:  # A cosmological box has no empty parts.
        norm.vmin = max(LOG_FLOOR * scales.density, scales.lowest_density)
    _image(ax, layer, layer.map.values, cmap=colors.SEQUENTIAL, norm=norm)
    _color_bar(ax, norm, colors.SEQUENTIAL, _density_label(layer, scene))
    ax.set_title(_titled(_density_title(scene), layer))
    if scene.points:  # They are seen in projection, even over a slice.
        bodies, swarm = (
            x[:, [AXES.index(a) for a in layer.map.coordinates]].T for x in scene.points
        )
        ax.scatter(*swarm, s=1, c="cyan", alpha=0.5, linewidths=0)
        ax.scatter(*bodies, s=30, c="k", edgecolors="cyan")


def _density_of_a_part(
    name: str, peak: float, ax: Any, layer: Layer, scene: Scene, scales: ColorScales
) -> None:
    _density(ax, layer, scene, replace(scales, density=peak, lowest_density=0.0))
    ax.set_title(_titled(f"Density of {name}", layer))


def _phase(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    i = scales.main_component
    _image(ax, layer, _phase_colors(layer.map.values[i], scales.peaks[i], scales))
    _phase_bar(ax)
    ax.set_title(_titled(_phase_title(scene, i), layer))


def _spin_in_plane(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    (first, u), (second, v) = layer.map.coordinates.items()
    if below := _density_under(layer, scene):
        norm = _density_norm(scales.density, scales)
        _image(ax, below, below.map.values, cmap=colors.BACKDROP, norm=norm)
        _color_bar(ax, norm, colors.BACKDROP, _density_label(below, scene))
    else:
        _image(ax, layer, np.ones((u.size, v.size, 3)))
    # Arrows are spaced and sized on the page, not in the box, which may be drawn stretched.
    sides = np.array(_panel_size(layer, 1.0))
    most = ARROWS * sides
    steps = [math.ceil(x.size / n) for x, n in zip((u, v), most, strict=True)]
    i, j = (np.arange(x.size // 2 % s, x.size, s) for x, s in zip((u, v), steps, strict=True))
    pitch = max(sides[0] / i.size, sides[1] / j.size) / sides[0]
    spin, length, per = _spin_shown(layer, scene, scales)
    across, up = (spin[AXES.index(a)][np.ix_(i, j)] for a in (first, second))
    shown = np.hypot(across, up) > length / 25
    if shown.any():
        x, y = np.meshgrid(u[i], v[j], indexing="ij")
        arrows = (x[shown], y[shown], across[shown], up[shown])
        width = 0.005 / sides[0]
        drawn = ax.quiver(
            *arrows, pivot="middle", scale=length / (1.3 * pitch), width=width, minlength=0.5
        )
        # In the margin below the panel, where no arrow can be mistaken for it.
        below_axis = -0.42 / _panel_size(layer, _SIDE)[1]
        key = f"{length:.2g} {_spin_unit(layer, scene, per)}"
        ax.quiverkey(drawn, 1, below_axis, length, key, labelpos="E", fontproperties={"size": 9})
    ax.set_title(_titled(f"Arrows of spin $(S_{first}, S_{second}){per}$", layer))


def _spin_out_of_plane(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    (normal,) = set(AXES) - set(layer.map.coordinates)
    spin, top, per = _spin_shown(layer, scene, scales)
    norm, name = Normalize(-top, top), f"$S_{normal}{per}$"
    _image(ax, layer, spin[AXES.index(normal)], cmap=colors.DIVERGING, norm=norm)
    ax.set_title(_titled(f"Spin {name}", layer))
    unit = _spin_unit(layer, scene, per)
    _color_bar(ax, norm, colors.DIVERGING, label(name if per else _integrated(name, layer), unit))


def _spin_unit(layer: Layer, scene: Scene, per: str) -> str:
    units = scene.units
    return units.hbar if per else units.density(layer.ndim, units.hbar)


def _density_under(layer: Layer, scene: Scene) -> Layer | None:
    """The density, if it is of the same slice or projection."""
    below = scene.density
    return below if below and (below.where, below.summed) == (layer.where, layer.summed) else None


def _spin_shown(layer: Layer, scene: Scene, scales: ColorScales) -> tuple[Array, float, str]:
    """The values, their scale and their divisor. In a halo, S would show nothing but the core."""
    below = _density_under(layer, scene)
    if below and scales.is_logarithmic:
        rho = np.maximum(below.map.values, LOG_FLOOR * scales.density)
        return layer.map.values / rho, scene.spin.s, "/ρ"
    return layer.map.values, scales.spin or 1.0, ""


def _phase_colors(psi: Array, peak: float, scales: ColorScales) -> Array:
    return colors.phase_colors(psi, peak * math.sqrt(LOG_FLOOR) if scales.is_logarithmic else peak)


def _density_line(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    x, top = layer.map.coordinates["x"], scales.density or 1.0
    ax.plot(x, layer.map.values, "k", linewidth=2.5, label="total")
    if scene.psi and scene.spin.s:
        for i, style in enumerate(colors.component_styles(scene.spin.components)):
            ax.plot(x, np.abs(scene.psi.map.values[i]) ** 2, label=f"m = {_m(scene, i)}", **style)
        columns = math.ceil(len(ax.lines) / 9)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, **_SMALL_LEGEND)
    for (name, part), dashes in zip(scene.parts.items(), cycle(("-", "--"))):
        ax.plot(x, part.map.values, dashes, label=name)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **_SMALL_LEGEND)
    ax.set(
        title=_density_title(scene),
        ylabel=_density_label(layer, scene),
        ylim=(-0.02 * top, 1.05 * top),
    )


def _phase_line(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    i = scales.main_component
    psi = layer.map.values[i]
    faded = np.repeat(to_rgba_array("C0"), psi.size, axis=0)
    faded[:, 3] = colors.visibility(psi, scales.peaks[i])
    ax.scatter(layer.map.coordinates["x"], np.angle(psi), s=9, c=faded, linewidths=0)
    ax.set(title=_phase_title(scene, i), ylabel="arg ψ", ylim=(-3.4, 3.4))
    ax.set_yticks(*_PHASE_TICKS)


def _spin_line(ax: Any, layer: Layer, scene: Scene, scales: ColorScales) -> None:
    for a, values, dashes in zip(AXES, layer.map.values, ("-", "--", "-."), strict=True):
        ax.plot(layer.map.coordinates["x"], values, dashes, label=f"$S_{a}$")
    top, unit = 1.05 * (scales.spin or 1.0), scene.units.density(1, scene.units.hbar)
    ax.set(title="Spin", ylabel=label("S", unit), ylim=(-top, top))
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **_SMALL_LEGEND)


def _edges(x: Array) -> Pair:
    half = (x[1] - x[0]) / 2 if x.size > 1 else 0.5
    return x[0] - half, x[-1] + half


def _panel_size(layer: Layer, side: float) -> Pair:
    """True to scale up to a ratio of 4. A narrower box is stretched to that."""
    width, height = (np.ptp(_edges(x)) for x in layer.map.coordinates.values())
    stretch = math.sqrt(min(max(width / height, 1 / 4), 4))
    return side * stretch, side / stretch


def _image(ax: Any, layer: Layer, values: Array, **style: Any) -> None:
    extent = [edge for x in layer.map.coordinates.values() for edge in _edges(x)]
    if isinstance(norm := style.get("norm"), LogNorm):
        values = np.maximum(values, norm.vmin or 0.0)
    ax.imshow(values.swapaxes(0, 1), origin="lower", extent=extent, aspect="auto", **style)
    width, height = _panel_size(layer, 1.0)
    ax.set_box_aspect(height / width)


def _label_axes(ax: Any, layer: Layer, scene: Scene) -> None:
    for side, (name, x) in zip("xy", layer.map.coordinates.items(), strict=False):
        ax.set(**{f"{side}label": label(name, scene.units.length), f"{side}lim": _edges(x)})


def _density_norm(peak: float, scales: ColorScales) -> Normalize:
    top = peak or 1.0
    return LogNorm(LOG_FLOOR * top, top) if scales.is_logarithmic else Normalize(0, top)


def _color_bar(ax: Any, norm: Normalize, cmap: Any, name: str) -> Any:
    space = ax.inset_axes([1.03, 0, 0.045 * math.sqrt(ax.get_box_aspect() or 1), 1])
    bar = ax.figure.colorbar(ScalarMappable(norm, cmap), cax=space, label=name)
    if not isinstance(norm, LogNorm):
        bar.formatter.set_powerlimits((-3, 4))
        bar.formatter.set_useMathText(True)
        space.yaxis.set_offset_position("left")
    return bar


def _phase_bar(ax: Any) -> None:
    bar = _color_bar(ax, Normalize(-np.pi, np.pi), colors.CYCLIC, "arg ψ")
    bar.set_ticks(_PHASE_TICKS[0], labels=_PHASE_TICKS[1])


def _m(scene: Scene, i: int) -> str:
    return scene.spin.labels[i].replace("-", "−")


def _phase_title(scene: Scene, i: int) -> str:
    return f"Phase of m = {_m(scene, i)}" if scene.spin.s else "Phase"


def _titled(title: str, layer: Layer) -> str:
    if layer.summed:
        return f"{title}, projected along {layer.summed}"
    return f"{title} at {layer.where}" if layer.where else title


def _integrated(name: str, layer: Layer) -> str:
    return f"∫ {name} d{layer.summed}" if layer.summed else name


def _density_title(scene: Scene) -> str:
    return "Number density" if scene.units.counts_by_another_mass else "Density"


def _density_label(layer: Layer, scene: Scene) -> str:
    return label(_integrated(scene.units.density_symbol, layer), scene.units.density(layer.ndim))
