"""Compile the search over the kernel with Numba, and cache the machine code. Importing this is the slow part."""

import inspect
from types import FunctionType
from typing import Any

import numba

from ...lp.cache import compile_once_for_all_constants, keep_on_disk
from ...lp.dense import dual_simplex, kernel_nodes, nodes, tableau
from ...lp.sources import source_digest
from . import search, tree

_MODULES = (tableau, dual_simplex, kernel_nodes, tree, search)
# Nothing here allocates, so reference counting is off. Infinite bounds rule out full fast-math.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp", "nnan"}}
# The drift check must be able to see a NaN.
_SEES_NAN = {"_is_accurate"}
# Numba optimises a callee again at every level above it, so flattening the top of the call tree saves most of the
# compile time.
_FLATTENED = {"search", "_expand", "_revive", "_choose_pair", "load", "padded"}
_INLINED = {"_copy", "dot", "rest_at", "take_slot", "release"}


def _compile(function: Any) -> Any:
    name = function.__name__
    options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if name in _SEES_NAN else {})
    inline = "always" if name in _FLATTENED else "never"
    dispatcher = numba.njit(
        function, inline=inline, forceinline=name in _INLINED, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
    )
    compile_once_for_all_constants(dispatcher)
    return dispatcher


def _compiled_copies() -> dict[Any, Any]:
    """A compiled copy of each function, whose calls go to the other copies. The originals stay plain Python."""
    copies, scopes = {}, [dict(vars(module)) for module in _MODULES]
    for module, scope in zip(_MODULES, scopes):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                copies[function] = _compile(FunctionType(function.__code__, scope))
    for name, function in inspect.getmembers(nodes, inspect.isfunction):
        copies[function] = copies[getattr(kernel_nodes, name)]
    for scope in scopes:
        scope |= {name: copies.get(value, value) for name, value in scope.items() if inspect.isfunction(value)}
    return copies


_search = _compiled_copies()[search.search]


def _run(state: tree.Tree, lp: tableau.Kernel, work_limit: int, node_limit: int) -> int:
    outcome: int = _search(state, lp, work_limit, node_limit)
    return outcome


run_search = numba.njit(_run, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
keep_on_disk(run_search, source_digest())
