"""Moving LANES points between arrays and SIMD numbers, and scratch memory for those numbers."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, type_callable

from ispin_mpi.basics.arrays import CACHE_LINE
from ispin_mpi.kernels.simd.numbers import COMPLEXES, LANES, PAIR, REALS, STORE, Emitter


@intrinsic
def store_in(_: Any, memory: Any) -> Any:
    """The Store that fills a workspace."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        return builder.bitcast(data, PAIR.as_pointer())

    return STORE(memory), code


@intrinsic
def beyond(_: Any, store: Any, count: Any) -> Any:
    """The Store that begins `count` Complexes further on."""
    return STORE(store, count), lambda _, builder, __, both: builder.gep(both[0], both[1:])


@type_callable(operator.getitem)
def _type_of_getitem(_: Any) -> Any:
    return lambda store, index: COMPLEXES if store == STORE else None


@type_callable(operator.setitem)
def _type_of_setitem(_: Any) -> Any:
    return lambda store, index, value: types.none if (store, value) == (STORE, COMPLEXES) else None


@lower_builtin(operator.getitem, type(STORE), types.Integer)
def _getitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(builder.gep(arguments[0], [arguments[1]]), align=CACHE_LINE)


@lower_builtin(operator.setitem, type(STORE), types.Integer, type(COMPLEXES))
def _setitem(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], builder.gep(arguments[0], [arguments[1]]), align=CACHE_LINE)
    return context.get_dummy_value()


def _keep_rolled(back_edge: Any) -> None:
    module = back_edge.module
    hint = module.add_metadata(["llvm.loop.unroll.disable"])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)  # LLVM tells loops apart by this reference to itself.
    back_edge.set_metadata("llvm.loop", loop)


class Access:
    """LANES elements along an array's last axis. Lanes past its end repeat the last element."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.emitter, self.builder = Emitter(context, builder), builder
        kind = signature.args[0]
        array = context.make_array(kind)(context, builder, arguments[0])
        index, shape, strides = (
            cgutils.unpack_tuple(builder, value)
            for value in (arguments[1], array.shape, array.strides)
        )
        self.address = builder.ptrtoint(array.data, cgutils.intp_t)
        for i, stride in zip(index, strides, strict=True):
            self.address = builder.add(self.address, builder.mul(i, stride))
        self._stride, self._left = strides[-1], builder.sub(shape[-1], index[-1])
        #: Real numbers in an element, and the type of each.
        self.parts = 2 if isinstance(kind.dtype, types.Complex) else 1
        self.scalar = ir.DoubleType() if kind.dtype.bitwidth == 64 * self.parts else ir.FloatType()
        self._is_short = builder.icmp_signed("<", self._left, cgutils.intp_t(LANES))
        is_strided = builder.icmp_signed(
            "!=", self._stride, cgutils.intp_t(kind.dtype.bitwidth // 8)
        )
        self._is_scattered = builder.or_(self._is_short, is_strided)

    def pointer(self, lane: Any, elements: int) -> Any:
        """To a vector of `elements` that starts at this lane's."""
        builder = self.builder
        last = builder.sub(self._left, cgutils.intp_t(1))
        steps = builder.select(builder.icmp_signed("<", lane, last), lane, last)
        return self._as_vector(
            builder.add(self.address, builder.mul(steps, self._stride)), elements
        )

    def read(self) -> Any:
        buffer, whole = self._buffer()
        with self.builder.if_then(self._is_scattered, likely=False):
            self._copy_lanes(cgutils.intp_t(LANES), lambda own, spare: (own, spare), buffer)
        return self._split(self.builder.load(whole, align=4))

    def write(self, parts: list[Any]) -> None:
        builder, (buffer, whole) = self.builder, self._buffer()
        builder.store(self._weave(parts), whole, align=4)
        with builder.if_then(self._is_scattered, likely=False):
            count = builder.select(self._is_short, self._left, cgutils.intp_t(LANES))
            self._copy_lanes(count, lambda own, spare: (spare, own), buffer)

    def _as_vector(self, address: Any, elements: int) -> Any:
        kind = ir.VectorType(self.scalar, elements * self.parts)
        return self.builder.inttoptr(address, kind.as_pointer())

    def _buffer(self) -> tuple[Any, Any]:
        """Room to gather scattered elements in, and the place where all lie side by side."""
        dense = self._as_vector(self.address, LANES)
        buffer = cgutils.alloca_once(self.builder, dense.type.pointee)
        return buffer, self.builder.select(self._is_scattered, buffer, dense)

    def _copy_lanes(self, count: Any, order: Callable[..., tuple[Any, Any]], buffer: Any) -> None:
        builder = self.builder
        with cgutils.for_range(builder, count) as loop:
            own = self.pointer(loop.index, 1)
            source, target = order(
                own, builder.gep(builder.bitcast(buffer, own.type), [loop.index])
            )
            builder.store(builder.load(source, align=4), target, align=4)
            body = builder.block
        # Unrolled, this rare loop would have its addresses computed in the common case too.
        _keep_rolled(body.terminator)

    def _split(self, woven: Any) -> Any:
        """From the order of memory, re im re im ..., to a SIMD number in double precision."""
        order = list(range(LANES * self.parts))
        parts = [
            self.emitter.shuffle(woven, woven, order[i :: self.parts]) for i in range(self.parts)
        ]
        return self.emitter.pack([self.widened(part) for part in parts])

    def _weave(self, parts: list[Any]) -> Any:
        order = [lane + i * LANES for lane in range(LANES) for i in range(self.parts)]
        return self.emitter.shuffle(self.narrowed(parts[0]), self.narrowed(parts[-1]), order)

    def widened(self, vector: Any) -> Any:
        return self.builder.fpext(vector, ir.VectorType(ir.DoubleType(), vector.type.count))

    def narrowed(self, vector: Any) -> Any:
        return self.builder.fptrunc(vector, ir.VectorType(self.scalar, vector.type.count))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index], and the points after it along the last axis."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Access(context, builder, signature, arguments).read()

    result = COMPLEXES if isinstance(array.dtype, types.Complex) else REALS
    return result(array, types.UniTuple(types.intp, array.ndim)), code


@intrinsic
def save(_: Any, array: Any, index: Any, values: Any) -> Any:
    """The reverse of `load`."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        access = Access(context, builder, signature, arguments)
        access.write(access.emitter.unpack(signature.args[2], arguments[2]))
        return context.get_dummy_value()

    return types.none(array, types.UniTuple(types.intp, array.ndim), values), code


@intrinsic
def address_of(_: Any, array: Any, index: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Access(context, builder, signature, arguments).address

    return types.intp(array, types.UniTuple(types.intp, array.ndim)), code


def write_prefetch(builder: Any, address: Any) -> None:
    """Start to bring in LANES complex numbers. An address out of bounds does no harm."""
    hints = [ir.IntType(32)(hint) for hint in (0, 2, 1)]  # To read; into level 2; data.
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(hint.type for hint in hints)])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    for offset in range(0, 16 * LANES, CACHE_LINE):
        line = builder.inttoptr(builder.add(address, address.type(offset)), cgutils.voidptr_t)
        builder.call(function, [line, *hints])


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        write_prefetch(builder, *arguments)
        return context.get_dummy_value()

    return types.none(types.intp), code
