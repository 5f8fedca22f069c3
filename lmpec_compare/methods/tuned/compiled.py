"""Compile the search over the kernel with Numba, and cache the machine code. Importing this is the slow part."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.extending import overload

from . import dual_simplex, kernel_nodes, nodes, search, tableau, tree

# Nothing here allocates, so reference counting is off. Infinite bounds rule out full fast-math.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp", "nnan"}}
# The drift check must be able to see a NaN.
_STRICT = {**_OPTIONS, "fastmath": {"contract", "reassoc"}}
_INLINED = ("padded", "_copy", "dot", "fetch_row", "fetch_column", "exchange", "rest_at", "estimate", "_leaving_row", "_entering_column", "take_slot", "release")


def _functions(module: ModuleType) -> dict[str, Any]:
    members = inspect.getmembers(module, inspect.isfunction)
    return {name: function for name, function in members if function.__module__ == module.__name__}


def _bind(name: Callable[..., Any], implementation: Callable[..., Any]) -> None:
    options = _STRICT if implementation is kernel_nodes._is_accurate else _OPTIONS
    options = {**options, "forceinline": implementation.__name__ in _INLINED}
    overload(name, jit_options=options, strict=False)(lambda *arguments: implementation)


for _module in (tableau, dual_simplex, kernel_nodes, tree, search):
    for _function in _functions(_module).values():
        _bind(_function, _function)
for _name, _function in _functions(nodes).items():
    _bind(_function, getattr(kernel_nodes, _name))

SEARCH, STORE_LIVE, SET_ANCHOR = range(3)


def _entry_point() -> Any:
    # Numba watches only this file for changes, but keys its cache on closures too.
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))).hexdigest()
    version = int(digest[:15], 16)

    def run(task: int, state: tree.Tree, lp: tableau.Kernel, work_limit: int, node_limit: int) -> int:
        if task == SEARCH:
            return search.search(state, lp, work_limit, node_limit)
        if task == STORE_LIVE:
            tree.store_live(state, lp)
        else:
            kernel_nodes.set_anchor(lp, state.basis[state.heap[0]])
        return version

    try:
        return numba.njit(run, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:
        # Neither the install nor the user's cache folder is writable, so each process compiles.
        return numba.njit(run, nogil=True, **_OPTIONS)


run = _entry_point()
