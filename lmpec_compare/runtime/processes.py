"""Child processes that may crash, hang or flood their output."""

import contextlib
import errno
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import IO

_TAIL_BYTES = 1000
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
# How long to wait for the end of a stream, which a child of the program may hold open.
DRAIN_SECONDS = 0.5


def environment_of_a_worker() -> dict[str, str]:
    """It finds the modules that this process finds, and its libraries keep to one core."""
    search_path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": search_path}


def grace(time_limit: float) -> float:
    """How long a solver may overrun its own limit before it is killed."""
    return 3.0 + 0.1 * time_limit


class Tail:
    """The end of a stream, however long the stream is."""

    def __init__(self) -> None:
        self._data = b""

    def clear(self) -> None:
        self._data = b""

    def drain(self, stream: IO[bytes]) -> None:
        with stream:
            while chunk := os.read(stream.fileno(), 1 << 16):
                self._data = (self._data + chunk[-_TAIL_BYTES:])[-_TAIL_BYTES:]

    def __str__(self) -> str:
        return self._data.decode(errors="replace").strip()


def facts_of_output(tail: str) -> dict[str, bool]:
    """As `facts_of`, for another program. That has only the system's words to say why it failed."""
    return {"disk_full": True} if os.strerror(errno.ENOSPC) in tail else {}


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


def kill_descendants(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()


def run_program(words: Sequence[str], seconds: float, output: IO[bytes] | None = None) -> tuple[str, str]:
    """Run a program to its end or the limit. Gives what went wrong, if anything, and the end of its standard error.

    Its standard output goes to the file `output`, if there is one.
    """
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=output or subprocess.DEVNULL, stderr=subprocess.PIPE
        )
    except OSError as error:
        return f"could not start: {error.strerror}", ""
    # A thread, because Windows cannot wait on a pipe with a time limit.
    tail = Tail()
    reader = threading.Thread(target=tail.drain, args=[process.stderr], daemon=True)
    reader.start()
    # Popen's own wait with a time limit polls, and would add up to 50 ms to the program's time.
    waiter = threading.Thread(target=process.wait, daemon=True)
    waiter.start()
    try:
        waiter.join(seconds if seconds < threading.TIMEOUT_MAX else None)
    finally:
        if (code := process.returncode) is None:
            kill_descendants(process.pid)
            process.kill()
            process.wait()
    reader.join(DRAIN_SECONDS)
    if code is None:
        return f"was stopped after {seconds:.3g} s, past its time limit", str(tail)
    return describe_exit(code) if code else "", str(tail)
