"""FFTW plans that compiled code can call through plain addresses."""

import ctypes
import threading
import weakref
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pyfftw

_ESTIMATE = 1 << 6
_EXECUTE = ctypes.CFUNCTYPE(None, ctypes.c_size_t, ctypes.c_size_t, ctypes.c_size_t)
_NEEDED = ("plan_dft_r2c", "plan_dft_c2r", "execute_dft_r2c", "execute_dft_c2r", "destroy_plan")
# Only executing a plan is thread-safe. Re-entrant, as collection can destroy a plan at any time.
_PLANNER = threading.RLock()


class Transforms:
    """`forward` and `inverse` are each (function, plan), called as function(plan, in, out).

    Both are unscaled, need arrays aligned to 64 bytes, and `inverse` overwrites its input.
    """

    forward: tuple[int, int]
    inverse: tuple[int, int]


class DirectTransforms(Transforms):
    """Calls the FFTW that pyFFTW carries. Estimated plans make results repeat bit for bit."""

    def __init__(self, library: ctypes.CDLL, shape: tuple[int, ...]) -> None:
        field, spectrum = _buffers(shape)
        sizes = (ctypes.c_int * len(shape))(*shape)
        calls = []
        for name, source, target in (("r2c", field, spectrum), ("c2r", spectrum, field)):
            addresses = ctypes.c_void_p(source.ctypes.data), ctypes.c_void_p(target.ctypes.data)
            with _PLANNER:
                plan = getattr(library, f"fftw_plan_dft_{name}")(
                    len(shape), sizes, *addresses, _ESTIMATE
                )
            if not plan:
                raise MemoryError(f"FFTW could not plan a transform of shape {shape}")
            weakref.finalize(self, _destroy, library, plan).atexit = False
            calls.append((_address(getattr(library, f"fftw_execute_dft_{name}")), plan))
        self.forward, self.inverse = calls


class CallbackTransforms(Transforms):
    """For platforms where pyFFTW hides FFTW's functions: calls back into its plan objects."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        field, spectrum = _buffers(shape)
        options = {"axes": tuple(range(len(shape))), "flags": ("FFTW_ESTIMATE",)}
        with _PLANNER:
            self._plans = (
                pyfftw.FFTW(field, spectrum, direction="FFTW_FORWARD", **options),
                pyfftw.FFTW(spectrum, field, direction="FFTW_BACKWARD", **options),
            )
        self._callback = _EXECUTE(self._execute)
        self.forward, self.inverse = (_address(self._callback), 0), (_address(self._callback), 1)

    def _execute(self, index: int, source: int, target: int) -> None:
        plan = self._plans[index]
        ctypes.memmove(plan.input_array.ctypes.data, source, plan.input_array.nbytes)
        plan.execute()
        ctypes.memmove(target, plan.output_array.ctypes.data, plan.output_array.nbytes)


def transforms_for(shape: tuple[int, ...]) -> Transforms:
    library = _library()
    return CallbackTransforms(shape) if library is None else _direct(library, shape)


@lru_cache(maxsize=16)
def _direct(library: ctypes.CDLL, shape: tuple[int, ...]) -> Transforms:
    return DirectTransforms(library, shape)


@cache
def _library() -> ctypes.CDLL | None:
    try:
        library = ctypes.CDLL(pyfftw.pyfftw.__file__)
    except OSError:
        return None
    if not all(hasattr(library, f"fftw_{name}") for name in _NEEDED):
        return None
    library.fftw_plan_dft_r2c.restype = library.fftw_plan_dft_c2r.restype = ctypes.c_void_p
    return library


def _buffers(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    half = (*shape[:-1], shape[-1] // 2 + 1)
    return pyfftw.empty_aligned(shape, n=64), pyfftw.empty_aligned(half, np.complex128, n=64)


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _destroy(library: ctypes.CDLL, plan: int) -> None:
    with _PLANNER:
        library.fftw_destroy_plan(ctypes.c_void_p(plan))
