"""A reused process that runs jobs under hard limits on time and memory.

Pebble and multiprocessing end the worker but not the solver programs that it started, keep nothing of its last
output, and cannot start inside a Dask worker. Hence this.
"""

import contextlib
import math
import os
import pickle
import selectors
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from multiprocessing import Pipe
from typing import Any

import cloudpickle
import psutil

from ..runtime.processes import Tail, describe_exit, environment_of_a_worker, facts_of_output, grace
from .jobs import Job
from .supervisor import STARTED

# Imports and the kernel's first compilation, which a job's own limit does not cover.
_PREPARE_SECONDS = 300.0
_POLL_SECONDS = 0.2


def default_memory_limit(workers: int) -> float:
    return 0.8 * float(psutil.virtual_memory().total) / max(workers, 1)


def can_start_workers() -> bool:
    """Warns if not. The supervisor needs POSIX, so on Windows jobs run in the calling process."""
    if hasattr(os, "fork"):
        return True
    cause = "worker processes are not available on this system"
    warnings.warn(f"{cause}, so jobs run in this one, with no guard against a crash or a hang", stacklevel=1)
    return False


class _JobLost(Exception):
    pass


class Worker:
    """Starts on first use, and again after each job that ended it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lifeline: int | None = None
        self._lock, self._is_aborted = threading.Lock(), False

    def _start(self) -> None:
        self._channel, far_end = Pipe()
        watched, self._lifeline = os.pipe()
        scratch = tempfile.mkdtemp(prefix="lmpec-")
        program = f"from {__package__}.supervisor import main; main()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", program, str(far_end.fileno()), str(watched), scratch],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            pass_fds=(far_end.fileno(), watched),
            env=environment_of_a_worker() | {"TMPDIR": scratch},
            start_new_session=True,
        )
        far_end.close()
        os.close(watched)

    def run(self, job: Job, memory_limit: float = math.inf) -> dict[str, Any]:
        """The job's record. A crash, a hang or too much memory gives a record too, which says so."""
        if not can_start_workers():
            job.prepare()
            return job.run()
        job.announce()
        tail, start = Tail(), time.monotonic()
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            return job.failed(f"the method cannot be sent to a worker process ({error}); pass jobs=0", 0.0)
        if self._process is not None and self._process.poll() is not None:
            self.close()  # it ended between jobs, which is not this job's fault
        with self._lock:
            if self._is_aborted:
                return job.failed("the run was interrupted", 0.0)
            if self._process is None:
                self._start()
        try:
            with contextlib.suppress(OSError):  # a dead worker shows in what follows
                self._channel.send_bytes(payload)
            if self._receive(_PREPARE_SECONDS, memory_limit, tail) != STARTED:
                raise _JobLost("lost track of its jobs")
            start = time.monotonic()
            return pickle.loads(self._receive(job.seconds + grace(job.seconds), memory_limit, tail))  # type: ignore[no-any-return]
        except _JobLost as lost:
            self.close()
            cause = f"the process {lost}" + (f"; its output ends: {tail}" if str(tail) else "")
            record = job.failed(cause, time.monotonic() - start)
            if facts := facts_of_output(str(tail)):
                record["stats"] = record.get("stats", {}) | facts
            return record
        except BaseException:
            self.close()
            raise

    def _receive(self, seconds: float, memory_limit: float, tail: Tail) -> bytes:
        process, start = self._process, time.monotonic()
        assert process is not None
        assert process.stdout is not None
        next_poll = start + _POLL_SECONDS
        with selectors.DefaultSelector() as selector:
            selector.register(self._channel, selectors.EVENT_READ)
            selector.register(process.stdout, selectors.EVENT_READ)
            while True:
                ready = [key.fileobj for key, _ in selector.select(_POLL_SECONDS)]
                if process.stdout in ready and not tail.read_from(process.stdout.fileno()):
                    # The supervisor holds the output open until it exits itself.
                    code = process.wait()
                    raise _JobLost(describe_exit(128 - code if code > 128 else code))
                if self._channel in ready:
                    try:
                        return self._channel.recv_bytes()
                    except (EOFError, OSError):
                        selector.unregister(self._channel)
                if (now := time.monotonic()) >= next_poll:
                    next_poll = now + _POLL_SECONDS
                    if now - start > seconds:
                        raise _JobLost(f"hung, and was killed at the hard limit of {seconds:.3g} s")
                    if _memory(process.pid) > memory_limit:
                        raise _JobLost(f"ran out of memory, and was killed above {memory_limit / 2**20:,.0f} MiB")

    def _cut_lifeline(self) -> None:
        with self._lock:
            if self._lifeline is not None:
                os.close(self._lifeline)
                self._lifeline = None

    def abort(self) -> None:
        """From another thread: end the running job, and refuse further ones."""
        self._is_aborted = True
        self._cut_lifeline()

    def close(self) -> None:
        self._cut_lifeline()
        if self._process is not None:
            with self._process:
                self._channel.close()
            self._process = None


def _memory(pid: int) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
    return total
