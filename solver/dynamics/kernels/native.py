"""Compilation, and raw memory access for compiled code.

Kernels take addresses instead of arrays: a pointer needs no reference count and no check for a
negative index, and either would dominate an instruction on a small grid.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

import solver.dynamics.equations
import solver.formula.tape
from solver.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change only in a function's own file, but kernels take in code and constants from
# others. A stale one would compute wrong numbers, so the cache is keyed by all of them.
_SOURCES = [
    *sorted(Path(__file__).parent.glob("*.py")),
    *(Path(str(module.__file__)) for module in (solver.formula.tape, solver.dynamics.equations)),
]
_VERSION = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, and caches it on disk where that is possible."""
    function.__qualname__ += f"_{_VERSION}"
    try:
        return cast(Function, numba.njit(function, cache=True, **_OPTIONS))
    except RuntimeError:
        return compiled(function)


def compiled(function: Function) -> Function:
    """Compiles a function that only kernels call."""
    return cast(Function, numba.njit(function, **_OPTIONS))


def _pointer_to(element: Any) -> Callable[[int], Any]:
    def cast_address(typing_context: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), generate

    return cast(Callable[[int], Any], intrinsic(cast_address))


def _execute(typing_context: Any, function: Any, plan: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = ir.IntType(8).as_pointer()
        function_type = ir.FunctionType(ir.VoidType(), [address] * 3).as_pointer()
        pointers = [builder.inttoptr(arg, address) for arg in args[1:]]
        builder.call(builder.inttoptr(args[0], function_type), pointers)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), generate


doubles = _pointer_to(types.float64)
integers = _pointer_to(types.int64)
execute_plan: Callable[[int, int, int, int], None] = intrinsic(_execute)


@compiled
def copy(target: int, source: int, count: int) -> None:
    out, values = doubles(target), doubles(source)
    for i in range(count):
        out[i] = values[i]


@compiled
def row_address(array: Floats, row: int) -> int:
    return int(np.int64(array.ctypes.data)) + row * array.strides[0]
