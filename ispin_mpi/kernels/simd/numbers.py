"""Numbers that hold LANES points at once, for use inside kernels.

`Reals` and `Complexes` add and multiply with each other and with plain numbers, so a kernel reads
like the equations for one point. Each operation is an LLVM vector instruction: it vectorises by
construction, on any processor that LLVM knows.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ispin_mpi.kernels.simd.compilation import processor

#: Two registers with AVX-512 or AVX, and more where they are narrower, to hide latency.
LANES = 16 if "+avx512f" in processor() else 8

#: In annotations, which numba does not read.
Reals: TypeAlias = Any
Complexes: TypeAlias = Any
Store: TypeAlias = Any

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
PAIR = ir.ArrayType(VECTOR, 2)
#: Code that would run out of registers takes this many lanes at a time.
PART = ir.VectorType(ir.DoubleType(), LANES // 2)


def _new_type(name: str, layout: ir.Type) -> Any:
    kind = globals()[name] = type(name, (types.Type,), {"__module__": __name__})
    register_model(kind)(lambda manager, of: models.PrimitiveModel(manager, of, layout))
    return kind(name)


REALS = _new_type("RealsType", VECTOR)
COMPLEXES = _new_type("ComplexesType", PAIR)
#: Scratch memory, indexed like a list of Complexes.
STORE = _new_type("StoreType", PAIR.as_pointer())


class Emitter:
    """Writes the instructions. A number is a list of vectors: its real part, and any imaginary."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context = context
        self.builder = builder

    def unpack(self, kind: Any, value: Any) -> list[Any]:
        if kind == REALS:
            return [value]
        if kind == COMPLEXES:
            return [self.builder.extract_value(value, i) for i in (0, 1)]
        if isinstance(kind, types.Complex):
            return [self.spread(self.builder.extract_value(value, i)) for i in (0, 1)]
        return [self.spread(self.context.cast(self.builder, value, kind, types.float64))]

    def pack(self, parts: list[Any]) -> Any:
        return parts[0] if len(parts) == 1 else cgutils.pack_array(self.builder, parts)

    def spread(self, scalar: Any, vector: Any = VECTOR) -> Any:
        first = self.builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return self.shuffle(first, first, [0] * vector.count)

    def part_of(self, store: Any, place: Any, part: Any) -> list[Any]:
        """Pointers to one PART of the real lanes of store[place], and of its imaginary lanes."""
        builder = self.builder
        vectors = (cgutils.gep_inbounds(builder, store, place, i) for i in (0, 1))
        return [builder.gep(builder.bitcast(v, PART.as_pointer()), [part]) for v in vectors]

    def shuffle(self, first: Any, second: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(
            first, second, ir.VectorType(ir.IntType(32), len(order))(order)
        )

    def call(self, name: str, vector: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{LANES}f64"
        )
        return self.builder.call(function, [vector])

    def emit(self, instruction: str, *operands: Any) -> Any:
        # Fused multiply-add is the only licence taken, so NaN and infinity stay detectable.
        return getattr(self.builder, instruction)(*operands, flags=("contract",))

    def add(self, a: list[Any], b: list[Any], instruction: str = "fadd") -> list[Any]:
        if len(a) < len(b):
            a = [*a, VECTOR([0.0] * LANES)]
        return [self.emit(instruction, x, y) for x, y in zip(a, b, strict=False)] + a[len(b) :]

    def subtract(self, a: list[Any], b: list[Any]) -> list[Any]:
        return self.add(a, b, "fsub")

    def multiply(self, a: list[Any], b: list[Any]) -> list[Any]:
        products = [self.emit("fmul", x, y) for x in a for y in b]
        if len(products) < 4:
            return products
        return [self.emit("fsub", products[0], products[3]), self.emit("fadd", *products[1:3])]

    def divide(self, a: list[Any], b: list[Any]) -> list[Any]:
        (divisor,) = b
        return [self.emit("fdiv", x, divisor) for x in a]

    def negate(self, a: list[Any]) -> list[Any]:
        return [self.builder.fneg(x) for x in a]


def _widest(*kinds: Any) -> Any:
    is_complex = any(kind == COMPLEXES or isinstance(kind, types.Complex) for kind in kinds)
    return COMPLEXES if is_complex else REALS


def _code(write: Callable[..., list[Any]]) -> Callable[..., Any]:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emitter = Emitter(context, builder)
        return emitter.pack(write(emitter, *map(emitter.unpack, signature.args, values)))

    return code


def _define_operator(function: Any, write: Callable[..., list[Any]]) -> None:
    ours = (type(REALS), type(COMPLEXES))

    def result(a: Any, b: Any) -> Any:
        return _widest(a, b) if isinstance(a, ours) or isinstance(b, ours) else None

    type_callable(function)(lambda _: result)
    for first in ours:
        lower_builtin(function, types.Number, first)(_code(write))
        for second in (*ours, types.Number):
            lower_builtin(function, first, second)(_code(write))


for _functions, _write in (
    ((operator.add, operator.iadd), Emitter.add),
    ((operator.sub, operator.isub), Emitter.subtract),
    ((operator.mul, operator.imul), Emitter.multiply),
    ((operator.truediv,), Emitter.divide),
):
    for _function in _functions:
        _define_operator(_function, _write)


def _unary(result: Any, write: Callable[..., list[Any]]) -> Any:
    return intrinsic(lambda _, a: ((result or _widest(a))(a), _code(write)))


#: The same number in every lane.
everywhere = _unary(None, lambda _, a: a)
negated = _unary(None, Emitter.negate)
real = _unary(REALS, lambda _, z: z[:1])
imag = _unary(REALS, lambda _, z: z[1:])
conj = _unary(COMPLEXES, lambda e, z: [z[0], *e.negate(z[1:])])
times_i = _unary(COMPLEXES, lambda e, z: [*e.negate(z[1:]), z[0]])
abs2 = _unary(REALS, lambda e, z: e.add(e.multiply(z[:1], z[:1]), e.multiply(z[1:], z[1:])))
sqrt = _unary(REALS, lambda e, x: [e.call("sqrt", *x)])
rint = _unary(REALS, lambda e, x: [e.call("rint", *x)])
fabs = _unary(REALS, lambda e, x: [e.call("fabs", *x)])


@intrinsic
def join(_: Any, re: Any, im: Any) -> Any:
    """re + i im."""
    return COMPLEXES(re, im), _code(lambda _, x, y: x + y)


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, else `otherwise`. NaN is less than nothing."""

    def write(e: Emitter, a: Any, b: Any, then: Any, otherwise: Any) -> list[Any]:
        less = e.builder.fcmp_ordered("<", *a, *b)
        return [e.builder.select(less, x, y) for x, y in zip(then, otherwise, strict=True)]

    return _widest(then, otherwise)(a, b, then, otherwise), _code(write)


@intrinsic
def any_above(_: Any, values: Any, limit: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (a,), (b,) = map(Emitter(context, builder).unpack, signature.args, arguments)
        bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(values, limit), code


@intrinsic
def lane(_: Any, values: Any, index: Any) -> Any:
    return types.float64(values, index), lambda _, builder, __, both: builder.extract_element(*both)


@intrinsic
def lane_sum(_: Any, values: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        (total,) = arguments
        while (n := total.type.count) > 1:
            halves = (list(range(first, first + n // 2)) for first in (0, n // 2))
            shuffle = Emitter(context, builder).shuffle
            total = builder.fadd(*(shuffle(total, total, half) for half in halves))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(values), code


@intrinsic
def lane_numbers(_: Any) -> Any:
    return REALS(), lambda *_: VECTOR([float(i) for i in range(LANES)])
