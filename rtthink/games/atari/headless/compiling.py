"""What an interpreter needs of numba to run fast."""

from collections.abc import Iterable
from typing import Any

from numba import int64, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

_NO_TABLES = '"no-jump-tables"="true"'
# Arrays are only borrowed, so their references need no counting.
inlined = njit(forceinline=True, error_model="numpy", _nrt=False)


@intrinsic(prefer_literal=True)
def on_stack(_: Any, count: Any) -> Any:
    """Room for that many integers, which the compiler may keep in the host's own registers."""

    def emit(context: Any, builder: Any, *_: Any) -> Any:
        room = cgutils.alloca_once(
            builder, cgutils.ir.ArrayType(cgutils.intp_t, count.literal_value)
        )
        return cgutils.gep_inbounds(builder, room, 0, 0)

    return types.CPointer(int64)(count), emit


def specialised(function: Any, cases: Iterable[int], otherwise: int) -> Any:
    """`function(case, arguments)`, compiled afresh for each case, so that its tests fold away."""

    @intrinsic
    def choose(_: Any, case: Any, arguments: Any) -> Any:
        compiled = function.get_compile_result(int64(int64, arguments))

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            context.add_linking_libs([compiled.library])
            result = cgutils.alloca_once_value(builder, cgutils.intp_t(otherwise))
            done = builder.append_basic_block()
            # Comparisons are predicted better than a jump through a table: a third faster in all.
            attributes = builder.function.attributes
            attributes._known |= {_NO_TABLES}
            attributes.add(_NO_TABLES)
            switch = builder.switch(values[0], done)
            for known in map(cgutils.intp_t, cases):
                switch.add_case(known, block := builder.append_basic_block())
                builder.position_at_end(block)
                operands = [known, values[1]]
                builder.store(
                    context.call_internal(builder, compiled.fndesc, compiled.signature, operands),
                    result,
                )
                builder.branch(done)
            builder.position_at_end(done)
            return builder.load(result)

        return int64(int64, arguments), emit

    return choose
