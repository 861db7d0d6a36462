"""A hash of 64-bit words, for results that depend on where a point is and not on who holds it."""

import numpy as np

from ispin_mpi.basics.arrays import Array

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def scramble(words: Array) -> Array:
    """The output function of SplitMix64 (Steele, Lea and Flood 2014). It is one-to-one."""
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def stream_of(*labels: int | Array) -> Array:
    """A seed, and perhaps further whole numbers that tell its draws apart."""
    stream = np.zeros(1, np.uint64)
    for label in labels:
        stream = scramble(stream + np.array(label, np.uint64, ndmin=1) + GOLDEN)
    return stream


def default_seed(salt: int, index: int = 0) -> int:
    """For the index-th source of noise that would otherwise share a draw. The first has 0."""
    return int(stream_of(salt, index)[0]) if salt or index else 0


def gaussian_noise(stream: Array, place: Array) -> Array:
    """An independent complex value with ⟨|η|²⟩ = 1 for each place, by Box and Muller's method."""

    def uniform(draw: int) -> Array:
        bits = scramble(stream + (np.uint64(2) * place + np.uint64(draw)) * GOLDEN)
        return ((bits >> np.uint64(12)) + 0.5) / 2.0**52

    return np.sqrt(-np.log(uniform(0))) * np.exp(2j * np.pi * uniform(1))
