"""Whether the label of a file's column names another unit than the input gives it."""

import re
from collections.abc import Mapping

from ispin_mpi.values.expressions.tree import number
from ispin_mpi.values.files.headers import unit_in
from ispin_mpi.values.units.dimensions import NONE
from ispin_mpi.values.units.quantity import Quantity, read_quantity
from ispin_mpi.values.units.system import System

#: Where the input does not define Hubble's h, it may have written out any value between these.
_LIKELY_H = (0.5, 0.9)
#: Where a * is left out, as in km s^-1 and h^-1Mpc.
_PRODUCT = re.compile(r"(?<=[\w)])\s+(?=[^\W\d]|\()|(?<=\d)(?=[^\W\deE])")


def names_another_unit(
    label: str, unit: Quantity, system: System, constants: Mapping[str, Quantity]
) -> bool:
    """By over 0.1%. What is no unit, or one of another dimension, says nothing."""
    text = _PRODUCT.sub("*", re.sub("M_?[☉⊙]", "Msun", unit_in(label)))
    choices = [constants]
    if "h" not in constants and re.search("pc|sun|sol", text):
        choices = [{**constants, "h": Quantity(number(h), NONE)} for h in _LIKELY_H]
    try:
        ratios = [read_quantity(text, system, known).times(unit, "/") for known in choices]
        sizes = [ratio.value() for ratio in ratios]
    except ValueError:
        return False
    is_like = ratios[0].is_pure and not unit.is_pure
    return is_like and not min(sizes) - 1e-3 <= 1 <= max(sizes) + 1e-3
