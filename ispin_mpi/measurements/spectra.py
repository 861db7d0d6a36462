"""Spectra of ψ, of the densities, and of the parts of the kinetic energy.

With z = ψ†∇ψ/√ρ, the real part of z is ∇√ρ, and the imaginary part is μ√ρ times the velocity.
So |z|²/2μ is the quantum pressure plus the energy of the flow, and that splits in Fourier space
into a compressible part, along k, and an incompressible one (Nore, Abid and Brachet 1997). What
|∇ψ|² has beyond |z|² is the energy of the spin's texture.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ispin_mpi.basics.arrays import Array, scratch
from ispin_mpi.basics.grid import Grid
from ispin_mpi.checks.catalogue import output as checks
from ispin_mpi.io.figures import Sheet, label, logarithmic_axes
from ispin_mpi.measurements.measurement import Footprint, Found, Measurement, Moment
from ispin_mpi.parallel.field import Field
from ispin_mpi.parallel.lines import Convolution
from ispin_mpi.parallel.pencils import Chunk
from ispin_mpi.parallel.transforms import along_each_axis, on_modes
from ispin_mpi.physics.observables.shells import Shells
from ispin_mpi.physics.species import Species

KINETIC_PARTS = ("compressible", "incompressible", "quantum_pressure")


class Spectra(Measurement):
    """When to take spectra."""

    NAME = "spectra"

    def measure(self, moment: Moment) -> Found:
        found = _spectra(moment.psi, moment.grid, moment.species, moment.scale_factor)
        if (misfit := abs(found["kinetic_misfit"])) > 0.01 and not moment.vacuum:
            moment.warn(checks.KINETIC_MISFIT(f"output.{self.NAME}", misfit, t=moment.t))
        return found

    def memory(self, of: Footprint) -> float:
        """A copy of ψ; or z along three axes, with its imaginary and its real part."""
        return max(of.components + of.spare, 8 + 5 * of.spare)

    @classmethod
    def draw(cls, found: Found, sheet: Sheet) -> None:
        units = sheet.units
        names: list[str] = [name for name in ("psi", "density", "spin") if name in found]
        axes = sheet.panels(len(names) + 1)
        k, wave_number = found["k"][0, 1:], label("k", units.length and f"1/{units.length}")
        for ax, name in zip(axes, names, strict=False):
            power = found[name][:, 1:]
            sheet.lines_by_time(ax, found["t"], np.broadcast_to(k, power.shape), power)
            ax.set(
                title=f"Power spectrum of {name.replace('psi', 'ψ')}",
                xlabel=wave_number,
                ylabel="P(k)",
            )
        for name in KINETIC_PARTS:
            axes[-1].plot(k, found[name][-1, 1:], label=name.replace("_", " "))
        logarithmic_axes(axes[-1], np.array([found[name][-1, 1:] for name in KINETIC_PARTS]))
        axes[-1].set(
            title=f"Kinetic energy at t = {found['t'][-1]:.5g} {units.time}", xlabel=wave_number
        )
        axes[-1].set_ylabel(label("energy in each shell", units.energy))


MEASUREMENT = Spectra


def _spectra(psi: Field, grid: Grid, species: Species, a: float) -> Found:
    spin, rows, shells = species.spin, species.rows, Shells.of_modes(grid)
    per_mode, per_square = grid.cell_volume / grid.size, 1 / (2 * species.mass * a * a)

    def means(field: Field, rows_of: Callable[[Chunk, Array], list[Array]]) -> tuple[Array, ...]:
        sums = on_modes(
            field, lambda chunk, modes: shells.sums(chunk.window, np.array(rows_of(chunk, modes)))
        )
        k, found, counts = shells.means(sums, psi.comm)
        return k, counts, *(per_mode * found)

    def made(count: int, values: Callable[[Array], Any]) -> Field:
        field = Field(psi.pencils, count)
        psi.sweep(lambda chunk: np.copyto(field[chunk], values(psi[chunk][rows]), "same_kind"))
        return field

    def of_psi(chunk: Chunk, modes: Array) -> list[Array]:
        return [power := _power(modes), power * grid.total_k_squared(chunk.window)]

    def total(_: Chunk, modes: Array) -> list[Array]:
        return [_power(modes)]

    def of_the_flow(chunk: Chunk, modes: Array) -> list[Array]:
        k = grid.spread(grid.k, chunk.window)[: grid.ndim]
        along, k_squared = sum(map(np.multiply, k, modes)), sum(line * line for line in k)
        compressible = _power(np.array([along])) / np.where(k_squared, k_squared, np.inf)
        return [compressible, _power(modes) - compressible]

    k, counts, power, kinetic = means(made(spin.components, np.asarray), of_psi)
    found = {"k": k, "counts": counts, "psi": power}
    found["density"] = means(made(1, spin.number_density), total)[2]
    if spin.s:
        found["spin"] = means(made(3, spin.spin_density), total)[2]
    flow, pressure, texture = _gradients(psi, grid, species)
    parts = [*means(flow, of_the_flow)[2:], means(pressure, total)[2]]
    found |= {
        name: per_square * counts * part for name, part in zip(KINETIC_PARTS, parts, strict=True)
    }
    whole, texture = per_square * float(counts @ kinetic), per_square * texture
    missing = sum(found[name].sum() for name in KINETIC_PARTS) + texture - whole
    misfit = missing / whole if whole > 1e-20 * per_square * (counts @ power) * k[-1] ** 2 else 0.0
    return found | {"spin_texture": texture, "kinetic": whole, "kinetic_misfit": misfit}


def _power(modes: Array) -> Array:
    return np.asarray(
        sum(np.square(each.real, dtype=float) + np.square(each.imag, dtype=float) for each in modes)
    )


def _gradients(psi: Field, grid: Grid, species: Species) -> tuple[Field, Field, float]:
    """The imaginary and the real part of z, and ∫(|∇ψ|² − |z|²)."""
    along = [Field(psi.pencils, 1) for _ in range(grid.ndim)]
    derivatives = [Convolution(1j * k) for k in grid.k]

    def project(axis: int, chunk: Chunk) -> float:
        values, slope = (
            scratch(name, (species.spin.components, *chunk.shape), complex)
            for name in ("spinor", "slope")
        )
        values[...] = psi[chunk][species.rows]
        derivatives[axis](values, axis + 1, slope)
        size = np.sqrt(species.spin.number_density(values))
        if not size.all():  # At an exact zero any unit spinor will do, and it keeps the sum.
            values[0][size == 0], size[size == 0] = 1, 1
        z = np.einsum("c...,c...", np.conjugate(values, out=values), slope)
        z *= 1 / size
        along[axis].claim(chunk)[0] = z
        return float(np.vdot(slope, slope).real - np.vdot(z, z).real) if species.spin.s else 0.0

    texture = grid.cell_volume * float(psi.comm.sum(sum(along_each_axis(psi, project))))
    flow, pressure = Field(psi.pencils, grid.ndim), Field(psi.pencils, (grid.ndim + 1) // 2)

    def split(axis: int, chunk: Chunk) -> None:
        (z,) = along[axis][chunk]
        flow[chunk][axis] = z.imag
        pair = pressure[chunk][axis // 2]  # Two real fields make one transform.
        (pair.imag if axis % 2 else pair.real)[...] = z.real

    for axis, field in enumerate(along):
        field.move_to(psi.pencils.home)
        field.sweep(partial(split, axis))
    return flow, pressure, texture
