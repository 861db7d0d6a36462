"""The checks on keys, units and data files."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

# Stages

NOTHING_TO_DO = Refusal(
    When.INPUT, "nothing to do", "Add 'evolve: {{until: 1}}' or 'ground_state: {{}}'"
)
PERTURB_WITHOUT_EVOLVE = Refusal(
    When.INPUT, "perturb acts just before evolve", "Add evolve, or remove perturb"
)
MODES_WITHOUT_SEARCH = Refusal(
    When.INPUT, "excitations are those of the ground state", "Add 'ground_state: {{}}'"
)
MODES_IN_SINGLE_PRECISION = Refusal(When.INPUT, "excitations need grid.precision: double")
MODES_WITH_MOVING_PARTICLES = Refusal(
    When.INPUT, "excitations leave out the motion of particles, so they must be fixed"
)
SEARCH_WITH_KEPT_TIME = Refusal(
    When.INPUT, "a ground state belongs to t = 0", "Remove keep_time or ground_state"
)
REDSHIFT_WITHOUT_EXPANSION = Refusal(
    When.INPUT, "a redshift needs model.expansion", "Give a time instead"
)
EMPTY_BLOCK = Caution(
    When.INPUT,
    "it is empty, so it counts as absent",
    "For its defaults, write {name}: {{}}",
    note="For `ground_state` and `excitations`, and with units for `gravity`.",
)

# Species

NO_SPECIES = Refusal(
    When.INPUT, "the input has no block species", note="For `ground_state.species`."
)
START_OF_ALL_SPECIES = Refusal(
    When.INPUT, "with species, each has its own initial", "Move it there"
)
HELD_FOR_ALL_SPECIES = Refusal(When.INPUT, "give it for each, as ground_state.species.NAME.{name}")
FOR_EACH_SPECIES = Refusal(
    When.INPUT, "with species, give this in each", "What joins two goes in model.between"
)
FOR_ALL_SPECIES = Refusal(When.INPUT, "this acts on all species, so give it under model")
GIVEN_TWICE = Refusal(When.INPUT, "{shared} gives this too, for all species", "Keep one of them")
SPIN_IN_SEARCH = Refusal(When.INPUT, "the spin cannot change", note="In `ground_state.species`.")
PARTICLE_IN_SEARCH = Refusal(
    When.INPUT,
    "this cannot change",
    note="With units: a species' particle, or its `atom_number`, in a search.",
)

# Expressions

OTHER_LETTER_CASE = Caution(
    When.INPUT, "{written} is not one of the constants, so it is read as {name}"
)
BOTH_LETTER_CASES = Refusal(
    When.INPUT,
    "'{formula}' holds both {name} and {written}, but {written} is not defined",
    "Define it under constants, or write {name}",
)
TWO_MEANINGS = Refusal(When.INPUT, "{name} could be {meanings}", "Rename one of them")
ALIASED_WAVES = Caution(
    When.INPUT,
    "along {axis} it has waves with k = {k:.3g} or more, and the grid carries k up to "
    "{highest:.3g}. They alias to longer ones",
    "Use more points",
    note="If its spectrum there is over 3 times that between a quarter of the grid's highest k "
    "and that k, and over 1e-4 of its peak.",
)
NARROW_FEATURE = Caution(
    When.INPUT,
    "along {axis} it has a feature that is narrower than a cell, and the grid's points miss most "
    "of it",
    "Use more points",
    note="If the points see less than half of its height.",
)

# Units

HZ_OR_RADIANS = Caution(
    When.INPUT, "it is unclear whether this is in Hz or in rad/s. It is read as {reading}"
)
HZ_AS_A_RATE = Caution(When.INPUT, "Hz is read as 1/s here, with no 2π")
HZ_IN_A_PHASE = Caution(
    When.INPUT,
    "Hz counts cycles, and inside {function} no 2π is applied",
    "For an oscillation at 50 Hz, write {function}(2*pi * 50 Hz * t)",
)
NULL_LEAVES_DERIVED = Caution(
    When.INPUT, "this leaves in force whatever follows from the units block", "For none, give 0"
)
LOOSE_TIGHT_AXIS = Caution(
    When.INPUT,
    "an axis that the grid lacks is looser than one that it has, so the reduced couplings do not "
    "hold",
    "The order is x, y, z, with the tight axes last",
)
DEFAULT_WIDTH = Caution(
    When.INPUT, "it has no width, so it is 1 {unit} wide", note="Only if `units.length` is given."
)
DEFAULT_NORM = Caution(When.INPUT, "it has no norm, so its mass is 1 Msun")
ATOMS_AND_DARK_MATTER = Refusal(
    When.INPUT,
    "some are atoms by their mass, and some dark matter",
    "Say what N counts, with units.count",
    note="If masses lie on both sides of 1e-30 kg.",
)
_NOT_DARK = "If this is no dark matter, set units.count: atoms"
WIGNER_IN_SUNS = Refusal(
    When.INPUT, "Wigner noise is for atoms: here N counts solar masses", _NOT_DARK
)
ATOM_NUMBER_IN_SUNS = Refusal(When.INPUT, "here N counts solar masses, so give a norm", _NOT_DARK)
ATOM_NUMBER_OF_ALL_SPECIES = Refusal(When.INPUT, "with species, give this in each")
ATOM_NUMBER_AND_NORM = Refusal(When.INPUT, "a norm is given too", "Keep one of them")
ATOM_NUMBER_AND_MORE_PARTS = Refusal(
    When.INPUT, "atom_number is the first part's", "Give this a norm"
)

# Data files

UNUSED_DATA = Caution(When.INPUT, "no expression uses it", note="For a file under `data`.")
DATA_UNITS_WITHOUT_UNITS = Refusal(
    When.INPUT, "this needs the block units", note="For the `units` of a file under `data`."
)
OTHER_UNITS_IN_HEADER = Caution(
    When.INPUT,
    "the header has '{label}', but these units are used",
    note="From a difference of 0.1%. An h that is not defined may be from 0.5 to 0.9.",
)
LOST_DETAIL = Caution(
    When.INPUT,
    "along {axis} it has waves that are {cells:.2g} cells long. On the grid they are averaged away "
    "or alias to longer ones",
    "Use more points",
    note="With `extent`, for waves under 2 cells, or 2.7 in a finer image: if they hold over a "
    "third of its variance, or one has an rms over 0.5% of its range and 3 times that of any wave "
    "up to 4 times as long. In a pattern of two levels, waves up to 10 pixels count as dithering.",
)
UNKNOWN_AXIS_ORDER = Caution(
    When.INPUT,
    "the file does not say which axis is which, so it is read as {order}, as {writer} indexes it. "
    "An array from meshgrid has y first",
    "Say which with axes: [{axes}] or [{turned}]",
)
