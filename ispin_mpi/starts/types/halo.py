"""A spherical halo in balance: the eigenstates of its own potential, with random phases.

`physics/halo.py` fits the states, and `starts/halos/` holds the rest of its machinery.
"""

import logging
import math
import time
from typing import Annotated, Literal

import numpy as np
from pydantic import ValidationInfo, model_validator

from ispin_mpi.basics.arrays import Array
from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import starts as checks
from ispin_mpi.parallel.field import Field
from ispin_mpi.physics import halo as spherical
from ispin_mpi.physics.equilibria import soliton_of_radius
from ispin_mpi.physics.halo import FITTED, WALL, Halo, fitted_halo
from ispin_mpi.physics.model import Model
from ispin_mpi.starts.halos.balance import warn_of_imbalance
from ispin_mpi.starts.halos.synthesis import sum_of_states
from ispin_mpi.starts.halos.wanted import Ball, WantedHalo
from ispin_mpi.starts.halos.wells import TIE
from ispin_mpi.starts.part import Part, Shape, SpeciesStart, Surroundings
from ispin_mpi.values.expressions.evaluation import require_covered
from ispin_mpi.values.expressions.syntax import ExpressionError
from ispin_mpi.values.kinds import CHOICE, OfRadius, Positive, Seed, context_of
from ispin_mpi.values.units.dimensions import LENGTH, MASS, Measure

log = logging.getLogger(__name__)


class HaloPart(Part):
    is_a_random_field = wraps = True
    type: Annotated[Literal["halo"], CHOICE]
    density: Annotated[OfRadius, Measure(MASS, per_density=-1)]
    """The mass density, in r."""
    radius: Annotated[Positive, LENGTH]
    """Where the halo ends."""
    core_radius: Annotated[Positive, LENGTH] | None = None
    """The half-density radius of a solitonic core."""
    seed: Seed | None = None
    """Of the phases. See [seeds](input.md#seeds)."""

    examples = (
        """
        units: {mass: 1e-22 eV}
        grid: {length: 20 kpc}
        model: {gravity: {boundary: isolated}}
        initial:
          type: halo
          density: 1.5e7 Msun/kpc^3 * (1 + (r / 2.5 kpc)^2)^-2.5
          radius: 8 kpc
        """,
    )

    @model_validator(mode="after")
    def _is_in_space(self, info: ValidationInfo) -> "HaloPart":
        if context_of(info).ndim in (1, 2):
            raise ValueError(checks.HALO_NOT_IN_SPACE.text())
        if self.norm:
            raise ValueError(checks.HALO_WITH_A_NORM.text())
        return self

    def check(self, at: Surroundings) -> WantedHalo:
        balls = {
            key: part._ball(key, start, at)
            for start in at.plan.starts
            for key, part in start.parts.items()
            if isinstance(part, HaloPart)
        }
        return WantedHalo(balls, at)

    def shape(self, at: Surroundings, psi: Field) -> Shape:
        wanted, mass, shown = at.checked, at.model.mass, time.monotonic()

        def progress(text: str) -> None:
            nonlocal shown
            if time.monotonic() > shown + 5:
                shown = time.monotonic()
                log.info("%s: %s", at.key, text)

        ball = wanted.ball
        given = ball.r, ball.smooth, ball.wanted, wanted.outer, bool(self.core_radius), ball.inner
        halo = at.comm.from_root(lambda: fitted_halo(*given, wanted.frame.G, mass, progress))
        if halo is None:
            raise BadValueError(at.key, "it is too light to bind any state within its radius")
        _report(halo, ball.wanted, self, at)
        warn_of_imbalance(wanted, halo.density, at, psi.pencils)
        return sum_of_states(halo, at.rows(self), at, psi.pencils, progress)

    def memory(self, components: int, spare: int, size: int) -> float:
        return (components + spare) * size + 48  # And its points, in the order of their radii.

    def draws(self) -> tuple[str, int | None]:
        return "halo", self.seed

    def _ball(self, key: str, start: SpeciesStart, at: Surroundings) -> Ball:
        if self.radius > (half := min(at.grid.lengths) / 2):
            raise BadValueError(f"{key}.radius", f"half of the box is only {half:g}")
        step = min(max(at.grid.spacing) / 10, self.radius / 400)
        r = step * np.arange(1, math.ceil(WALL * self.radius / step * (1 - TIE)))
        smooth = _density(self, key, r)
        wanted = _with_core(self, key, start.model, at.t, r, smooth)
        center, velocity = (np.array(v or [0.0] * 3) for v in (self.center, self.velocity))
        return Ball(start.species.name, center, velocity, self.radius, r, smooth, wanted)


def _density(part: HaloPart, key: str, r: Array) -> Array:
    """Beyond its radius, where a table may end, it is continued as a power."""
    inside, key = np.minimum(r[r <= part.radius * (1 + TIE)], part.radius), f"{key}.density"
    try:
        values = np.broadcast_to(part.density(r=inside), inside.shape)
    except ExpressionError as error:
        raise BadValueError(key, str(error)) from None
    require_covered(part.density, key, np.isnan(values), r=inside)
    if not np.all(np.isfinite(values) & np.isreal(values) & (values.real >= 0)) or not values.any():
        raise BadValueError(key, "it must be finite, real and not negative within the radius")
    values = values.real
    near = inside.size * 19 // 20
    slope = (
        math.log(values[-1] / values[near]) / math.log(inside[-1] / r[near])
        if values[[near, -1]].all()
        else 0
    )
    return np.append(values, values[-1] * (r[inside.size :] / inside[-1]) ** min(slope, 0))


def _with_core(part: HaloPart, key: str, model: Model, t: float, r: Array, smooth: Array) -> Array:
    if not part.core_radius:
        return smooth
    core = model.mass * soliton_of_radius(model, 3, t, part.core_radius, None, key)(r) ** 2
    if not (above := np.flatnonzero((core > smooth) & (r < 5 * (1 - TIE) * part.core_radius))).size:
        raise BadValueError(
            f"{key}.core_radius",
            "a soliton of this radius is nowhere as dense as the halo. Give a smaller radius",
        )
    return np.where(r <= r[above[-1]], core, smooth)


def _report(halo: Halo, wanted: Array, part: HaloPart, at: Surroundings) -> None:
    r, inside = halo.r, halo.r < FITTED * part.radius * (1 - TIE)
    misfit = spherical.misfit(r[inside], halo.density[inside], wanted[inside])
    radii = part.radius * np.array([0.05, 0.1, 0.2, 0.4, FITTED])
    ratios = np.interp(radii, r, halo.density) / np.maximum(np.interp(radii, r, wanted), 1e-300)
    log.info(
        "%s: a halo of %d states. Within r = %.3g, %.1f%% of its mass is misplaced. Its mean "
        "density over the wanted one is %s",
        at.key,
        sum((2 * ell + 1) * shell.energies.size for ell, shell in enumerate(halo.shells)),
        *(FITTED * part.radius, 100 * misfit),
        ", ".join(f"{ratio:.3g} at r = {x:.3g}" for ratio, x in zip(ratios, radii, strict=True)),
    )
    if part.core_radius:
        radius = spherical.core_of(r, halo.shells)
        log.info("%s: its core's density halves at r = %.3g", at.key, radius)
        if abs(radius / part.core_radius - 1) > 0.2:
            at.warn(checks.SQUEEZED_CORE(f"{at.key}.core_radius", radius=radius))
    if misfit > 0.15:
        at.warn(checks.HALO_MISFIT(at.key, misfit=misfit))
