"""The kernel's one hot loop, written in LLVM vectors.

Its rows are about a hundred numbers long. At that length the compiler's own vectorisation spends as much time on
alias checks and remainders as on arithmetic, and it stores each partial sum back to memory.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
_BLOCK = 4
_FAST = ("contract", "reassoc")


def _combine(typing_context: Any, target: Any, source: Any, mask: Any, factor: Any, lines: Any, weights: Any,
             position: Any, terms: Any, size: Any) -> Any:  # fmt: skip
    """target[:size] = factor·mask·source + Σ_{k < terms} weights[k, position]·lines[k]; gives its squared norm.

    `size` is a multiple of LANES, and all arrays are contiguous.
    """
    signature = types.float64(target, source, mask, types.float64, lines, weights, types.intp, types.intp, types.intp)
    return signature, _generate


def _generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, index = ir.VectorType(ir.DoubleType(), LANES), context.get_value_type(types.intp)
    target, source, mask, lines, weights = (
        context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (0, 1, 2, 4, 5)
    )
    factor, position, terms, size = (arguments[k] for k in (3, 6, 7, 8))

    def at(array: Any, *offsets: Any) -> Any:
        return builder.bitcast(builder.gep(array.data, [total(*offsets)]), vector.as_pointer())

    def total(first: Any, *rest: Any) -> Any:
        return builder.add(first, total(*rest)) if rest else first

    def spread(scalar: Any) -> Any:
        single = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(single, single, ir.VectorType(ir.IntType(32), LANES)(None))

    def add_product(cell: Any, first: Any, second: Any) -> None:
        builder.store(builder.fadd(builder.load(cell), builder.fmul(first, second, flags=_FAST), flags=_FAST), cell)

    def emit(start: Any, stop: Any, width: int) -> None:
        sums = [(cgutils.alloca_once(builder, vector), index(LANES * k)) for k in range(width)]
        with cgutils.for_range_slice(builder, start, stop, index(LANES * width)) as (j, _):
            for cell, shift in sums:
                kept = builder.fmul(spread(factor), builder.load(at(mask, j, shift), align=8))
                builder.store(builder.fmul(kept, builder.load(at(source, j, shift), align=8)), cell)
            with cgutils.for_range(builder, terms) as loop:
                offset = total(builder.mul(loop.index, builder.extract_value(weights.shape, 1)), position)
                weight = spread(builder.load(builder.gep(weights.data, [offset])))
                line = builder.mul(loop.index, builder.extract_value(lines.shape, 1))
                for cell, shift in sums:
                    add_product(cell, weight, builder.load(at(lines, line, j, shift), align=8))
            for cell, shift in sums:
                builder.store(builder.load(cell), at(target, j, shift), align=8)
                add_product(squares, builder.load(cell), builder.load(cell))

    squares = cgutils.alloca_once_value(builder, vector(None))
    done = index(0)
    for width in (2 * _BLOCK, _BLOCK, 2, 1):
        stop = builder.sub(size, builder.urem(size, index(LANES * width)))
        emit(done, stop, width)
        done = stop
    norm = ir.DoubleType()(0.0)
    for executor in range(LANES):
        norm = builder.fadd(norm, builder.extract_element(builder.load(squares), ir.IntType(32)(executor)), flags=_FAST)
    return norm


combine: Any = intrinsic(_combine)
