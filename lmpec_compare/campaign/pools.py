"""Where jobs run: in this process, in local workers, or on a Dask cluster."""

import os
import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import cloudpickle

from ..errors import InputError
from ..runtime.cluster import Connection, Lost
from .jobs import Job
from .worker import Worker, can_start_workers, default_memory_limit

Record = dict[str, Any]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Runs each job at once, in this process: no isolation and no hard limit, but a debugger can follow."""

    size = 0

    def submit(self, job: Job) -> Future[Record]:
        future: Future[Record] = Future()
        future.set_result(job.run())
        return future

    def record(self, finished: Future[Record]) -> Record:
        record = self._outcome(finished)
        if record.get("stats", {}).get("disk_full"):
            # Stored as the method's error or as "not proved", this would outlive its cause.
            raise InputError("no space is left for temporary files; free some and give the same command again")
        return record

    def _outcome(self, finished: Future[Record]) -> Record:
        return finished.result()

    def close(self) -> None:
        pass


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


class LocalPool(Pool):
    def __init__(self, size: int, memory_limit: float | None) -> None:
        self.size, self._memory_limit = size, memory_limit or default_memory_limit(size)
        self._workers, self._threads = _IdleWorkers(), ThreadPoolExecutor(size)

    def submit(self, job: Job) -> Future[Record]:
        return self._threads.submit(self._workers.run, job, self._memory_limit)

    def close(self) -> None:
        self._workers.abort()
        self._threads.shutdown(cancel_futures=True)
        self._workers.close_idle()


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


class ClusterPool(Pool):
    def __init__(self, address: str, memory_limit: float | None) -> None:
        self._connection, self._memory_limit = Connection(address), memory_limit
        self.size = max(self._connection.threads, 4)

    def submit(self, job: Job) -> Future[Record]:
        try:
            payload = cloudpickle.dumps(job)
        except Exception as error:
            raise InputError(f"a method cannot be sent to the cluster: {error}", "scheduler") from None
        return self._connection.submit(_run_on_cluster, payload, self._memory_limit)

    def _outcome(self, finished: Future[Record]) -> Record:
        try:
            record: Record = self._connection.outcome(finished)
        except Lost:
            raise InputError("the cluster lost a job; the same command goes on from here", "scheduler") from None
        return record

    def close(self) -> None:
        self._connection.close(_release_cluster_workers)


def open_pool(jobs: int, scheduler: str | None, memory_limit: float | None) -> Pool:
    if scheduler:
        return ClusterPool(scheduler, memory_limit)
    return LocalPool(jobs, memory_limit) if jobs and can_start_workers() else Pool()
