"""The keys that say when something is written."""

from typing import Annotated, Any

from pydantic import model_validator

from ispin_mpi.values.kinds import LISTED, Block, Count, NonNegative, Positive, Redshift
from ispin_mpi.values.units.dimensions import TIME


class Cadence(Block):
    every: Annotated[Positive, TIME] | None = None
    """An interval of time."""
    every_steps: Count | None = None
    """A number of steps."""
    at: Annotated[tuple[NonNegative, ...], LISTED, TIME] | None = None
    """A list of times."""
    #: Reading the whole input turns these into times, and adds them to `at`.
    at_redshift: Annotated[tuple[Redshift, ...], LISTED] | None = None
    """A list of redshifts."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_block(cls, given: Any) -> Any:
        if isinstance(given, list):
            raise ValueError("write {at: [...]} for a list of times")
        if isinstance(given, str):
            raise ValueError(f"write {{every: {given}}} for a time, or {{every_steps: {given}}}")
        return given

    @property
    def is_set(self) -> bool:
        return bool(self.every or self.every_steps or self.at or self.at_redshift)
