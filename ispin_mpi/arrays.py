"""Names for the array types that the package passes around."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

#: Three arrays, for x, y and z, that broadcast against the points they belong to.
Vector = Sequence[Array] | Array

#: A box of grid points: one slice of global indices for each axis.
Window = tuple[slice, ...]
