"""Passes of a Fourier transform whose radix is small enough to stay in registers.

The functions here run at compile time. They write out the arithmetic with no loops left in it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ispin_mpi.arrays import Array
from ispin_mpi.kernels.simd.memory import write_prefetch
from ispin_mpi.kernels.simd.numbers import LANES, PART, Emitter

RADICES = (2, 3, 4, 5, 7, 8)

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
    """Σ_r x_r e^{−2πirk/n} for each k, where n is odd or divides 8."""
    n = len(x)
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


class _Butterfly:
    """Some lanes of p points of a Store, held in registers while they are worked on."""

    def __init__(self, emitter: Emitter, p: int) -> None:
        self._emitter, self._builder = emitter, emitter.builder
        self._held = [[cgutils.alloca_once(self._builder, PART) for _ in "ri"] for _ in range(p)]

    @contextmanager
    def holding(self, points: list[list[Any]]) -> Iterator[None]:
        self._write(self._held, self._read(points))
        yield
        self._write(points, self._read(self._held))

    def transform(self) -> None:
        self._write(self._held, _transformed(self._emitter, self._read(self._held)))

    def weigh(self, table: Any, step: Any, first: int) -> None:
        """Multiply each point r ≥ `first` by table[r step]."""
        e, builder = self._emitter, self._builder
        for r, held in list(enumerate(self._held))[first:]:
            weight = builder.load(builder.gep(table, [builder.mul(step, step.type(r))]))
            parts = [e.spread(builder.extract_value(weight, i), PART) for i in (0, 1)]
            self._write([held], [e.multiply(parts, *self._read([held]))])

    def _read(self, points: list[list[Any]]) -> list[Number]:
        return [[self._builder.load(part) for part in point] for point in points]

    def _write(self, points: list[list[Any]], numbers: list[Number]) -> None:
        for point, number in zip(points, numbers, strict=True):
            for place, part in zip(point, number, strict=True):
                self._builder.store(part, place)


def _write_pass(emitter: Emitter, p: int, arguments: list[Any]) -> None:
    line, n, q, roots, factors, is_weighed, first, second, ahead, stride = arguments
    builder, index, butterfly = emitter.builder, cgutils.intp_t, _Butterfly(emitter, p)
    span = builder.mul(q, index(p))
    blocks = builder.udiv(n, span)
    wanted = cgutils.alloca_once_value(builder, ahead)
    with (
        cgutils.for_range_slice(builder, index(0), n, span) as (block, _),
        cgutils.for_range(builder, q) as loop,
    ):
        j, address = loop.index, builder.load(wanted)
        write_prefetch(builder, address)
        builder.store(builder.add(address, stride), wanted)
        start = builder.add(block, j)
        places = [builder.add(start, builder.mul(q, index(r))) for r in range(p)]
        for part in map(index, range(LANES // PART.count)):
            with butterfly.holding([emitter.part_of(line, place, part) for place in places]):
                with builder.if_then(first):
                    butterfly.transform()
                with builder.if_then(cgutils.is_not_null(builder, j)):
                    butterfly.weigh(roots, builder.mul(j, blocks), first=1)
                with builder.if_then(is_weighed):
                    butterfly.weigh(builder.gep(factors, [block]), index(1), first=0)
                with builder.if_then(second):
                    butterfly.transform()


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
        arguments = [*values[1:4], *tables, *flags, *ahead]
        for radix in RADICES:
            with builder.if_then(builder.icmp_signed("==", values[0], values[0].type(radix))):
                _write_pass(Emitter(context, builder), radix, arguments)
        return context.get_dummy_value()

    return types.none(types.intp, line, types.intp, types.intp, roots, factors, flags, ahead), code
