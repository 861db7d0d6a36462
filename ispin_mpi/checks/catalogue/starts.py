"""The checks on starting fields and particles, and on what a run needs of the machine."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

INPUT, START = When.INPUT, When.START

# Any part

VELOCITY_BEFORE_A_SEARCH = Caution(
    INPUT,
    "the ground-state search comes after this, and tends to undo it",
    "To push the ground state, give a phase under perturb",
)
TURN_WITHOUT_SPIN = Caution(INPUT, "it turns the spin, and so does nothing at spin 0")
ALIASED_PHASE = Caution(
    START,
    "for {share:.2g} of the norm it turns by more than π from one point to the next along {axis}, "
    "so it aliases to another velocity. The grid carries k up to {k:.3g}",
    "Use more points",
    note="From 0.001 of the norm.",
)
START_WITHOUT_GRAVITY = Refusal(START, "this start is bound by gravity", "Set model.gravity")
NO_THOMAS_FERMI = Refusal(
    START, "a Thomas-Fermi profile needs model.potential and a repulsive contact interaction"
)

# Noise

SHARED_SEED = Caution(
    INPUT, "it has the seed of {first}, so the two are one draw", "Give it another"
)
SEED_OF_THE_FILE = Caution(
    START,
    "the run that wrote the starting file had the seed {seed} too, so this draws the same noise "
    "again",
    "Give another seed, or none",
)
VACUUM_BEFORE_A_SEARCH = Caution(
    INPUT, "the ground-state search removes this noise", "Put wigner under perturb"
)
VACUUM_WITH_A_NORM = Caution(
    INPUT, "it rescales the noise, which is then not half a particle a mode"
)
VACUUM_WITH_A_SPINOR = Caution(
    INPUT, "the noise then fills one spin state only, and is not the vacuum", "Remove this"
)
VACUUM_TWICE = Caution(
    INPUT, "{first} has added the vacuum already, so it is there twice", "Keep one"
)
VACUUM_IN_THE_FILE = Caution(START, "the starting file holds the vacuum already", "Remove this")
VACUUM_OF_THE_FILE_CHANGED = Caution(
    START,
    "the file holds Wigner noise, which on another grid, under a higher cutoff or none, or with a "
    "norm or spinor is no longer half a particle a mode. So it counts as atoms, and losses bring "
    "no noise",
    "Keep that run's grid and cutoff",
)
SEARCH_FROM_THE_VACUUM = Caution(
    INPUT,
    "the file holds Wigner noise, whose half particles the search turns into atoms",
    "Give the number of atoms as ground_state.norm",
)

# Solitons

SOLITON_NOT_IN_SPACE = Refusal(
    INPUT,
    "this needs a 3D grid",
    "In 1D and 2D, relax one with ground_state",
    note="For a soliton's `self_interaction`.",
)
SOLITON_WITH_UNEVEN_COUPLINGS = Refusal(
    START, "self_interaction needs couplings that do not vary in space"
)
SOLITON_TOO_HEAVY = Refusal(
    START,
    "with this attraction no soliton holds more than N = {most:.5g}",
    "Lower the norm or the attraction, or drop self_interaction to watch it collapse",
)
NARROW_SOLITON = Caution(
    START,
    "the soliton is too narrow for the grid. Its density halves at r = {radius:.3g}, and the "
    "points are {dx:.3g} apart",
    "Use more points, a smaller box or a smaller norm",
    note="From a radius below 1.5 cells.",
)
WIDE_SOLITON = Caution(
    START,
    "the soliton's density halves only at r = {radius:.3g}",
    "Use a larger box",
    note="From a radius above a sixth of the box.",
)

# Files

TWO_TIMES = Refusal(START, "this file is at t = {t:g}, and another at t = {other:g}")
FILE_PAST_THE_END = Refusal(START, "it is the time to end at, and the file is already at t = {t:g}")
CLOCK_STARTS_ANEW = Caution(
    START,
    "the file is at t = {t:g}, but this run starts at t = 0, and so does {clock}",
    "To go on from the file's time, add keep_time: true. To start anew, keep_time: false",
)
SCALE_FACTOR_JUMPS = Caution(
    START,
    "the file is at a = {a:.6g} (z = {redshift:.6g}), but this run starts at a = {ours:.6g}",
    "To go on, give keep_time: true and that run's model.expansion unchanged, as its redshift is "
    "that at t = 0. Or give the file's redshift and no keep_time. To start anew, keep_time: false",
    note="From a difference of 0.1%.",
)
OTHER_MASS_THAN_THE_FILE = Caution(
    START,
    "the particle is {ratio:.6g} times as heavy as in the file's run. The mass density and the "
    "phase are kept, so velocities change by the inverse of that",
    "If that is meant, give the part a norm",
    note="For dark matter with units, from a difference of 0.1%.",
)
FILE_OFF_CENTER = Caution(
    START,
    "the middle of its box is at {axis} = {offset:g}, and that of the grid at 0. Its coordinates "
    "are kept, so it wraps round the faces",
    "To move it, give a center",
    note="From more than one of its cells.",
)
LOST_IN_RESAMPLING = Caution(
    START,
    "resampling from {points} points dropped {lost:.2g} of the norm, which lay in waves that this "
    "grid cannot carry",
    "Use more points",
    note="From 0.001 of the norm.",
)

# Cosmological starts

UNIVERSE_WITHOUT_EXPANSION = Refusal(
    START, "this start needs model.expansion, by H0, omega_m and redshift"
)
UNIVERSE_IN_OPEN_SPACE = Refusal(
    START,
    "this start is a piece of an endless universe, and in open space the box would fall in on "
    "itself",
    "Set model.gravity.boundary: periodic",
)
CUTOFF_WITHOUT_UNITS = Refusal(
    START, "it is a fit in eV and Mpc, and so needs units", note="For `fuzzy_cutoff`."
)
CONTRAST_TOO_DEEP = Refusal(
    START,
    "the density contrast falls to {contrast:.3g}, so this is no linear start",
    "Start at a higher redshift. If the spectrum is that of a later time, give its redshift",
    note="From −1.",
)
DEEP_CONTRAST = Caution(
    START,
    "the density contrast falls to {contrast:.2g}, which is hardly linear",
    "Start earlier",
    note="From −0.5.",
)
_TURN = "its phase turns by up to {turn:.3g} from one point to the next along {axis}"
FLOW_TOO_FAST = Refusal(
    START,
    _TURN + ", and the grid carries π",
    "Use more points, or a smaller box",
    note="From 0.9π.",
)
FAST_FLOW = Caution(
    START, _TURN, "The flow will soon outrun the grid: use more points", note="From π/2."
)
SCALED_FUZZY_SPECTRUM = Caution(
    START,
    "the spectrum is scaled to the start by the growth of cold matter, but quantum pressure holds "
    "its short waves back, so its power is wrong by about {error:.0%}",
    "Give the spectrum that holds at the start, and no redshift",
    note="From 10%, with `fuzzy_cutoff`.",
)
SCALED_SPECTRUM = Caution(
    START,
    SCALED_FUZZY_SPECTRUM.words,
    SCALED_FUZZY_SPECTRUM.remedy + ". For one of cold matter, set fuzzy_cutoff: true",
    note="From 10%, without `fuzzy_cutoff`.",
)
_MODE = "this start is the growing mode of an endless, even universe, but {term} "
_GROWTH = ", so structure will not grow as in that cosmology"
UNIVERSE_WITH_FACES = Caution(
    START, _MODE + "gives the box faces or an axis" + _GROWTH, "Remove that key"
)
UNEVEN_UNIVERSE = Caution(
    START,
    _MODE + "is uneven enough to raise a density contrast of its own" + _GROWTH,
    "Remove that key",
    note="From a tenth of the start's rms in a Hubble time.",
)
PARTICLES_WITHOUT_CONTRAST = Caution(
    START,
    "particles hold {share:.0%} of the matter, and do not follow this start's density contrast, so "
    "structure will grow otherwise than its spectrum says",
    "Draw their places from the start's density, or give that mass to the field",
    note="If they hold over 5%, and change the longest waves of all matter by over 5%.",
)

# Halos

HALO_NOT_IN_SPACE = Refusal(INPUT, "a halo needs a 3D grid")
HALO_WITH_A_NORM = Refusal(INPUT, "its density sets its mass, and a norm would upset its balance")
HALO_TOO_FAST = Refusal(
    START,
    "{share:.2g} of its mass moves faster than {carried:.3g}{unit}, the most that the grid "
    "carries. Its speeds reach {top:.3g}{unit}, which needs {factor:.2g} times as many points "
    "along each axis",
    note="From 0.001 of a halo's mass.",
)
HALO_MISFIT = Caution(
    START,
    "its states miss the wanted density by {misfit:.0%} of the mass. It has too few of them, or no "
    "halo with isotropic orbits has this profile",
    note="From 15%.",
)
SQUEEZED_CORE = Caution(
    START,
    "the core has the density of that soliton, but what else pulls on it gives it the radius "
    "{radius:.3g}",
    "Ask for a smaller core, which its own gravity holds",
    note="From a difference of 20%.",
)


def _imbalance(what: str, remedy: str, note: str = "From 10%.") -> Caution:
    return Caution(
        START,
        f"the halo's balance leaves out {what}, which may change its density by {{amount}}",
        f"{remedy}, or let the halo settle for some crossing times before you measure it",
        note,
    )


HALO_IN_AN_UNEVEN_PULL = _imbalance(
    "the part of the pull of {cause} that is not round and steady about its centre",
    "Give the two one centre and one velocity, weaken that part",
    "From 10%, or 25% for particles and other halos.",
)
HALO_WITH_A_TERM = _imbalance("{cause}", "Weaken that, keep it clear of the halo")
HALO_WITH_OTHER_PARTS = _imbalance(
    "the mass of the parts of the start that are no halos",
    "Make them lighter, use core_radius for a soliton at its centre",
)
HALO_WITH_EXPANSION = _imbalance("the expansion", "Use a denser halo, start later")

# Particles

OTHER_UNIT_OF_PARTICLES = Caution(
    START, "the header has '{label}', but this unit is used", note="From a difference of 0.1%."
)
SQUARE_ARRAY_OF_PARTICLES = Caution(
    START,
    "a {size} × {size} array cannot tell whether its rows or its columns are the particles. Each "
    "row is taken for one",
    "If that is right, save mass as a column or give columns. If not, transpose the array",
)
PARTICLES_LEFT_OUT = Caution(
    START,
    "the file's {count} particle(s) are left out",
    "To keep them, add particles: {{path: {path}}} with a softening. To start anew, keep_time: "
    "false",
)
PARTICLES_START_ANEW = Caution(
    START,
    "the file is at t = {t:g}, but the particles start where this input puts them",
    "To go on with the file's, add keep_time: true. To start anew, keep_time: false",
)
PARTICLES_OF_TWO_FILES = Caution(START, "its particles are left out, as those of {path} go on")
PARTICLES_NOT_MATCHED = Caution(
    START,
    "{lost} of the file's {count} particle(s) are left out, as this input does not give them as "
    "that run's did. Any others start where this input puts them",
    "To go on with all, repeat that run's particles, or give particles.path: {path}",
)
PARTICLES_NOT_MOVED = Caution(
    START, "center and velocity move the file's field, but not its particles"
)

# The machine

NOT_ENOUGH_MEMORY = Refusal(
    START,
    "this run needs about {needed} of memory for the {ranks} rank(s) on {host}, where {source} "
    "allows {limit}",
    "{remedy}, fewer points, or grid.precision: single",
)
_IN_CHECK = "Only in `check`."
MUCH_MEMORY = Caution(
    INPUT,
    "a rank needs {needed} of memory, and here {source} allows {limit}",
    "Check with more --ranks",
    note=_IN_CHECK,
)
MANY_STEPS = Caution(
    INPUT,
    "{steps:.1g} steps are unlikely to end",
    "Check evolve.until and the model",
    note=f"From 1e8. {_IN_CHECK}",
)
SLOW_SIZE = Caution(
    INPUT,
    "{points} (along {axes}) has a large prime factor and is slow to transform",
    "{better} is faster",
    note=f"From a factor of 17. {_IN_CHECK}",
)
