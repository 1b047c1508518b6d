"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from omkrig._extras import require

_P = ParamSpec("_P")
_R = TypeVar("_R")

# Free to reorder sums and to fuse products, but a NaN stays a NaN: the solver finds its bad steps by them.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy", "forceinline": True}


def jit(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Compile `function` at its first call, and keep the machine code on disk if any folder can be written."""
    numba = require("numba", "aero")
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)
