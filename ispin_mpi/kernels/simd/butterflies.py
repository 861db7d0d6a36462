"""Passes of a Fourier transform whose radix is small enough to stay in registers.

The functions here run at compile time. They write out the arithmetic with no loops left in it.
"""

from collections.abc import Iterable
from itertools import product, starmap
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ispin_mpi.basics.arrays import Array
from ispin_mpi.kernels.simd.memory import write_prefetch
from ispin_mpi.kernels.simd.numbers import LANES, PART, Emitter

#: The radix 2^DOUBLINGS is the widest whose points fit in the registers: AVX-512 has twice as many.
DOUBLINGS = 3 if LANES == 16 else 2
RADICES = sorted({*range(2, 8), 2**DOUBLINGS})

#: A complex number, as the vectors of its real and imaginary parts.
Number = list[Any]


def roots_of_unity(n: int) -> Array:
    """e^{−2πij/n}, found in extended precision so that each is rounded only once."""
    return np.exp(-8j * np.arctan(np.longdouble(1)) * np.arange(n) / n).astype(complex)


def _scaled(e: Emitter, z: Number, factor: float) -> Number:
    return e.multiply([PART([float(factor)] * PART.count)], z)


def _turned(e: Emitter, z: Number, eighths: int) -> Number:
    """z e^{−2πi eighths/8}."""
    if eighths >= 2:
        return _turned(e, [z[1], *e.negate(z[:1])], eighths - 2)
    return _scaled(e, e.add(z, _turned(e, z, 2)), 0.5**0.5) if eighths else z


def _transformed(e: Emitter, x: list[Number]) -> list[Number]:
    """Σ_r x_r e^{−2πirk/n} for each k, where n is odd, 6, or divides 8."""
    n = len(x)
    if n == 6:  # Its factors are coprime, so in this order they need no twiddle factors.
        pairs = [_transformed(e, [x[r], x[(r + 3) % 6]]) for r in (0, 2, 4)]
        halves = [_transformed(e, list(three)) for three in zip(*pairs, strict=True)]
        return [halves[k % 2][k % 3] for k in range(6)]
    if n % 2 == 0:
        even = _transformed(e, x[::2])
        odd = [_turned(e, z, 8 * k // n) for k, z in enumerate(_transformed(e, x[1::2]))]
        return [*map(e.add, even, odd), *map(e.subtract, even, odd)]
    half, roots, modes = range(1, n // 2 + 1), roots_of_unity(n), x[:1] * n
    sums = {r: e.add(x[r], x[-r]) for r in half}
    differences = {r: _turned(e, e.subtract(x[-r], x[r]), 2) for r in half}
    for k in half:
        cosines, sines = x[0], _scaled(e, differences[1], roots[k].imag)
        for r in half:
            root = roots[r * k % n]
            cosines = e.add(cosines, _scaled(e, sums[r], root.real))
            sines = e.add(sines, _scaled(e, differences[r], root.imag)) if r > 1 else sines
        modes[0] = e.add(modes[0], sums[k])
        modes[k], modes[-k] = e.add(cosines, sines), e.subtract(cosines, sines)
    return modes


class _Form(NamedTuple):
    """What a pass does to each set of points. With a loop for each form, few registers spill."""

    transforms_first: bool
    #: The first point that is weighed, if any.
    weighs_from: int | None
    transforms_after: bool


def _write_butterfly(e: Emitter, form: _Form, points: list[list[Any]], weights: list[Any]) -> None:
    builder = e.builder

    def weighed(r: int, z: Number) -> Number:
        if form.weighs_from is None or r < form.weighs_from:
            return z
        weight = builder.load(weights[r])
        return e.multiply([e.spread(builder.extract_value(weight, i), PART) for i in (0, 1)], z)

    x: Iterable[Number] = ([builder.load(part) for part in point] for point in points)
    x = _transformed(e, list(x)) if form.transforms_first else x
    x = starmap(weighed, enumerate(x))
    x = _transformed(e, list(x)) if form.transforms_after else x
    for point, z in zip(points, x, strict=True):
        for place, part in zip(point, z, strict=True):
            builder.store(part, place)


def _write_pass(emitter: Emitter, p: int, form: _Form, arguments: list[Any]) -> None:
    line, n, q, roots, factors, ahead, stride = arguments
    builder, index = emitter.builder, cgutils.intp_t
    span = builder.mul(q, index(p))
    blocks = builder.udiv(n, span)
    wanted = cgutils.alloca_once_value(builder, ahead)
    with (
        cgutils.for_range_slice(builder, index(0), n, span) as (block, _),
        cgutils.for_range(builder, q if form.weighs_from == 1 else index(1)) as loop,
    ):
        j, address = loop.index, builder.load(wanted)
        write_prefetch(builder, address)
        builder.store(builder.add(address, stride), wanted)
        if form.weighs_from == 1:
            table, first, step, gap = roots, index(0), builder.mul(j, blocks), q
        else:  # It is the last pass, whose points are adjacent.
            table, first, step, gap = factors, block, index(1), index(1)
        places = _spaced(builder, builder.add(block, j), gap, p)
        weights = [builder.gep(table, [i]) for i in _spaced(builder, first, step, p)]
        for part in map(index, range(LANES // PART.count)):
            points = [emitter.part_of(line, place, part) for place in places]
            _write_butterfly(emitter, form, points, weights)


def _spaced(builder: Any, first: Any, step: Any, count: int) -> list[Any]:
    return [builder.add(first, builder.mul(step, step.type(r))) for r in range(count)]


@intrinsic
def short_pass(
    _: Any, p: Any, line: Any, n: Any, q: Any, roots: Any, factors: Any, flags: Any, ahead: Any
) -> Any:
    """`fourier._long_pass` for a p in RADICES. It prefetches n/p points of `ahead`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tables = [
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[4:6], values[4:6], strict=True)
        ]
        flags, ahead = (cgutils.unpack_tuple(builder, value) for value in values[6:])
        is_weighed, first, second = flags
        both, no = builder.and_, builder.not_
        is_last = builder.icmp_signed("==", values[3], values[3].type(1))
        forms = {
            _Form(True, 1, False): both(no(is_last), first),
            _Form(False, 1, True): both(no(is_last), second),
            _Form(True, 0, True): both(is_weighed, second),
            _Form(True, 0, False): both(is_weighed, no(second)),
            _Form(True, None, False): both(is_last, no(is_weighed)),
        }
        arguments = [*values[1:4], *tables, *ahead]
        for radix, (form, applies) in product(RADICES, forms.items()):
            is_radix = builder.icmp_signed("==", values[0], values[0].type(radix))
            with builder.if_then(both(is_radix, applies)):
                _write_pass(Emitter(context, builder), radix, form, arguments)
        return context.get_dummy_value()

    return types.none(types.intp, line, types.intp, types.intp, roots, factors, flags, ahead), code
