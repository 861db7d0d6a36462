"""A JSON Schema of the input, for editors."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from ispin_mpi.input.settings import Settings
from ispin_mpi.input.with_units.block import NEEDING_UNITS, UnitsBlock
from ispin_mpi.values.kinds import choice, listed

_BOUNDS = {"ge": "minimum", "le": "maximum"}


class WholeInput(Settings):
    units: UnitsBlock | None = None
    """Turns on [physical units](units.md)."""


class _AsTyped(GenerateJsonSchema):
    """Describes what may be written, which is more than what it is read into."""

    def generate_inner(self, schema: Any) -> Any:
        # pydantic leaves its own names on a bound that follows a parser.
        return {_BOUNDS.get(key, key): v for key, v in super().generate_inner(schema).items()}

    def function_before_schema(self, schema: Any) -> Any:
        inner, function = super().function_before_schema(schema), schema["function"]["function"]
        if function is listed:
            return {"anyOf": [inner, inner["items"]]}
        if function is choice or "properties" in inner or "$ref" in inner:
            return inner
        # Any number may be an expression.
        return {"anyOf": [inner, {"type": ["string", "number"]}]}

    def default_schema(self, schema: Any) -> Any:
        described = self.generate_inner(schema["schema"])
        default = schema.get("default")
        is_plain = isinstance(default, str | int | float)
        return {
            "anyOf": [described, {"type": "null"}],
            **({"default": default} if is_plain else {}),
        }

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def input_schema() -> dict[str, Any]:
    schema = WholeInput.model_json_schema(schema_generator=_AsTyped)
    blocks = schema["$defs"]
    # With units, a model and a species may have these of their own.
    shared = {"Model": ("trap", "scattering_lengths"), "SpeciesInSearch": NEEDING_UNITS}
    for block, names in (shared | {"SpeciesSettings": NEEDING_UNITS}).items():
        blocks[block]["properties"] |= {n: blocks["UnitsBlock"]["properties"][n] for n in names}
    return schema | {"$schema": _AsTyped.schema_dialect, "title": "ispin-mpi input"}
