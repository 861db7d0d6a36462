"""A hash of 64-bit words, for results that depend on where a point is and not on who holds it."""

import numpy as np

from ispin_mpi.arrays import Array

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def scramble(words: Array) -> Array:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014). It is one-to-one."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))
