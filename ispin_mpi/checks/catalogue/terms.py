"""The checks on the terms of the model."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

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

# Terms that do nothing, or not what their names suggest

C1_AT_SPIN_HALF = Caution(
    When.INPUT,
    "at spin 1/2, S² is ρ²/4, so this only adds c1/4 to c0. It neither mixes the components nor "
    "separates them",
)
C2_AT_SPIN_ZERO = Caution(When.INPUT, "at spin 0 this only adds to c0")
C2_WITHOUT_C1 = Caution(
    When.INPUT,
    "this is the singlet coupling. The spin-spin coupling, which many papers on spin 1 call c2, is "
    "c1 here",
    "If you mean the singlet, add c1: 0",
)
Q_AT_SPIN_HALF = Caution(
    When.INPUT, "at spin 1/2 this is the potential q/4, and does not act on spin"
)
SPIN_ORBIT_OFF_THE_GRID = Caution(
    When.INPUT, "it acts only along axes that the grid lacks", "Columns are x, y and z"
)
NO_WALLS = Caution(When.INPUT, "it is 0 along every axis, so there are no walls")
SMALL_SOFTENING = Caution(
    When.INPUT,
    "the grid's points are {dx:.3g} apart, so a particle's pull on the field jitters as it passes "
    "them",
    "Use a softening of at least that, or more points",
    note="Below 0.7 cells.",
)
BODY_OUTSIDE = Caution(When.INPUT, "it is outside the box, and wraps round")

# The reservoir

_MORE_POINTS = "Use {factor:.3g} times as many points along the coarsest axis, or lower it"
CUTOFF_ALIASES = Caution(
    When.INPUT,
    "it keeps waves up to {share:.2g} of the grid's highest k. Above a half, their collisions "
    "alias",
    _MORE_POINTS,
)
CUTOFF_BEYOND_THE_GRID = Refusal(
    When.INPUT, "it lies beyond the waves that the grid carries", _MORE_POINTS
)
RESERVOIR_WITH_EXPANSION = Refusal(
    When.INPUT, "a reservoir at rest has no meaning in an expanding box"
)
RABI_WITH_TWO_RESERVOIRS = Refusal(
    When.INPUT, "species that rabi joins need a reservoir of one chemical_potential"
)

# Several species

RABI_WITH_TWO_SPINS = Refusal(When.INPUT, "this joins species of one spin, and theirs differ")
JOINED_TWICE = Refusal(When.INPUT, "an earlier entry joins these two in the same way", "Keep one")
LENGTH_WITHOUT_TRAP = Refusal(
    When.INPUT, "in 1D and 2D this needs units, with their trap", "Without them, give g"
)
DROPLET_OF_UNLIKE_SPECIES = Refusal(
    When.INPUT, "this holds for two species of spin 0 and one mass, in 3D"
)
DROPLET_COUPLINGS = Refusal(When.INPUT, "{species} needs a positive c0, and no lhy of its own")
TWO_DROPLETS = Refusal(When.INPUT, "a species can be in only one such pair")
DROPLET_IN_SUNS = Refusal(When.INPUT, "this is for atoms", note="For `lhy` under `between`.")
TWO_DIPOLAR_FIELDS = Refusal(
    When.INPUT,
    "all species share one dipolar field, so they need one kernel, cutoff, boundary and "
    "tight_length",
    "Give these under model.dipolar",
)
NEGATIVE_MOMENT = Refusal(When.INPUT, "where it differs by species, it must be positive")
TWO_FRAMES = Refusal(
    When.INPUT,
    "gravity joins all species and particles, so they must be in one frame",
    "Give this as model.rotation",
)

# What follows from the units

GRAVITY_OF_ATOMS = Caution(
    When.INPUT,
    "this is the atoms' pull on one another, which is far too weak to matter",
    "For the Earth's pull, add m g z to model.potential, as in 87 amu * 9.81 m/s^2 * z",
)
GRAVITY_BELOW_3D = Refusal(When.INPUT, "with units, gravity needs a 3D grid")
NULL_LEAVES_THE_TRAP = Caution(
    When.INPUT, "null leaves the trap on", "To remove it, set {model}.trap"
)
NO_TIGHT_AXES = Refusal(
    When.INPUT,
    "a {ndim}D grid needs the trap frequency along each axis that it lacks, to reduce the "
    "couplings",
)
UNUSED_DIPOLAR_LENGTH = Caution(When.INPUT, "it does nothing, as {model}.dipolar is null")
SPIN_OF_A_MAGNET = Refusal(
    When.INPUT, "it has spin {spin:g}", "Give that, or 0 for a polarised gas"
)
LENGTHS_AND_COUPLINGS = Refusal(
    When.INPUT,
    "at this spin the scattering lengths give every coupling",
    "Keep them or this key",
    note="At any spin but 0, 1 and 2.",
)
AUTO_LHY_UNFIT = Refusal(When.INPUT, "auto needs spin 0, a 3D grid and a positive a0 or c0")
AUTO_LHY_IN_A_MIXTURE = Refusal(
    When.INPUT,
    "auto holds for one gas, and this species interacts with another",
    "For two species without dipoles, give lhy: true under model.between. Otherwise give the "
    "coefficient as a number",
)
