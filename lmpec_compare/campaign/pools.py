"""Where jobs run: in this process, in local workers, or on a Dask cluster."""

import os
import pickle
import queue
import threading
from collections.abc import Iterator
from typing import Any

import cloudpickle

from ..errors import InputError
from ..runtime.cluster import Lost
from ..runtime.executors import Cluster, Executor, Reply, Threads
from .jobs import Job
from .worker import Worker, can_start_workers, default_memory_limit

Record = dict[str, Any]
# Jobs in flight for each worker: enough to keep it busy, few enough that only a few problems are in memory.
_QUEUED = 3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _IdleWorkers:
    def __init__(self) -> None:
        self.idle: list[Worker] = []
        self.all: list[Worker] = []
        self.lock, self.is_aborted = threading.Lock(), False

    def run(self, job: Job, memory_limit: float) -> Record:
        with self.lock:
            if not self.idle:
                self.idle.append(Worker())
                self.all.append(self.idle[0])
            worker = self.idle.pop()
            if self.is_aborted:
                worker.abort()
        try:
            return worker.run(job, memory_limit)
        finally:
            with self.lock:
                self.idle.append(worker)

    def abort(self) -> None:
        with self.lock:
            self.is_aborted = True
            for worker in self.all:
                worker.abort()

    def close_idle(self) -> None:
        with self.lock:
            for worker in self.idle:
                worker.close()


# On a Dask worker, the processes that run its jobs.
_ON_CLUSTER = _IdleWorkers()


def _run_on_cluster(payload: bytes, memory_limit: float | None) -> Record:
    from distributed import get_worker

    try:
        job = pickle.loads(payload)
    except Exception as error:
        raise InputError(f"a worker cannot load a method: {type(error).__name__}: {error}", "scheduler") from None
    return _ON_CLUSTER.run(job, memory_limit or default_memory_limit(get_worker().state.nthreads))


def _release_cluster_workers() -> None:
    _ON_CLUSTER.close_idle()


def _sealed(job: Job) -> bytes:
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(f"a method cannot be sent to the cluster: {error}", "scheduler") from None


class Pool:
    """With no workers and no cluster a job runs at once, in this process: no hard limit, but a debugger can follow."""

    def __init__(self, workers: int, scheduler: str | None, memory_limit: float | None) -> None:
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._memory_limit = memory_limit
        self._workers = _IdleWorkers()
        self._running = 0
        self._executor: Executor | None = None
        if scheduler:
            self._executor = Cluster(self._replies, scheduler, _release_cluster_workers)
        elif workers and can_start_workers():
            self._executor = Threads(self._replies, workers)
        # Jobs that may run or wait, so that no worker is idle while the caller does its own part.
        self._ample = _QUEUED * max(self._executor.size, 4 * bool(scheduler)) if self._executor else 0

    def submit(self, tag: Any, job: Job) -> None:
        executor = self._executor
        if executor is None:
            record = job.run()
            self._replies.put(Reply(tag, lambda: record))
        elif isinstance(executor, Cluster):
            executor.call(tag, _run_on_cluster, _sealed(job), self._memory_limit)
        else:
            executor.call(tag, self._workers.run, job, self._memory_limit or default_memory_limit(executor.size))
        self._running += 1

    @property
    def has_finished_jobs(self) -> bool:
        return not self._replies.empty()

    def finished(self, to_the_end: bool) -> Iterator[tuple[Any, Record]]:
        """The tag and record of each job that has finished. It waits for all, or else until there is room for more."""
        while self._running > (0 if to_the_end else self._ample) or self.has_finished_jobs:
            reply = self._replies.get()
            self._running -= 1
            try:
                record: Record = reply.result()
            except Lost:
                raise InputError("the cluster lost a job; the same command goes on from here", "scheduler") from None
            if record.get("stats", {}).get("disk_full"):
                # Stored as the method's error or as "not proved", this would outlive its cause.
                raise InputError("no space is left for temporary files; free some and give the same command again")
            yield reply.tag, record

    def close(self) -> None:
        self._workers.abort()
        if self._executor:
            self._executor.close()
        self._workers.close_idle()
