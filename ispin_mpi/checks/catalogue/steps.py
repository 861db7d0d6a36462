"""The checks on the step, and on what a search holds fixed."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

_AT_RISK = "The result may be inaccurate or unstable: use a smaller dt, or dt: auto"

STEP_TOO_LONG = Caution(
    When.RUN,
    "evolve.dt = {dt:g} {fault}",
    _AT_RISK,
    note="It says that dt exceeds the CFL step, or 1.5 times the step that ripples, spin "
    "terms or a reservoir allow.",
)
STEP_MISSES_A_DRIVE = Caution(
    When.RUN,
    "evolve.dt = {dt:g} {fault}",
    _AT_RISK,
    note="It says that dt exceeds the step that something with t allows, from 1.5 times that. Or "
    "it steps over a jump, and so moves it by 0.01 rad of phase or by 1% of a pulse.",
)
UNBOUNDED_DRIVE = Caution(
    When.RUN,
    "how fast {drive} changes cannot be bounded near t = {t:.6g}, so the steps may miss a part "
    "of it",
    "Write it without a singular point, or compare two small values of evolve.dt",
    note="Near a pole in t, even one that cancels.",
)
POPULATIONS_NOT_CONSERVED = Caution(
    When.SEARCH,
    "the {term} term moves particles between components, so the lowest state with these "
    "populations need not be stationary",
)
MAGNETIZATION_NOT_CONSERVED = Refusal(
    When.START,
    "the {term} term turns the spin away from z, so H does not conserve the magnetisation",
    "Remove this key or that term",
    note="For ground_state.magnetization.",
)
HELD_APART_BUT_COUPLED = Refusal(
    When.START,
    "species that turn into one another can share only a magnetization",
    "Give each the same, or none",
    note="For the magnetization and populations of a search.",
)
