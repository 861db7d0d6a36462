"""What the input reads `initial` and `perturb` into."""

from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from ispin_mpi.starts.part import Part, SpeciesStart
from ispin_mpi.starts.perturbation import Perturbation
from ispin_mpi.starts.types import TYPES
from ispin_mpi.values.kinds import choice

__all__ = ["AnyPart", "Part", "Perturbation", "SpeciesStart"]


def _part(value: Any, info: ValidationInfo) -> Part:
    given = value.items() if isinstance(value, dict) else ()
    kind = next((choice(entry) for key, entry in given if choice(key) == "type"), None)
    if not isinstance(kind, str) or kind not in TYPES:
        found = f", not '{kind}'" if kind else ""
        raise ValueError(f"type must be one of {', '.join(TYPES)}{found}")
    return TYPES[kind].model_validate(value, context=info.context)


AnyPart = Annotated[Part, PlainValidator(_part, json_schema_input_type=reduce(or_, TYPES.values()))]
