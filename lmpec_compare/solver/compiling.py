"""When a search runs on compiled code, and who compiles it.

Compiling takes a minute, and loading the result takes a second. Nobody waits for either before it pays: a search starts
on HiGHS while one other process compiles, and changes over once the code is ready and HiGHS has had its share of work.
"""

import contextlib
import hashlib
import os
import subprocess
import sys
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from ..errors import InputError
from ..lp.factory import LpFactory
from ..lp.sources import PACKAGE, compiled_sources, source_digest
from ..runtime.clock import Clock
from ..runtime.locks import lock_folder
from ..runtime.processes import environment_of_a_worker
from .compile_mode import compile_mode
from .dense.driver import load_kernel

# Turns of about 20 ms that this process spends on HiGHS: before it loads code that is ready, and before it compiles the
# code itself, since nobody else has.
TURNS_BEFORE_LOADING = 25
TURNS_BEFORE_COMPILING = 9000
_NOTICE = "Compiling the solver in the background, once. Until that ends, in about a minute, searches are slower."
# The child leaves its parent, and takes the lock before its slow imports. The parent waits for a line that says so.
_PROGRAM = f"""
import os, pathlib, sys
from {lock_folder.__module__} import lock_folder
if hasattr(os, "fork") and os.fork():
    os._exit(0)
unlock = lock_folder(pathlib.Path(sys.argv[1]))
print(flush=True)
os.dup2(2, 1)
if hasattr(os, "nice"):
    os.nice(10)
from {__name__} import COMPILER
COMPILER.load()
"""


def cache_folders() -> list[Path]:
    """Where Numba keeps machine code: in the first of these that it can write to."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    return [*([Path(chosen)] if chosen else []), PACKAGE / "solver" / "dense" / "__pycache__", home]


@cache
def _name_of_the_mark() -> str:
    """It changes with all that makes Numba compile again, but for the processor. Finding it imports no Numba."""
    numba = find_spec("numba")
    version = Path(numba.origin).with_name("_version.py") if numba and numba.origin else None
    times = [file.stat().st_mtime for file in compiled_sources()]
    facts = source_digest(), times, str(PACKAGE), sys.version, version and version.is_file() and version.read_bytes()
    return f"lmpec-compiled-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"


def _mark() -> Path | None:
    """The folder that a compiling process locks, and in which it leaves `done`. None if no cache can be written."""
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            (mark := folder / _name_of_the_mark()).mkdir(parents=True, exist_ok=True)
            if os.access(mark, os.W_OK):
                return mark
    return None


class Compiler:
    """What one process knows of the compiled code."""

    def __init__(self) -> None:
        self.is_loaded = False
        self.turns_on_highs = 0
        self._has_asked = False

    @property
    def is_ready(self) -> bool:
        return self.is_loaded or bool((mark := _mark()) and (mark / "done").exists())

    def load(self, clock: Clock | None = None) -> None:
        """Compile it first, if nobody has. The clock stands still meanwhile."""
        if self.is_loaded:
            return
        with (clock or Clock()).paused():
            from .loading import load_branch_and_cut

            load_kernel()
            load_branch_and_cut()
        self.is_loaded = True
        with contextlib.suppress(OSError):
            if mark := _mark():
                (mark / "done").touch()

    def factory(self, clock: Clock, is_wanted: bool) -> LpFactory:
        """One on compiled code, which is loaded first, if that `is_wanted`."""
        if is_wanted:
            self.load(clock)
        return LpFactory(clock, is_wanted)

    def is_due(self, is_long: bool = False) -> bool:
        """Whether a search should use compiled code now. If there is none, another process is set to make it."""
        chosen = compile_mode()
        if chosen == "never":
            return False
        if self.is_loaded or chosen == "wait" or self.turns_on_highs >= TURNS_BEFORE_COMPILING:
            return True
        if self.is_ready:
            return is_long or self.turns_on_highs >= TURNS_BEFORE_LOADING
        self.ask()
        return False

    def ask(self) -> None:
        """Have another process compile the code, unless it is there or the user has said otherwise."""
        if not self._has_asked and compile_mode() == "background" and not self.is_ready:
            self._has_asked = True
            _compile_in_the_background()


COMPILER = Compiler()


def _compile_in_the_background() -> None:
    mark = _mark()
    if mark is None:
        cause = "no folder for compiled code can be written, so searches are slow for their first minutes"
        warnings.warn(f"{cause}; set NUMBA_CACHE_DIR to a folder that can be written", stacklevel=1)
        return
    # A lock that is taken means that another process compiles already. The system frees it after a kill.
    with contextlib.suppress(InputError, OSError):
        lock_folder(mark)()
        nowhere = subprocess.DEVNULL
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(mark.absolute())],
            stdin=nowhere,
            stdout=subprocess.PIPE,
            stderr=nowhere,
            cwd=Path.cwd().anchor,
            env=environment_of_a_worker() | _absolute_cache_folder(),
            start_new_session=True,
        )
        assert child.stdout is not None
        with child.stdout:
            has_the_lock = bool(child.stdout.readline())
        if hasattr(os, "fork"):
            child.wait()
        if has_the_lock:
            print(_NOTICE, file=sys.stderr, flush=True)


def _absolute_cache_folder() -> dict[str, str]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return {"NUMBA_CACHE_DIR": os.path.abspath(chosen)} if chosen else {}


def compile_now() -> Path | None:
    """Gives the folder that holds the machine code, if it could be kept."""
    COMPILER.load()
    mark = _mark()
    return mark and mark.parent
