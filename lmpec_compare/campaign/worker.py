"""A reused process that runs jobs under hard limits on time and memory."""

import contextlib
import math
import os
import pickle
import queue
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from typing import Any

import cloudpickle
import psutil

from ..runtime.child import Child, can_supervise
from ..runtime.cluster import Lost
from ..runtime.processes import facts_of_output, grace
from .jobs import Job

# Imports and the kernel's first compilation, which a job's own limit does not cover.
_PREPARE_SECONDS = 300.0
_POLL_SECONDS = 0.2
# In the child: the job that has been prepared.
_PREPARED: list[Job] = []


def default_memory_limit(workers: int) -> float:
    return 0.8 * float(psutil.virtual_memory().total) / max(workers, 1)


def can_start_workers() -> bool:
    """Warns if not. The hard limits need POSIX, so on Windows jobs run in the calling process."""
    if can_supervise():
        return True
    cause = "worker processes are not available on this system"
    warnings.warn(f"{cause}, so jobs run in this one, with no guard against a crash or a hang", stacklevel=1)
    return False


def _prepare_or_run(payload: bytes | None) -> dict[str, Any] | None:
    """In the child, which ends at an error. The main process might not be able to load a user's exception."""
    try:
        if payload is None:
            return _PREPARED.pop().run()
        _PREPARED[:] = [pickle.loads(payload)]
        _PREPARED[0].prepare()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    return None


class Worker:
    """Starts on first use, and again after each job that ended it."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._lock, self._is_aborted = threading.Lock(), False

    def run(self, job: Job, memory_limit: float = math.inf) -> dict[str, Any]:
        """The job's record. A crash, a hang or too much memory gives a record too, which says so."""
        if not can_start_workers():
            job.prepare()
            return job.run()
        job.announce()
        start = time.monotonic()
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            return job.failed(f"the method cannot be sent to a worker process ({error}); pass jobs=0", 0.0)
        if self._child and self._child.has_ended:
            self.close()  # it ended between jobs, which is not this job's fault
        with self._lock:
            if self._is_aborted:
                return job.failed("the run was interrupted", 0.0)
            child = self._child = self._child or Child()
        child.tail.clear()
        try:
            _call(child, payload, _PREPARE_SECONDS, memory_limit)
            start = time.monotonic()
            return dict(_call(child, None, job.seconds + grace(job.seconds), memory_limit))
        except Lost as lost:
            self.close()
            tail = str(child.tail)
            record = job.failed(
                f"the process {lost}" + (tail and f"; its output ends: {tail}"), time.monotonic() - start
            )
            if facts := facts_of_output(tail):
                record["stats"] = record.get("stats", {}) | facts
            return record
        except BaseException:
            self.close()
            raise

    def abort(self) -> None:
        """From another thread: end the running job, and refuse further ones."""
        with self._lock:
            self._is_aborted = True
            if self._child:
                self._child.abort()

    def close(self) -> None:
        with self._lock:
            child, self._child = self._child, None
        if child:
            child.close()


def _call(child: Child, payload: bytes | None, seconds: float, memory_limit: float) -> Any:
    replies, start = queue.SimpleQueue[Callable[[], Any]](), time.monotonic()
    child.call(replies.put, _prepare_or_run, payload)
    while True:
        with contextlib.suppress(queue.Empty):
            return replies.get(timeout=_POLL_SECONDS)()
        if time.monotonic() - start > seconds:
            raise Lost(f"hung, and was killed at the hard limit of {seconds:.3g} s")
        if child.memory > memory_limit:
            raise Lost(f"ran out of memory, and was killed above {memory_limit / 2**20:,.0f} MiB")
