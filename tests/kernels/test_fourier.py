"""Transforms along an axis, against numpy's."""

import numpy as np
import pytest

from dense import random_field
from ispin_mpi.parallel.lines import Convolution, moments, transform
from support import distance

LENGTHS = [*range(1, 36), 48, 61, 64, 81, 100, 101, 128, 157, 163, 210, 384, 512, 2048, 2049]


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("others", [(), (3,), (17,), (2, 8), (7, 33)])
def test_every_length_axis_and_number_of_lines(others, dtype):
    tolerance = 20 * np.finfo(dtype).eps
    for n in LENGTHS:
        factors = np.exp(1j * np.arange(n) ** 2)
        for axis in range(1, len(others) + 2):
            shape = (2, *others[: axis - 1], n, *others[axis - 1 :])
            # A view with a margin, which must stay as it is.
            whole = random_field((*shape[:-1], shape[-1] + 1), seed=n).astype(dtype)
            values, before = whole[..., :-1], whole.copy()
            modes = np.fft.fft(values.astype(complex), axis=axis)
            found = transform(values, [axis], True, np.empty(shape, dtype))
            assert distance(found, modes) < tolerance
            assert distance(transform(found, [axis], False, found), values) < tolerance
            Convolution(factors)(values, axis, values)
            modes *= factors.reshape(-1, *[1] * (len(shape) - 1 - axis))
            assert distance(values, np.fft.ifft(modes, axis=axis)) < tolerance
            assert np.array_equal(whole[..., -1], before[..., -1])


@pytest.mark.parametrize("shape", [(1, 9), (2, 7, 18), (3, 5, 33, 12), (1, 163, 6, 2)])
def test_moments(shape):
    values = random_field(shape, seed=0)
    for axis in range(1, len(shape)):
        k = np.sin(np.arange(shape[axis]))
        power = np.moveaxis(abs(np.fft.fft(values, axis=axis, norm="ortho")) ** 2, axis, -1).sum(0)
        spectrum, momentum = moments(values, axis, k)
        assert distance(spectrum, power.reshape(-1, k.size).sum(0)) < 1e-14
        assert distance(momentum.squeeze(axis - 1), power @ k) < 1e-14
