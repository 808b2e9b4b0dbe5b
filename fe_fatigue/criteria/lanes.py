"""The squared von Mises stress of eight points at once, written by hand as vector (SIMD) instructions.

This is the inner loop of von Mises on the FRF of solid elements, which have six complex stress components per point.
The compiler's own vectorisation of it, which first separates the real from the imaginary parts, takes 1.5 times as long
in single precision and twice as long in double. The instructions are LLVM's general ones, so they suit any processor.

The stress comes as ``words``: a flat array of 64-bit items, each of which holds one single-precision complex number.

Each numba intrinsic here is called with its arguments' types while a kernel is being compiled. It returns a signature,
and a function that emits the instructions. A vector has eight lanes, each of which holds one single-precision number.
"""

from collections.abc import Callable, Iterable
from functools import reduce

import numba
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

POINTS_PER_VECTOR = 8
_INT32 = ir.IntType(32)
# Two complex components that lie side by side in memory: (xx, yy), (zz, xy) or (yz, zx).
_COMPONENT_PAIR = ir.VectorType(ir.FloatType(), 4)
# This flag lets a product and a sum be fused into one instruction.
_FUSED = ("contract",)
_WORDS_PER_CACHE_LINE = 8
# The options of llvm.prefetch: the memory is to be read, kept in every level of the cache, and is data and not code.
_PREFETCH_OPTIONS = (0, 3, 1)

# A shuffle picks lanes from two vectors: 0 to 7 from the first, and 8 to 15 from the second.
# These pick the first or the second complex component of each pair.
_FIRST_COMPONENTS = (0, 1, 8, 9, 4, 5, 12, 13)
_SECOND_COMPONENTS = (2, 3, 10, 11, 6, 7, 14, 15)
# These pick the real or the imaginary parts, and put the points back in the order 0 to 7.
_REAL_PARTS = (0, 2, 8, 10, 4, 6, 12, 14)
_IMAGINARY_PARTS = (1, 3, 9, 11, 5, 7, 13, 15)


@intrinsic  # type: ignore[untyped-decorator]
def von_mises_of_eight(
    _: object,
    words: numba.types.Array,
    start: numba.types.Integer,
    out: numba.types.Array,
    out_start: numba.types.Integer,
) -> tuple[Signature, Callable[..., ir.Value]]:
    """Read 8 points × 6 components from ``words[start:]``, and write their 8 squares to ``out[out_start:]``."""
    return numba.void(words, start, out, out_start), _emit_von_mises


@intrinsic  # type: ignore[untyped-decorator]
def prefetch_eight(
    _: object, words: numba.types.Array, start: numba.types.Integer
) -> tuple[Signature, Callable[..., ir.Value]]:
    """Start loading 8 points × 6 components from ``words[start:]`` into the cache. They may lie beyond the array."""
    return numba.void(words, start), _emit_prefetch


def _item_address(
    context: BaseContext, builder: ir.IRBuilder, array_type: numba.types.Array, array: ir.Value, index: ir.Value
) -> ir.Value:
    """A pointer to ``array[index]``."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(data, [index])


def _emit_prefetch(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    """Emit one prefetch for each cache line of eight points' stress."""
    words, start = arguments
    first_word = _item_address(context, builder, signature.args[0], words, start)
    byte_pointer = ir.IntType(8).as_pointer()
    function_type = ir.FunctionType(ir.VoidType(), [byte_pointer, _INT32, _INT32, _INT32])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [byte_pointer], function_type)
    for offset in range(0, 6 * POINTS_PER_VECTOR, _WORDS_PER_CACHE_LINE):
        address = builder.bitcast(builder.gep(first_word, [_INT32(offset)]), byte_pointer)
        builder.call(prefetch, [address, *map(_INT32, _PREFETCH_OPTIONS)])
    return context.get_dummy_value()


def _emit_von_mises(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]
) -> ir.Value:
    """Emit ½ Σ (difference of normal stresses)² + 3 Σ shear², summed over the real and the imaginary parts."""
    words, start, out, out_start = arguments
    words_type, _, out_type, _ = signature.args
    source = _item_address(context, builder, words_type, words, start)
    target = _item_address(context, builder, out_type, out, out_start)
    pairs = builder.bitcast(source, _COMPONENT_PAIR.as_pointer())

    def shuffle(first: ir.Value, second: ir.Value, lanes: Iterable[int]) -> ir.Value:
        mask = ir.Constant(ir.VectorType(_INT32, POINTS_PER_VECTOR), list(lanes))
        return builder.shuffle_vector(first, second, mask)

    def load(point: int, pair: int) -> ir.Value:
        """A vector with one pair of components of ``point``, and the same pair of ``point`` + 4."""
        low, high = (builder.load(builder.gep(pairs, [_INT32(3 * p + pair)]), align=4) for p in (point, point + 4))
        return shuffle(low, high, range(8))

    def add(first: ir.Value, second: ir.Value) -> ir.Value:
        return builder.fadd(first, second, flags=_FUSED)

    def sum_of_squares(factor: float, *terms: ir.Value) -> ir.Value:
        total = reduce(add, (builder.fmul(term, term, flags=_FUSED) for term in terms))
        return builder.fmul(total, ir.Constant(total.type, [factor] * POINTS_PER_VECTOR), flags=_FUSED)

    def four_points(point: int) -> ir.Value:
        """The von Mises squares of the real and of the imaginary part, for the points ``point`` + 0, 1, 4 and 5."""
        loaded = [(load(point, pair), load(point + 1, pair)) for pair in range(3)]
        xx, yy, zz, xy, yz, zx = (
            shuffle(*vectors, lanes) for vectors in loaded for lanes in (_FIRST_COMPONENTS, _SECOND_COMPONENTS)
        )
        normal = sum_of_squares(0.5, builder.fsub(xx, yy), builder.fsub(yy, zz), builder.fsub(zz, xx))
        shear = sum_of_squares(3.0, xy, yz, zx)
        return add(normal, shear)

    halves = four_points(0), four_points(2)
    total = add(shuffle(*halves, _REAL_PARTS), shuffle(*halves, _IMAGINARY_PARTS))
    builder.store(total, builder.bitcast(target, total.type.as_pointer()), align=4)
    return context.get_dummy_value()
