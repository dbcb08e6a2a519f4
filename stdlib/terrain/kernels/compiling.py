"""Kernels run as plain Python for a few paths, and as machine code for many.

Importing Numba takes most of a second, and compiling several more. So a kernel is only marked when
its file is imported, and is compiled when there is enough work to repay that. The machine code is
kept on disk. Compiled code assumes that no number is infinite or NaN.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"fastmath": True, "error_model": "numpy"}
_unregistered: list[Callable[..., Any]] = []
_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Mark a function that compiled code may call."""
    _unregistered.append(function)
    return function


def larger(one: float, other: float) -> float:
    """`max`, in the one form in which a loop that seeks a maximum becomes vector instructions."""
    return one if one > other else other


def borrowed(array: Any) -> Any:
    """The same array, for which compiled code counts no references. Its owner must outlive it.

    Every slice and every call would else take an atomic step, which threads also fight over.
    """
    return array


@cache
def _teach_helpers() -> None:
    from numba import float64, types
    from numba.extending import lower_builtin, type_callable

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        greater = builder.fcmp_ordered(">", *args, flags=["fast"])
        return builder.select(greater, *args, flags=["fast"])

    type_callable(larger)(lambda _: lambda one, other: float64)
    lower_builtin(larger, float64, float64)(emit)

    def disown(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, args[0])
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()

    type_callable(borrowed)(lambda _: lambda array: array)
    lower_builtin(borrowed, types.Array)(disown)


@cache
def compiled(function: Callable[..., None], name: str) -> Callable[..., None]:
    """The function as machine code that other threads can run beside. `name` is for the cache."""
    import numba
    from numba.extending import register_jitable

    with _lock:
        _teach_helpers()
        while _unregistered:
            register_jitable(**_OPTIONS)(_unregistered.pop())
    # Numba notices a change to the function's own file, but not to the files of those it calls.
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ = f"{name}_{hashlib.sha256(sources).hexdigest()[:12]}"
    result: Callable[..., None]
    try:
        result = numba.njit(function, nogil=True, cache=True, **_OPTIONS)
    except RuntimeError:  # There is no folder that the cache may be written to.
        result = numba.njit(function, nogil=True, **_OPTIONS)
    return result
