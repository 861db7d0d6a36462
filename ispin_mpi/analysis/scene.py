"""Choosing and reading what the picture of a state shows."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ispin_mpi.analysis.saved_state import Map, SavedState
from ispin_mpi.analysis.stored import NotStoredError, reading
from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.grid import AXES
from ispin_mpi.io.figures import UnitLabels
from ispin_mpi.physics.spin.algebra import Spin


@dataclass(frozen=True)
class Layer:
    map: Map
    #: The dimensions of the volume that a density refers to.
    ndim: int
    #: Where a slice of a 3D box lies, in words.
    where: str = ""
    #: The axis of a projection.
    summed: str = ""


@dataclass(frozen=True)
class Scene:
    """A layer is None if the file does not hold it."""

    title: str
    spin: Spin
    units: UnitLabels
    density: Layer | None
    psi: Layer | None
    spin_density: Layer | None
    #: What each species adds to `density`, where that is their total.
    parts: dict[str, Layer] = field(default_factory=dict)
    #: The positions of the bodies, and of a sample of the other particles.
    points: tuple[Array, Array] | None = None

    @property
    def layers(self) -> list[Layer]:
        return [layer for layer in (self.density, self.psi, self.spin_density) if layer]


@dataclass(frozen=True)
class ColorScales:
    """The ranges of colours and arrows. Pictures with the same scales can be compared."""

    density: float
    spin: float
    is_logarithmic: bool
    #: The largest |ψ_m|² of each m, and its sum over the slice.
    peaks: tuple[float, ...]
    weights: tuple[float, ...]
    #: The largest density of each of a scene's parts.
    parts: tuple[float, ...] = ()
    lowest_density: float = 0.0

    @classmethod
    def of(cls, scene: Scene) -> "ColorScales":
        rho = scene.density.map.values if scene.density else np.zeros(1)
        spin = scene.spin_density.map.values if scene.spin_density else np.zeros(1)
        psi = scene.psi.map.values if scene.psi else np.zeros((scene.spin.components, 1))
        parts = np.abs(psi.reshape(len(psi), -1)) ** 2
        peak = float(rho.max())
        return cls(
            peak,
            # The floor keeps the rounding errors of an unpolarised state from filling the scale.
            max(float(np.linalg.norm(spin, axis=0).max()), 1e-4 * peak),
            # Unlike a trapped cloud, a halo has much of its mass where a linear scale is dark.
            bool(rho[rho < peak / 20].sum() > rho.sum() / 4),
            tuple(parts.max(axis=1)),
            tuple(parts.sum(axis=1)),
            tuple(float(layer.map.values.max()) for layer in scene.parts.values()),
            float(rho.min()),
        )

    def __or__(self, other: "ColorScales") -> "ColorScales":
        return ColorScales(
            max(self.density, other.density),
            max(self.spin, other.spin),
            self.is_logarithmic or other.is_logarithmic,
            tuple(np.maximum(self.peaks, other.peaks)),
            tuple(np.add(self.weights, other.weights)),
            tuple(np.maximum(self.parts, other.parts)),
            min(self.lowest_density, other.lowest_density),
        )

    @property
    def main_component(self) -> int:
        """The fullest. Among equals, rounding does not decide."""
        return int(np.argmax(np.array(self.weights) >= max(self.weights) * (1 - 1e-6)))


def read_scene(state: SavedState, axis: str, project: bool) -> Scene:
    """The slice through the origin or the projection, or else the nearest that the file holds."""
    contents = state._contents
    units, ndim = UnitLabels.of(contents.attributes), contents.grid.ndim
    # A cut is an axis with a position, or with None for a projection.
    cuts = [(axis, None if project else 0.0), (axis, 0.0)]
    for block in contents.blocks:
        if block.flat is not None:
            position = None if block.is_projection else float(block.x[block.flat][0])
            cuts.append((AXES[block.flat], position))
    cuts.sort(key=lambda cut: ((cut[1] is None) != project, cut[0] != axis, abs(cut[1] or 0)))

    def layer(quantity: str) -> Layer | None:
        for along, position in cuts:
            with suppress(NotStoredError):
                if ndim < 3:
                    return Layer(state.slice(quantity), ndim)
                if position is not None:
                    found = state.slice(quantity, **{along: position})
                    where = f"{along} = {found.position[along]:.4g} {units.length}"
                    return Layer(found, 3, where.strip())
                if quantity != "psi":
                    return Layer(state.projection(quantity, axis=along), 2, summed=along)
        return None

    title = f"t = {state.t:.5g} {units.time}".strip()
    if "converged" in contents.attributes:
        title = "Ground state" if contents.attributes["converged"] else "Unconverged search"
    if state._species:
        title = f"{state._species}: {title}"
    if len(state.species) > 1:
        scenes = {name: read_scene(own, axis, project) for name, own in state.species.items()}
        parts = {
            name: replace(own, map=replace(own.map, values=weight * own.map.values))
            for (name, scene), weight in zip(scenes.items(), contents.weights, strict=True)
            if (own := scene.density)
        }
        total = layer("density")
        return Scene(title, contents.spin, units.of_mass, total, None, None, parts, _points(state))
    spin_density = layer("spin_density") if state.spin else None
    return Scene(
        title,
        contents.spin,
        units,
        layer("density"),
        layer("psi"),
        spin_density,
        {},
        _points(state),
    )


def _points(state: SavedState) -> tuple[Array, Array] | None:
    with reading(state.path) as file:
        if "particles" not in file:
            return None
        positions, few = file["particles/position"], int(file["particles"].attrs["bodies"])
        return positions[:few], positions[few :: len(positions) // 3000 + 1]
