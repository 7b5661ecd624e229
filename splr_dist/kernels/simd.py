"""One sparse row times a strip of dense columns, with the sums held in vector registers.

Numba's auto-vectoriser stores the running sums to memory after every entry, because it cannot
rule out aliasing. LLVM's portable vector type keeps them in registers on any CPU.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CACHE_LINE = 64
# How many entries ahead the rows of x are asked for. Gathering them is bound by latency.
LOOK_AHEAD = 24


def row_times_strip(strip_bytes: int) -> Any:
    """Build ``out[row, strip] += scale * Σ_p data[p] * x[indices[p], strip]``.

    The result is called from compiled code as ``f(indices, data, start, stop, x, column, scale,
    out, row)``. ``p`` runs from ``start`` to ``stop``, and the strip begins at ``column`` and is
    ``strip_bytes`` long, or one entry if that is more. The rows of ``x`` and ``out`` must be
    contiguous, and no index is checked.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kinds = signature.args
        real = kinds[4].dtype
        indices, data, x, out = (
            context.make_array(kinds[i])(context, builder, arguments[i]) for i in (0, 1, 4, 7)
        )
        start, stop, column, row = (
            context.cast(builder, arguments[i], kinds[i], types.intp) for i in (2, 3, 5, 8)
        )
        size = real.bitwidth // 8
        lanes = max(strip_bytes // size, 1)
        vector = ir.VectorType(context.get_value_type(real), lanes)

        def strip(array: Any, at: Any) -> Any:
            offset = builder.mul(at, builder.extract_value(array.strides, 0))
            first = builder.bitcast(builder.gep(array.data, [column]), ir.IntType(8).as_pointer())
            return builder.bitcast(builder.gep(first, [offset]), vector.as_pointer())

        def multiply_add(scalar: Any, values: Any, total: Any) -> Any:
            one = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
            every = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), lanes)(None))
            product = builder.fmul(every, values, flags=["contract"])
            return builder.fadd(total, product, flags=["contract"])

        def column_at(position: Any) -> Any:
            index = builder.load(builder.gep(indices.data, [position]))
            return context.cast(builder, index, kinds[0].dtype, types.intp)

        last = builder.sub(indices.nitems, stop.type(1))
        sums = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, stop, start=start) as loop:
            if strip_bytes >= CACHE_LINE:
                later = builder.add(loop.index, stop.type(LOOK_AHEAD))
                later = builder.select(builder.icmp_signed("<", later, last), later, last)
                _prefetch(builder, strip(x, column_at(later)), strip_bytes)
            weight = builder.load(builder.gep(data.data, [loop.index]))
            values = builder.load(strip(x, column_at(loop.index)), align=size)
            builder.store(multiply_add(weight, values, builder.load(sums)), sums)
        target = strip(out, row)
        scale = context.cast(builder, arguments[6], kinds[6], real)
        total = multiply_add(scale, builder.load(sums), builder.load(target, align=size))
        builder.store(total, target, align=size)
        return context.get_dummy_value()

    def typer(typing, indices, data, start, stop, x, column, scale, out, row):  # type: ignore[no-untyped-def]
        if not data.dtype == x.dtype == out.dtype:
            return None
        return types.void(indices, data, start, stop, x, column, scale, out, row), generate

    return intrinsic(typer)


def _prefetch(builder: Any, address: Any, size: int) -> None:
    byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for offset in range(0, size, CACHE_LINE):
        line = builder.gep(builder.bitcast(address, byte), [word(offset)])
        # For reading, into every level of the data cache.
        builder.call(function, [line, word(0), word(3), word(1)])
