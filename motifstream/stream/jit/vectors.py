"""The two loops in which a small network spends its time, as vector instructions.

Numba keeps the sums of such loops in memory, which takes three times as long. Each lane does the
IEEE operations of the plain version in the same order, so both give the same bits on any machine.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import cgutils

from motifstream.stream.jit.compiling import Array, entry

LANES = 32  # `matrix` is float32 [an even number of rows, LANES], and `lanes` float32 [LANES]

Operation = Callable[[Array, Array, Array], None]


def _plain_product(matrix: Array, factors: Array, lanes: Array) -> None:
    for lane in range(LANES):
        even, odd = factors[0] * matrix[0, lane], factors[1] * matrix[1, lane]
        for row in range(2, len(matrix), 2):
            even += factors[row] * matrix[row, lane]
            odd += factors[row + 1] * matrix[row + 1, lane]
        lanes[lane] = even + odd


def _plain_subtraction(matrix: Array, factors: Array, lanes: Array) -> None:
    for row in range(len(matrix)):
        for lane in range(LANES):
            matrix[row, lane] -= factors[row] * lanes[lane]


class _Code:
    """Writes the LLVM instructions of one operation."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        self.builder, self._vector = builder, ir.VectorType(ir.FloatType(), LANES)
        self._matrix, self._factors, self._lanes = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        self.rows = builder.extract_value(self._matrix.shape, 0)
        self._first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)

    def row(self, number: Any) -> Any:
        rows = self.builder.bitcast(self._matrix.data, self._vector.as_pointer())
        return self.builder.gep(rows, [number])

    def lanes(self) -> Any:
        return self.builder.bitcast(self._lanes.data, self._vector.as_pointer())

    def times(self, row: Any, address: Any) -> Any:
        """The row's factor times the vector at `address`."""
        builder, zeros = self.builder, self._vector(None)
        factor = builder.load(builder.gep(self._factors.data, [row]))
        repeated = builder.shuffle_vector(
            builder.insert_element(zeros, factor, row.type(0)), zeros, self._first_lane
        )
        return builder.fmul(repeated, builder.load(address, align=4))


def _emit_product(code: _Code) -> None:
    builder, number = code.builder, code.rows.type
    sums = [
        cgutils.alloca_once_value(builder, code.times(number(row), code.row(number(row))))
        for row in range(2)
    ]
    with cgutils.for_range_slice(builder, number(2), code.rows, number(2)) as (first, _):
        for offset, total in enumerate(sums):
            row = builder.add(first, number(offset))
            builder.store(builder.fadd(builder.load(total), code.times(row, code.row(row))), total)
    builder.store(builder.fadd(*map(builder.load, sums)), code.lanes(), align=4)


def _emit_subtraction(code: _Code) -> None:
    builder = code.builder
    lanes = cgutils.alloca_once_value(builder, builder.load(code.lanes(), align=4))
    with cgutils.for_range(builder, code.rows) as loop:
        row = code.row(loop.index)
        difference = builder.fsub(builder.load(row, align=4), code.times(loop.index, lanes))
        builder.store(difference, row, align=4)


def _operation(plain: Operation, emit: Callable[[_Code], None]) -> Operation:
    """The plain version runs wherever bounds are to be checked."""
    if numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK:
        return entry(plain)

    def typed(_: Any, matrix: Any, factors: Any, lanes: Any) -> Any:
        if all(
            each.layout == "C" and each.dtype == numba.float32 for each in (matrix, factors, lanes)
        ):
            return numba.void(matrix, factors, lanes), lambda *call: emit(_Code(*call))
        return None

    compiled: Operation = numba.extending.intrinsic(typed)
    return compiled


multiply = _operation(_plain_product, _emit_product)  # lanes = factors @ matrix
subtract_outer = _operation(_plain_subtraction, _emit_subtraction)  # matrix -= factors x lanes
