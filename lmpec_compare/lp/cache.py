"""Numba's cache of machine code, made to survive damaged files and folders that cannot be written."""

import contextlib
import inspect
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.types import unliteral


def _warn_uncached(cause: str) -> None:
    advice = "so every run compiles it for a minute or more; set NUMBA_CACHE_DIR to a folder that can be written"
    warnings.warn(f"the kernel cannot be cached ({cause}), {advice}", stacklevel=1)


class _SignedFiles:
    """Numba saves its index first and reuses the names of data files, so after a failed save the index points to old
    machine code. Each data file therefore says which key it is for.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, {"key": (key, numba.__version__), "code": code})

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        return stored["code"] if isinstance(stored, dict) and stored["key"] == (key, numba.__version__) else None


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any, version: str) -> None:
        super().__init__(function)
        self._version = version
        self._cache_file: Any = _SignedFiles(self._cache_file)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return super()._index_key(signature, codegen), self._version

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            _warn_uncached(str(error))


@contextlib.contextmanager
def notice_of_compiling(what: str, is_cacheable: bool) -> Iterator[None]:
    """Say why nothing happens, unless the code is only being loaded."""
    notice = threading.Timer(3, print, [f"Compiling {what}, once; this takes up to a minute."], {"file": sys.stderr})
    if is_cacheable:
        notice.start()
    try:
        yield
    finally:
        notice.cancel()


def keep_on_disk(dispatcher: Any, version: str) -> None:
    """In the place of `cache=True`.

    Numba watches only the function's own file for changes, so `version` stands for the files that it calls into.
    """
    try:
        dispatcher._cache = _ForgivingCache(dispatcher.py_func, version)
    except RuntimeError:
        _warn_uncached("neither the install nor the user's cache folder is writable")


def is_cacheable(dispatcher: Any) -> bool:
    return isinstance(dispatcher._cache, _ForgivingCache)


def compile_once_for_all_constants(dispatcher: Any) -> None:
    """Otherwise each constant argument gets its own copy of the function."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: template(list(map(unliteral, given)), named)


def compiled_copies(
    modules: Sequence[ModuleType], compile_one: Callable[[Any], Any], stand_ins: dict[Any, Any]
) -> dict[Any, Any]:
    """For each function of these modules a copy, whose calls go to the other copies. The originals stay plain Python.

    A call of a key of `stand_ins` goes to its value instead, or to the copy of that.
    """
    copies = {}
    scopes = [dict(vars(module)) for module in modules]
    for module, scope in zip(modules, scopes):
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                copies[function] = compile_one(FunctionType(function.__code__, scope))
    copies |= {function: copies.get(other, other) for function, other in stand_ins.items()}
    for scope in scopes:
        scope |= {name: copies.get(value, value) for name, value in scope.items() if inspect.isfunction(value)}
    return copies
