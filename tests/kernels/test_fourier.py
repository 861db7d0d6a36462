"""Transforms along an axis, against numpy's."""

import numpy as np
import pytest

from dense import random_field
from ispin_mpi.parallel.lines import Convolution, LineFactors, moments, real_transform, transform
from support import distance

LENGTHS = [*range(1, 36), 48, 61, 64, 81, 100, 101, 121, 128, 157, 163, 210, 384, 512, 2048, 2049]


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


@pytest.mark.parametrize("shape", [(1, 4096), (1, 1024, 8)])
def test_small_factors_keep_their_digits_beside_large_ones(shape):
    """The largest k² is millions of times that of the wave, whose energy is 1."""
    n = shape[1]
    wave = np.ones(shape, np.complex64) * np.exp(2j * np.pi * np.arange(n) / n).reshape(
        n, *[1] * (len(shape) - 2)
    )
    wave, result = wave.astype(np.complex64), np.empty(shape, np.complex64)
    Convolution(np.fft.fftfreq(n, 1 / n) ** 2)(wave, 1, result)
    assert np.vdot(wave.astype(complex), result) / wave.size == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("others", [(), (3,), (17,), (5, 33), (2, 48)])
@pytest.mark.parametrize("n", [1, 2, 7, 12, 26, 101, 163])
@pytest.mark.parametrize("padding", [1, 2])
def test_real_lines_and_factors_that_differ_by_line(n, others, padding, dtype):
    tolerance, whole = 30 * np.finfo(dtype).eps, padding * n
    for axis in range(1, len(others) + 2):
        shape, cut = (
            (2, *others[: axis - 1], n, *others[axis - 1 :]),
            (slice(None),) * axis + (slice(n),),
        )
        values = random_field(shape, seed=n).astype(np.result_type(dtype, np.complex64))
        real = values.real.copy()
        exact = np.fft.rfft(real.astype(float), whole, axis)
        modes, back = np.empty(exact.shape, values.dtype), np.empty_like(real)
        real_transform(real, axis, whole, True, modes)
        assert distance(modes, exact) < tolerance
        real_transform(back, axis, whole, False, modes)
        assert distance(back, real) < tolerance

        full = np.fft.fft(values.astype(complex), whole, axis)
        for flat in range(len(shape)):  # Along this axis the factors are all the same.
            sizes = [1 if a == flat != axis else size for a, size in enumerate(full.shape)]
            for factors in (random_field(sizes[1:], seed=1), random_field(sizes[1:], seed=2).real):
                LineFactors(factors, axis)(found := values.copy(), 0.5)
                assert (
                    distance(found, np.fft.ifft(0.5 * factors * full, axis=axis)[cut]) < tolerance
                )
