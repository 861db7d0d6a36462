"""The checks on measurements and files."""

from ispin_mpi.checks.catalogue import Caution, Refusal, When

ENDLESS_SCHEDULE = Refusal(
    When.INPUT,
    "it is so short that the run would never end: it falls due {count:.2g} times from t = 0 to "
    "{until:g}",
    "Give a longer interval, or every_steps",
    note="From 10⁸ times between the start and the end, or if t cannot tell the times apart.",
)
SNAPSHOTS_WITHOUT_TIME = Caution(
    When.INPUT, "none is written without evolve", "The result is ground_state.h5"
)
TIME_AFTER_THE_END = Caution(When.INPUT, "it lists t = {t:g}, but the run ends at t = {until:g}")
REDEFINED_COLUMN = Refusal(
    When.START,
    "{table} already holds this column, {meaning}, and a restart cannot redefine it",
    "For a new table, pass --restart {state} with another --output",
)
LATE_COLUMN = Caution(
    When.START,
    "the table has begun without it, and keeps its columns",
    note="At a restart that adds one of `output.columns`.",
)
KINETIC_MISFIT = Caution(
    When.RUN,
    "the parts of the kinetic energy miss their sum by {size:.2g} of it at t = {t:g}, as the field "
    "has the grid's shortest wave",
    note="From 1%. Not in a Wigner run, whose vacuum always holds that wave.",
)
NOTHING_TO_DRAW = Caution(
    When.RUN,
    "the snapshot at {when} holds no density, phase or spin to draw",
    note="Given by `plot`.",
)
