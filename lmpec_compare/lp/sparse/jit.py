"""How this folder's loops are compiled."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ..cache import compile_once_for_all_constants, keep_on_disk, version_of

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Nothing compiled allocates, so reference counting is off. Infinite bounds rule out fast-math.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
# Each may call into those before it.
_FILES = ["lp/sparse/jit", "lp/sparse/factor", "lp/sparse/solves", "lp/sparse/state", "lp/sparse/simplex"]
_FILES += ["solver/propagation", "solver/branching/probing"]


@cache
def _version(module: str) -> str:
    used = _FILES[: _FILES.index("/".join(module.split(".")[1:])) + 1]
    return version_of(Path(__file__).parents[2] / f"{name}.py" for name in used)


def inner(function: _Function) -> _Function:
    """A function that only compiled code calls."""
    dispatcher = numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
    if not numba.config.DISABLE_JIT:
        compile_once_for_all_constants(dispatcher)
    return cast(_Function, dispatcher)


def entry(function: _Function) -> _Function:
    """A function that Python calls. Its machine code is kept on disk."""
    dispatcher = numba.njit(function, **_OPTIONS)
    if not numba.config.DISABLE_JIT:
        keep_on_disk(dispatcher, _version(function.__module__))
    return cast(_Function, dispatcher)
