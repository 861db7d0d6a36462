"""Fourier transforms of many lines at once, one line in each SIMD lane.

The forward transform decimates in frequency and leaves the modes out of order. The backward one
undoes it pass by pass, so a convolution never sorts them, and touches main memory only once.
"""

from numba import uint64

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.compilation import helper, kernel
from ispin_mpi.kernels.memory import load, save, store_in
from ispin_mpi.kernels.simd import (
    LANES,
    Store,
    abs2,
    conj,
    everywhere,
    if_less,
    lane,
    lane_numbers,
    real,
    times_i,
)

FORWARD, BACKWARD, CONVOLVE = range(3)


@helper
def _pass_of_two(line: Store, n: int) -> None:
    """Only ever on neighbours, where it needs no twiddle factors and is its own inverse."""
    for i in range(0, n, 2):
        a, b = line[i], line[i + 1]
        line[i], line[i + 1] = a + b, a - b


@helper
def _forward_four(line: Store, n: int, span: int, roots: Array) -> None:
    q, blocks = span // 4, n // span
    for j in range(q):
        w1, w2, w3 = roots[j * blocks], roots[2 * j * blocks], roots[3 * j * blocks]
        i = j
        while i < n:
            a, b, c, d = line[i], line[i + q], line[i + 2 * q], line[i + 3 * q]
            a, b, c, d = a + c, b + d, a - c, times_i(b - d)
            line[i], line[i + q] = a + b, w1 * (c - d)
            line[i + 2 * q], line[i + 3 * q] = w2 * (a - b), w3 * (c + d)
            i += span


@helper
def _backward_four(line: Store, n: int, span: int, roots: Array) -> None:
    q, blocks = span // 4, n // span
    for j in range(q):
        w1, w2, w3 = roots[j * blocks], roots[2 * j * blocks], roots[3 * j * blocks]
        i = j
        while i < n:
            a, b = line[i], conj(w1) * line[i + q]
            c, d = conj(w2) * line[i + 2 * q], conj(w3) * line[i + 3 * q]
            a, b, c, d = a + c, b + d, a - c, times_i(b - d)
            line[i], line[i + q], line[i + 2 * q], line[i + 3 * q] = a + b, c + d, a - b, c - d
            i += span


@helper
def _odd_pass(
    line: Store, n: int, span: int, p: int, roots: Array, is_forward: bool, work: Store
) -> None:
    """Direct sums of length p, folded in half by the symmetry of sine and cosine."""
    q, blocks, step, half = span // p, n // span, n // p, p // 2
    for block in range(blocks):
        for j in range(q):
            i = block * span + j
            first = total = line[i]
            for r in range(1, half + 1):
                a, b = line[i + r * q], line[i + (p - r) * q]
                if j and not is_forward:
                    a, b = conj(roots[r * j * blocks]) * a, conj(roots[(p - r) * j * blocks]) * b
                work[2 * r], work[2 * r + 1] = a + b, a - b
                total += a + b
            line[i] = total
            # Two modes at a time halve the loads, which limit the speed for a large prime.
            for k in range(1, half + 1, 2):
                even, odd, turn = first, everywhere(0j), 0
                next_even, next_odd, next_turn = first, everywhere(0j), 0
                for r in range(1, half + 1):
                    turn, next_turn = turn + k * step, next_turn + (k + 1) * step
                    turn -= n if turn >= n else 0
                    next_turn -= n if next_turn >= n else 0
                    root, next_root = roots[uint64(turn)], roots[uint64(next_turn)]
                    even += root.real * work[2 * r]
                    odd += root.imag * work[2 * r + 1]
                    next_even += next_root.real * work[2 * r]
                    next_odd += next_root.imag * work[2 * r + 1]
                for mode in range(k, min(k + 1, half) + 1):
                    a, b = even + times_i(odd), even - times_i(odd)
                    if not is_forward:
                        a, b = b, a
                    elif j:
                        a, b = roots[mode * j * blocks] * a, roots[(p - mode) * j * blocks] * b
                    line[i + mode * q], line[i + (p - mode) * q] = a, b
                    even, odd = next_even, next_odd


@helper
def _pass_of_three(line: Store, n: int, span: int, roots: Array, is_forward: bool) -> None:
    """The same as `_odd_pass` for p = 3, without its loops."""
    q, blocks, sine = span // 3, n // span, roots[n // 3].imag
    for j in range(q):
        w1, w2 = roots[j * blocks], roots[2 * j * blocks]
        i = j
        while i < n:
            a, b, c = line[i], line[i + q], line[i + 2 * q]
            if not is_forward:
                b, c = conj(w2) * c, conj(w1) * b
            even, odd = a - 0.5 * (b + c), times_i(sine * (b - c))
            a, b, c = a + b + c, even + odd, even - odd
            if is_forward:
                b, c = w1 * b, w2 * c
            line[i], line[i + q], line[i + 2 * q] = a, b, c
            i += span


@helper
def _passes(
    line: Store, n: int, radices: Array, roots: Array, is_forward: bool, work: Store
) -> None:
    span = n if is_forward else 1
    for index in range(len(radices)):
        radix = radices[index if is_forward else len(radices) - 1 - index]
        span *= 1 if is_forward else radix
        if radix == 2:
            _pass_of_two(line, n)
        elif radix == 3:
            _pass_of_three(line, n, span, roots, is_forward)
        elif radix != 4:
            _odd_pass(line, n, span, radix, roots, is_forward, work)
        elif is_forward:
            _forward_four(line, n, span, roots)
        else:
            _backward_four(line, n, span, roots)
        span //= radix if is_forward else 1


@kernel(
    "void(COMPLEX[:, :, :, :], COMPLEX[:, :, :, :], intp, complex128[::1], float64,"
    " intp[::1], intp[::1], complex128[::1], float64[::1])"
)
def transform_lines(
    source: Array,
    target: Array,
    task: int,
    factors: Array,
    scale: float,
    radices: Array,
    modes: Array,
    roots: Array,
    memory: Array,
) -> None:
    """Transform along axis 2 and multiply by `scale`, or else convolve with `factors`.

    `modes[i]` is the mode that the forward passes leave at place i, and `roots[j]` is e^{−2πij/n}.
    """
    n = len(modes)
    line, work = store_in(memory, 0), store_in(memory, n)
    for a in range(source.shape[0]):
        for b in range(source.shape[1]):
            for start in range(0, source.shape[3], LANES):
                for i in range(n):
                    line[i] = load(source, (a, b, modes[i] if task == BACKWARD else i, start))
                for sweep in range(2 if task == CONVOLVE else 1):
                    if sweep:
                        for i in range(n):
                            line[i] = factors[modes[i]] * line[i]
                    _passes(line, n, radices, roots, task != BACKWARD and not sweep, work)
                for i in range(n):
                    save(target, (a, b, modes[i] if task == FORWARD else i, start), scale * line[i])


@kernel(
    "void(COMPLEX[:, :, :, :], float64[::1], float64[::1], float64[:, :],"
    " intp[::1], intp[::1], complex128[::1], float64[::1])"
)
def line_moments(
    source: Array,
    k: Array,
    spectrum: Array,
    momentum: Array,
    radices: Array,
    modes: Array,
    roots: Array,
    memory: Array,
) -> None:
    """With P = |transform along axis 2|², add ΣP to each mode's entry and Σ k P to each line's."""
    n = len(modes)
    line, power, work = store_in(memory, 0), store_in(memory, n), store_in(memory, 2 * n)
    for i in range(n):
        power[i] = everywhere(0j)
    for c in range(source.shape[0]):
        for b in range(source.shape[1]):
            for start in range(0, source.shape[3], LANES):
                for i in range(n):
                    line[i] = load(source, (c, b, i, start))
                _passes(line, n, radices, roots, True, work)
                # Lanes past the end repeat the last line, which must count only once.
                counts = if_less(lane_numbers(), source.shape[3] - start, 1.0, 0.0)
                moment = load(momentum, (b, start))
                for i in range(n):
                    power[i] += counts * abs2(line[i])
                    moment += k[modes[i]] * abs2(line[i])
                save(momentum, (b, start), moment)
    for i in range(n):
        for j in range(LANES):
            spectrum[modes[i]] += lane(real(power[i]), j)
