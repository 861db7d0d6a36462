"""Finding what a key stands for, from the type that it is declared with."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin

from ispin_mpi.values.kinds import Block, choice
from ispin_mpi.values.units.dimensions import AS_WRITTEN, Dimension, Measure


class Declaration(NamedTuple):
    #: That of a value, or of each in a list. AS_WRITTEN for words.
    measure: Measure = AS_WRITTEN
    #: The kinds of block that may stand there.
    blocks: tuple[type[Block], ...] = ()
    #: Whether there are several of these, by name.
    is_by_name: bool = False

    def of(self, block: dict[str, Any], key: Any) -> "Declaration":
        """That of a key in such a block. Where there are several kinds, `type` picks one."""
        if self.is_by_name:
            return self._replace(is_by_name=False)
        for kind in self.blocks:
            types = get_args(getattr(kind.model_fields.get("type"), "annotation", None))
            if len(self.blocks) == 1 or choice(block.get("type")) in types:
                return _keys_of(kind).get(key, Declaration())
        return Declaration() if self.blocks else self


@cache
def _keys_of(block: type[Block]) -> dict[str, Declaration]:
    return {
        (field.alias or name).lower(): declaration(field.annotation, *field.metadata)
        for name, field in block.model_fields.items()
    }


def declaration(*annotation: Any) -> Declaration:
    found = list(_parts(annotation))
    measures = (part for part in found if isinstance(part, Measure | Dimension))
    measure = next(measures, AS_WRITTEN)
    blocks = (part for part in found if type(part) is type(Block) and issubclass(part, Block))
    return Declaration(
        measure if isinstance(measure, Measure) else Measure(measure),
        tuple(dict.fromkeys(blocks)),
        any(get_origin(part) is dict for part in found),
    )


def _parts(annotation: tuple[Any, ...]) -> Iterator[Any]:
    """All that a type is made of, with what was added last coming first."""
    for part in reversed(annotation):
        yield part
        yield from _parts(get_args(part))
        if accepted := getattr(part, "json_schema_input_type", None):
            yield from _parts(get_args(accepted))
