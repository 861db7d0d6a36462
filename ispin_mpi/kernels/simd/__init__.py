"""All that a kernel may use. Only this package touches numba, and it relies on numba's internals.

`kernel` and `helper` compile a function. Inside it, `load` gives the values of LANES points as one
number, which adds and multiplies like a plain one, and `save` writes it back.
"""

from numba import uint64

from ispin_mpi.kernels.simd.butterflies import DOUBLINGS, RADICES, roots_of_unity, short_pass
from ispin_mpi.kernels.simd.compilation import Kernel, helper, kernel
from ispin_mpi.kernels.simd.memory import address_of, beyond, load, prefetch, save, store_in
from ispin_mpi.kernels.simd.numbers import *
from ispin_mpi.kernels.simd.tiles import TILE, load_tile, save_tile
