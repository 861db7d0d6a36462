"""What the methods of a saved state return."""

from dataclasses import dataclass

from ispin_mpi.arrays import Array


@dataclass(frozen=True, eq=False)
class Map:
    """A quantity on a slice or in projection."""

    #: Indexed by component, if the quantity has components, and then in x, y, z order.
    values: Array
    #: The positions along each axis that remains, in the same order.
    coordinates: dict[str, Array]
    #: Where a slice lies along each axis that was cut. Empty for a projection.
    position: dict[str, float]


@dataclass(frozen=True, eq=False)
class Profile:
    """Means over spherical shells. Shells without a grid point are left out."""

    #: The mean distance of each shell's points from the centre.
    r: Array
    #: Indexed by component, if the quantity has components, and then by shell.
    values: Array
    #: The number of grid points in each shell.
    counts: Array
    center: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Means over shells of wave vectors. The first shell holds k = 0 alone."""

    #: The mean |k| of each shell's modes.
    k: Array
    power: Array
    #: The number of modes in each shell.
    counts: Array
