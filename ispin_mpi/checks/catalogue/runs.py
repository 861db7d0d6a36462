"""The checks on features that meet, on what a search finds, and on a run as it goes."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

# Features that meet.
PARTICLES_WITHOUT_GRAVITY = Refusal(When.INPUT, "they act through gravity", "Set model.gravity")
PARTICLES_WITH_A_RESERVOIR = Refusal(When.INPUT, "they cannot be used with {reservoir}")
TOLERANCE_WITH_THERMAL_NOISE = Refusal(
    When.INPUT,
    "the noise of {reservoir} is drawn anew for each step, so there is no one ψ to converge to",
    "Remove this key, and compare averages at two values of evolve.cfl",
)
IDLE_RESERVOIR = Caution(When.INPUT, "it acts only in evolve, and a search ignores it")
IDLE_LOSS = Caution(When.INPUT, "it acts only in evolve, so the modes' growth rates leave it out")
FIELD_ALONE = Caution(
    When.INPUT,
    "it acts on the field alone, and the particles do not feel it",
    "For a mass that pulls on both, add a fixed body to particles.bodies",
    note="For a potential that varies in space, unless all particles are fixed.",
)
VACUUM_COUNTED_TWICE = Caution(
    When.INPUT,
    "it stands for the quantum fluctuations that Wigner noise adds too, so those that the grid "
    "carries count twice",
    "To seed an instability, use a weak noise in place of wigner",
    note="For the Lee-Huang-Yang terms.",
)
VACUUM_HAS_WEIGHT = Caution(
    When.INPUT,
    "the Wigner vacuum fills the box, and in open space its weight pulls on the cloud",
    "Use boundary: periodic, or a weak noise in place of wigner",
)
VACUUM_IS_DAMPED = Caution(
    When.INPUT,
    "with no temperature it damps the Wigner vacuum away, so the column atoms is too low",
    "Give a temperature, or use a weak noise in place of wigner",
)
VACUUM_IS_SHARED = Caution(
    When.INPUT,
    "it has no Wigner noise, and so takes up the vacuum of the species that turns into it",
    "Give wigner under the shared perturb",
)
TOO_MANY_THREADS = Caution(
    When.INPUT, "a rank may use only {cores} core(s)", "Under mpirun, pass --bind-to none"
)

# A start, or a ground state.
CUT_BY_THE_BOX = Caution(
    When.START,
    "the box cuts {cloud}: at its faces along {axis} the density is {size:.2g} of the peak. "
    "Opposite faces are joined, but {term} does not repeat there",
    "Use a larger grid.length",
    note="From 1e-3 of the peak, in a trap, a rotating frame or an isolated field. Also after a "
    "search.",
)
PHASE_DOES_NOT_FIT = Caution(
    When.START,
    "the start fills the box along {axis}, but its phase does not fit it: it jumps by {size:.2g} "
    "where opposite faces join, which sends out waves",
    "It must turn a whole number of times across the box, so a velocity must be a multiple of "
    "{speed}",
    note="From a jump of 0.02.",
)
ABOVE_THE_CUTOFF = Caution(
    When.START,
    "{size:.2g} of the starting {number} lies above the cutoff, and is dropped",
    "Raise the reservoir's cutoff",
    note="From 1%, for a start without noise.",
)
COPIES = Caution(
    When.START,
    "the cloud feels its periodic copies, or a cutoff clips its own field. At t = {t:g} that "
    "shifts the chemical potential by {shift:.3g}, which is {size:.1%} of the kinetic and "
    "mean-field energy",
    "Use a larger box or, in 3D, boundary: isolated",
    note="For dipoles, from 2%. Also after a search, and at the end.",
)
BEYOND_THE_REDUCTION = Caution(
    When.START,
    "the chemical potential of {cloud} is {size:.3g} times the tight trap's ħω at t = {t:g}. So it "
    "spreads along the axes that the grid lacks, and the couplings of a {ndim}D gas are too strong "
    "for it",
    "Use a 3D grid, fewer atoms or a tighter trap",
    note="From 1, for the peak of the mean field. During a run its mean counts.",
)
NEAR_COLLAPSE = Caution(
    When.START,
    "the attraction in {cloud} is {size:.3g} times the tight trap's ħω at t = {t:g}. So the real "
    "gas contracts along the axes that the grid lacks, and may collapse",
    "Use a 3D grid, fewer atoms or a tighter trap",
    note="From 0.4. A bright soliton collapses near 0.46.",
)

# What a search finds.
LOOSE_TOLERANCE = Caution(
    When.SEARCH,
    "it is an energy, and {tolerance:g} is not small beside this state's own, about {scale:.2g} a "
    "particle. So this need not be near a ground state",
    "Remove the key",
    note="From a residual of 2% of that.",
)
TOLERANCE_TIGHTENED = Caution(
    When.SEARCH,
    "excitations need a residual below {needed:.2g}, so the search goes on past {tolerance:g}, to "
    "the default",
    "Remove the key, or give less than that",
)
LOST_WINDING = Caution(
    When.SEARCH,
    "the search lost {pattern} that {start} had, and fell to a lower state. The result, and any "
    "modes, are those of that one",
    "If the search rests on the way (see ground_state.csv), a ground_state.tolerance just above "
    "that residual ends it there, though that may be too loose for excitations. If the lower state "
    "is wanted, start from one with a plain phase",
    note="For a clean winding or odd parity in a component with 2% of the particles.",
)
EVAPORATED = Caution(
    When.SEARCH,
    "{start} was a cloud, but nothing holds it together: the search ended in a gas that fills the "
    "box along {axes}, and depends on its size",
    "A bound state needs more particles, a stronger attraction, a start nearer to its size, or a "
    "trap. If a gas that fills the box is wanted, start from one",
    note="Without a trap, if the density at a face goes from under 1% of the peak to over 10%.",
)
PINNED_MODE = Caution(
    When.SEARCH,
    "the grid does not resolve mode {mode}: its shortest waves hold {size:.2g} times its energy. A "
    "vortex or soliton then sticks to the grid's points, and frequencies and growth rates may be "
    "far off",
    "Use more points: about four in a healing length",
    note="From 0.05, in the top third of an axis's wave numbers.",
)

# A run as it goes.
UNRESOLVED = Caution(
    When.RUN,
    "the grid does not resolve the field at t = {t:g}: {size:.2g} of the norm is in the top third "
    "of an axis's wave numbers, above evolve.resolution.limit = {limit:g}. It carries speeds to "
    "{speed}, and beyond that momentum wraps round and changes sign",
    "Use more points",
    note="Tried at each row, every 200 steps, and sooner under a strong force. The Wigner vacuum "
    "is left out. If more points only delay it, the cloud is collapsing.",
)
SUDDEN_PUSH = Caution(
    When.RUN,
    "one step near t = {t:g} changes the momentum by {size:.2g} times the most that the grid "
    "carries. So the grid does not resolve the field, and momentum may wrap round",
    "Use more points",
    note="From 2/3.",
)
REACHED_THE_FACES = Caution(
    When.RUN,
    "{cloud} has reached the faces along {axis} by t = {t:g}: the density there is {size:.2g} of "
    "the peak. Opposite faces are joined, so it wraps round",
    "Use a larger grid.length or model.walls; or if the box is meant to be periodic, set "
    "evolve.faces: ignore",
    note="From 1e-3 of the peak and 10 times the start's value, on a face where the model does not "
    "repeat or, without expansion, that the cloud began away from.",
)
FAST_LOSS = Caution(
    When.RUN,
    "it acts so fast on single atoms in a cell that the Wigner method does not hold: by t = {t:g} "
    "the atoms may be off by {size:.2g}",
    "Use a weaker loss with more atoms, or leave wigner out",
    note="For two- and three-body loss, from 2% of the atoms and the scatter of one run.",
)
ABOVE_THE_TOLERANCE = Caution(
    When.RUN,
    "the estimated error is {size:.2g}, above evolve.tolerance = {tolerance:g}. The field changed "
    "suddenly, or round-off adds up over this many steps, or an earlier part of the run had a "
    "looser tolerance or an earlier end",
    "Compare with a run at a tenth of the tolerance",
    note="From 10 times the tolerance, as the estimate errs on the high side.",
)
MEASUREMENT_CHANGED = Caution(
    When.RUN,
    "it was {was} before this restart, so the results from t = {t:g} on mean something else",
    "To keep them apart, restart from that file into another --output",
)
DAMAGED_CHECKPOINT = Caution(
    When.RUN, "skipping {path}: {problem}", note="A restart then uses an earlier checkpoint."
)
