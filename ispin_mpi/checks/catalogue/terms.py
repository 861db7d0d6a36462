"""The checks on the terms of the model."""

from ispin_mpi.checks.catalogue import Caution, When

MEAN_DENSITY = Caution(
    When.RUN,
    "the box holds {share:.3g} times the mean density that model.expansion.omega_m stands for, so "
    "structure grows at another rate than in that cosmology",
    "If the rest is smooth matter, give the expansion by scale_factor",
    note="From a difference of 2%.",
)
NARROW_CORE = Caution(
    When.RUN,
    "a core has shrunk to a few cells by t = {t:g}: a soliton of its density has the radius "
    "{radius:.3g}, and the points are {dx:.3g} apart",
    "Use more points",
    note="From a radius below 1.2 cells.",
)
PARTICLES_OUTSIDE = Caution(
    When.RUN,
    "{size:.0f} particle(s) of the file lie outside the box or within three cells of its faces at "
    "t = {t:g}. There they coast, and neither pull nor are pulled, so E jumps",
    "Use a larger grid.length",
)
