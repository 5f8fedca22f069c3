"""Compile the search over the kernel with Numba, and cache the machine code. Importing this is the slow part."""

import inspect
from typing import Any

import numba

from ...lp.cache import compile_once_for_all_constants, compiled_copies, keep_on_disk
from ...lp.dense import dual_simplex, kernel_nodes, nodes, tableau
from ...lp.sources import source_digest
from ..branching import reliability
from . import search, tree

_MODULES = (tableau, dual_simplex, kernel_nodes, reliability, tree, search)
# Nothing here allocates, so reference counting is off. Infinite bounds rule out full fast-math.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp", "nnan"}}
# The drift check must be able to see a NaN.
_SEES_NAN = {"_is_accurate"}
# Numba optimises a callee again at every level above it, so flattening the top of the call tree saves most of the
# compile time.
_FLATTENED = {"search", "_expand", "_revive", "_choose_pair", "load", "padded"}
_INLINED = {"_copy", "dot", "rest_at", "take_slot", "release", "expected_gain"}


def _compile(function: Any) -> Any:
    name = function.__name__
    options = _OPTIONS | ({"fastmath": {"contract", "reassoc"}} if name in _SEES_NAN else {})
    inline = "always" if name in _FLATTENED else "never"
    dispatcher = numba.njit(
        function, inline=inline, forceinline=name in _INLINED, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
    )
    compile_once_for_all_constants(dispatcher)
    return dispatcher


_stand_ins = {function: getattr(kernel_nodes, name) for name, function in inspect.getmembers(nodes, inspect.isfunction)}
_search = compiled_copies(_MODULES, _compile, _stand_ins)[search.search]


def _run(state: tree.KernelTree, lp: tableau.Kernel, work_limit: int, node_limit: int) -> int:
    outcome: int = _search(state, lp, work_limit, node_limit)
    return outcome


run_search = numba.njit(_run, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
keep_on_disk(run_search, source_digest())
