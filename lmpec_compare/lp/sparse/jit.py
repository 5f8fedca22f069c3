"""How the loops of the sparse search are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from ..cache import compile_once_for_all_constants, keep_on_disk
from ..sources import source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Nothing compiled allocates, so reference counting is off. Infinite bounds rule out fast-math.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}


def inner(function: _Function) -> _Function:
    """A function that only compiled code calls."""
    dispatcher = numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)
    compile_once_for_all_constants(dispatcher)
    return cast(_Function, dispatcher)


def entry(function: _Function) -> _Function:
    """A function that Python calls. Its machine code is kept on disk."""
    dispatcher = numba.njit(function, **_OPTIONS)
    keep_on_disk(dispatcher, source_digest())
    return cast(_Function, dispatcher)
