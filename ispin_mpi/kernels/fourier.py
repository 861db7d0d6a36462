"""Fourier transforms of many lines at once, one line in each SIMD lane.

A transform decimates in frequency and leaves the modes out of order. Its passes, run in reverse,
take modes in that order and transform them again, which gives the first line mirrored. So a
convolution never sorts its modes, and the backward transform is the forward one, read from its end.
"""

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd import DOUBLINGS as DOUBLINGS
from ispin_mpi.kernels.simd import (
    LANES,
    RADICES,
    TILE,
    Reals,
    Store,
    abs2,
    address_of,
    beyond,
    conj,
    everywhere,
    helper,
    if_less,
    imag,
    join,
    kernel,
    lane_numbers,
    lane_sum,
    load,
    load_tile,
    prefetch,
    real,
    save,
    save_tile,
    short_pass,
    store_in,
    times_i,
    uint64,
)
from ispin_mpi.kernels.simd import roots_of_unity as roots_of_unity

_LONGEST_SHORT = max(RADICES)

#: The address of some lines, and the bytes from one point of them to the next.
Ahead = tuple[int, int]


@helper
def _direct_sums(line: Store, i: int, q: int, p: int, roots: Array, work: Store) -> None:
    """Transform the points i, i + q, ..., an odd number p of them, folded in half by symmetry."""
    n, half = len(roots), p // 2
    step = n // p
    first = total = line[i]
    for r in range(1, half + 1):
        a, b = line[i + r * q], line[i + (p - r) * q]
        work[2 * r], work[2 * r + 1] = a + b, times_i(a - b)
        total += a + b
    line[i] = total
    # Two modes at a time halve the loads, which limit the speed.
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
        line[i + k * q], line[i + (p - k) * q] = even + odd, even - odd
        if k < half:
            line[i + (k + 1) * q] = next_even + next_odd
            line[i + (p - k - 1) * q] = next_even - next_odd


@helper
def _long_pass(
    p: int,
    line: Store,
    n: int,
    q: int,
    roots: Array,
    factors: Array,
    flags: tuple[bool, bool, bool],
) -> None:
    """On each set of p points q apart: transform, multiply by twiddle factors, transform again.

    The flags say whether to multiply by `factors` too, and which of the transforms to make.
    """
    is_weighed, first, second = flags
    blocks = n // (p * q)
    for block in range(blocks):
        for j in range(q):
            i = block * p * q + j
            for is_second in (False, True):
                for r in range(p if is_second and (j or is_weighed) else 0):
                    weight = factors[i + r] if is_weighed else roots[r * j * blocks]
                    line[i + r * q] = weight * line[i + r * q]
                if second if is_second else first:
                    _direct_sums(line, i, q, p, roots, beyond(line, n))


@helper
def _passes(
    line: Store, radices: Array, roots: Array, factors: Array, ways: tuple[bool, bool], ahead: Ahead
) -> int:
    """Transform, multiply by any `factors`, and go back. `ways` says which of the two to take.

    Each butterfly prefetches a point of the next lines, so that memory is busy meanwhile.
    Returns how many points that covered.
    """
    n, (there, back) = len(roots), ways
    last, fetched, (address, stride) = len(radices) - 1, 0, ahead
    q = n if there else radices[last]
    for count in range(0 if there else last, 2 * last + 1 if back else last + 1):
        level = last - abs(last - count)
        p = radices[level]
        q = q // p if count <= last else q * radices[level + 1]
        flags = count == last and len(factors) > 0, there and count <= last, back and count >= last
        if p <= _LONGEST_SHORT:
            fits = fetched + n // p <= n
            wanted = address + fetched * stride, fits * stride
            short_pass(p, line, n, q, roots, factors, flags, wanted)
            fetched += fits * (n // p)
        else:
            _long_pass(p, line, n, q, roots, factors, flags)
    return fetched


@helper
def _ahead(source: Array, a: int, b: int, start: int) -> Ahead:
    """Where the lines that follow these lie."""
    index = (a, b, 0, start + LANES)
    if start + LANES >= source.shape[3]:
        index = (a, b + 1, 0, 0) if b + 1 < source.shape[1] else (a + 1, 0, 0, 0)
    return address_of(source, index), max(source.strides[2], LANES * source.itemsize)


@helper
def _tiled(values: Array) -> int:
    """How many points of each line to move as tiles."""
    return values.shape[2] // TILE * TILE if values.strides[2] == values.itemsize else 0


@helper
def _load_lines(source: Array, a: int, b: int, start: int, line: Store, n: int) -> None:
    """Zeros fill up a line of fewer than n points."""
    for i in range(source.shape[2], n):
        line[i] = everywhere(0j)
    tiled = _tiled(source)
    for i in range(0, tiled, TILE):
        load_tile(source, (a, b, i, start), line, (i, i + 1, i + 2, i + 3))
    for i in range(tiled, source.shape[2]):
        line[i] = load(source, (a, b, i, start))


@helper
def _entry(table: Array, b: int, i: int, start: int) -> Reals:
    """A table has one row or one lane where it is the same for all."""
    row = b if table.shape[0] > 1 else 0
    return load(table, (row, i, start)) if table.shape[2] > 1 else everywhere(table[row, i, 0])


@kernel(
    "void(COMPLEX[:, :, :, :], COMPLEX[:, :, :, :], intp[::1], complex128[::1], complex128[::1],"
    " boolean, intp[::1], intp[::1], float64[:, :, :, :], float64[::1])"
)
def transform_lines(
    source: Array,
    target: Array,
    radices: Array,
    roots: Array,
    factors: Array,
    and_back: bool,
    order: Array,
    places: Array,
    table: Array,
    memory: Array,
) -> None:
    """Run the passes along axis 2, and write what they leave at place `order[i]` to point i.

    `roots[j]` is e^{−2πij/n}. `factors`, which may be empty, go by the places of the modes.
    So may `table`, whose factors differ from line to line. It holds their real part and any
    imaginary one, by row, mode and lane. Mode i lies at `places[i]`.
    """
    line, tiled = store_in(memory), _tiled(target)
    for a in range(source.shape[0]):
        for b in range(source.shape[1]):
            for start in range(0, source.shape[3], LANES):
                _load_lines(source, a, b, start, line, len(roots))
                address, stride = ahead = _ahead(source, a, b, start)
                fetched = 0
                for leg in range(2 if len(table) else 1):
                    ways = (leg == 0, leg == 1) if len(table) else (True, and_back)
                    done = _passes(
                        line, radices, roots, factors[: 0 if leg else len(factors)], ways, ahead
                    )
                    fetched, ahead = max(fetched, done), (address, 0)
                    for i in range(len(places) if len(table) == 1 and not leg else 0):
                        line[places[i]] *= _entry(table[0], b, i, start)
                    for i in range(len(places) if len(table) == 2 and not leg else 0):
                        line[places[i]] *= join(
                            _entry(table[0], b, i, start), _entry(table[1], b, i, start)
                        )
                for i in range(0, tiled, TILE):
                    four = order[i], order[i + 1], order[i + 2], order[i + 3]
                    save_tile(target, (a, b, i, start), line, four)
                for i in range(tiled, target.shape[2]):
                    if i >= fetched:
                        prefetch(address + i * stride)
                    save(target, (a, b, i, start), line[order[i]])


@kernel(
    "void(COMPLEX[:, :, :, :], intp[::1], complex128[::1], float64[::1], float64[::1],"
    " float64[:, :], float64[::1])"
)
def line_moments(
    source: Array,
    radices: Array,
    roots: Array,
    k: Array,
    spectrum: Array,
    momentum: Array,
    memory: Array,
) -> None:
    """With P = |transform along axis 2|², add ΣP to each mode's entry and Σ k P to each line's.

    `k` and `spectrum` go by the places of the modes.
    """
    n, power = len(roots), store_in(memory)
    line = beyond(power, n)
    for i in range(n):
        power[i] = everywhere(0j)
    for c in range(source.shape[0]):
        for b in range(source.shape[1]):
            for start in range(0, source.shape[3], LANES):
                _load_lines(source, c, b, start, line, n)
                address, stride = ahead = _ahead(source, c, b, start)
                fetched = _passes(line, radices, roots, roots[:0], (True, False), ahead)
                # Lanes past the end repeat the last line, which must count only once.
                counts = if_less(lane_numbers(), source.shape[3] - start, 1.0, 0.0)
                moment = load(momentum, (b, start))
                for i in range(n):
                    if i >= fetched:
                        prefetch(address + i * stride)
                    power[i] += counts * abs2(line[i])
                    moment += k[i] * abs2(line[i])
                save(momentum, (b, start), moment)
    for i in range(n):
        spectrum[i] += lane_sum(real(power[i]))


@kernel(
    "void(REAL[:, :, :, :], COMPLEX[:, :, :, :], intp[::1], complex128[::1], intp[::1], boolean,"
    " float64[::1])"
)
def real_lines(
    values: Array,
    modes: Array,
    radices: Array,
    roots: Array,
    places: Array,
    forward: bool,
    memory: Array,
) -> None:
    """Between real lines and their modes 0 … n/2. Two lines are transformed as one, u + iv."""
    n, line = len(roots), store_in(memory)
    for a in range(values.shape[0]):
        for b in range(values.shape[1]):
            for u in range(0, values.shape[3], 2 * LANES):
                v = u + LANES if u + LANES < values.shape[3] else u
                for i in range(n if forward else 0):
                    line[i] = everywhere(0j)
                    if i < values.shape[2]:
                        line[i] = join(load(values, (a, b, i, u)), load(values, (a, b, i, v)))
                for k in range(0 if forward else n // 2 + 1):
                    first, second = load(modes, (a, b, k, u)), load(modes, (a, b, k, v))
                    if k == 0 or 2 * k == n:
                        line[k] = (1 / n) * join(real(first), real(second))
                    else:  # Mirrored, the forward transform is the backward one.
                        line[n - k] = (1 / n) * (first + times_i(second))
                        line[k] = (1 / n) * (conj(first) + times_i(conj(second)))
                _passes(line, radices, roots, roots[:0], (True, False), (0, 0))
                for k in range(n // 2 + 1 if forward else 0):
                    own, mirror = 0.5 * line[places[k]], 0.5 * conj(line[places[n - k if k else 0]])
                    save(modes, (a, b, k, v), times_i(mirror - own))
                    save(modes, (a, b, k, u), own + mirror)
                for i in range(0 if forward else values.shape[2]):
                    save(values, (a, b, i, v), imag(line[places[i]]))
                    save(values, (a, b, i, u), real(line[places[i]]))
