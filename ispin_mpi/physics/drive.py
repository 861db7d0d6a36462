"""What holds t in the model, and so sets a pace that the steps must follow."""

from dataclasses import dataclass
from typing import Literal

from ispin_mpi.config.tree import Node


@dataclass(frozen=True)
class Drive:
    #: The input key that it comes from.
    key: str
    #: The rate at which it turns the phase, as an expression in x and t. For the expansion, ln a.
    energy: Node
    kind: Literal["potential", "spin", "expansion"]
    #: Whether the kick integrates it over time, and so is exact across a jump that it notices.
    is_integrated: bool = False
