"""Detail in an array or an image that is too fine for the grid.

The spectrum of an edge falls as k rises, and little of it lies beyond the grid's. That of a lattice
rises again there, and that of fine speckle lies mostly there.
"""

from collections.abc import Sequence

import numpy as np

from ispin_mpi.basics.arrays import Array

#: In a pattern of two levels, waves of up to this many pixels are a mirror device's dithering.
_DITHER = 10


def lost_wave(values: Array, shortest: Sequence[float]) -> tuple[int, float] | None:
    """The axis and the length of the strongest wave that is lost, if the loss matters.

    The grid keeps waves down to `shortest` along each axis. All lengths are in pixels.
    """
    from scipy.fft import dctn

    if max(shortest) <= 2 or not np.isfinite(values).all():
        return None
    mean = values.mean()
    if (height := 2 * abs(values - mean).max()) <= 1e-9 * abs(mean):
        return None
    # A cosine transform sees no seam between the faces.
    power = abs(dctn((values - mean) / height, norm="ortho")) ** 2 / values.size
    cycles = np.ix_(*(np.arange(n) / (2 * n) for n in values.shape))
    over = np.array(np.broadcast_arrays(*map(np.multiply, cycles, shortest)))
    k = over.max(0)
    is_lost = k > 1
    if ((values == values.min()) | (values == values.max())).all():
        is_lost &= sum(f * f for f in cycles) < _DITHER**-2
    lost, kept = power * is_lost, power[(k > 0.25) & (k <= 1)]
    is_a_lattice = lost.max() > max(9 * kept.max(initial=0), 0.005**2)
    if not is_a_lattice and lost.sum() <= power.sum() / 3:
        return None
    peak = np.unravel_index(lost.argmax(), lost.shape)
    axis = int(over[(slice(None), *peak)].argmax())
    return axis, float(2 * values.shape[axis] / peak[axis])
