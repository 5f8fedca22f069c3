"""Keep this process and its executors busy with tasks that a source hands out as they are needed."""

import contextlib
import os
import pickle
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias

from threadpoolctl import threadpool_limits

from .cluster import Lost
from .executors import Cluster, Executor, Process, Reply
from .garbage import fewer_collections

Pause: TypeAlias = Callable[[], None]
_POLL_SECONDS = 0.05


class TaskRunner(Protocol):
    """Does tasks of one job. It calls `pause` every few milliseconds, so that its process can serve the executors."""

    def do(self, task: Any, pause: Pause) -> Any: ...


class Source(Protocol):
    def next_task(self, runners: int) -> Any:
        """None if there is none for now. The work ends once that is so while no task runs."""

    def take(self, task: Any, outcome: Any) -> None:
        """The outcome is None if the task was lost."""

    def check(self) -> None:
        """Raise to end the work at once."""


# In an executor: by job and thread, the runner that was built for it. One job is kept at a time.
_RUNNERS: dict[int, tuple[bytes, TaskRunner]] = {}


@fewer_collections()
def _serve(key: bytes, recipe: bytes | None, task: Any) -> tuple[Any] | None:
    """None asks for the recipe, which is large and so is not sent each time."""
    thread = threading.get_ident()
    if _RUNNERS.get(thread, (None,))[0] != key:
        if recipe is None:
            return None
        _RUNNERS.pop(thread, None)
        _RUNNERS[thread] = key, pickle.loads(recipe)()
    return (_RUNNERS[thread][1].do(task, lambda: None),)


def _release() -> None:
    _RUNNERS.clear()


def _nothing() -> None:
    pass


class WorkerPool:
    """This process and `threads` - 1 more. Beside a cluster, this process works only if `threads` is above 1."""

    def __init__(self, threads: int = 1, scheduler: str | None = None) -> None:
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._missing, self.works_here = threads - 1, threads > 1 or not scheduler
        self._executors: list[Executor] = [Cluster(self._replies, scheduler, _release)] if scheduler else []
        self.lost = 0

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        for executor in self._executors:
            executor.close()

    @property
    def size(self) -> int:
        return self.works_here + self._missing + sum(executor.size for executor in self._executors)

    def start(self, prepare: Callable[[], object] = _nothing) -> None:
        """Start the processes, which takes them a second or two."""
        while self._missing:
            self._executors.append(Process(self._replies, prepare))
            self._missing -= 1

    def work(self, source: Source, here: Callable[[], TaskRunner], recipe: Callable[[], TaskRunner]) -> None:
        """`recipe` is pickled, and builds the runner in each executor."""
        self.start()
        job = _Job(self, source, pickle.dumps(recipe) if self._executors else b"")
        # The idle threads of a BLAS spin, and would take the executors' cores.
        with threadpool_limits(1) if self._executors else contextlib.nullcontext():
            self._work(job, source, here)

    def _work(self, job: "_Job", source: Source, here: Callable[[], TaskRunner]) -> None:
        while True:
            job.serve()
            if self.works_here and (task := source.next_task(self.size)) is not None:
                source.take(task, here().do(task, job.serve))
            elif job.running or (job.is_blocked and not self.works_here):
                job.serve(_POLL_SECONDS)
            else:
                return


class _Job:
    """One job's calls. Replies to an earlier job's calls only free their executors."""

    def __init__(self, workers: WorkerPool, source: Source, recipe: bytes) -> None:
        self.workers = workers
        self.source = source
        self.recipe = recipe
        self.key = os.urandom(16)
        self.running, self.is_blocked = 0, False

    def serve(self, seconds: float = 0.0) -> None:
        self.source.check()
        with contextlib.suppress(queue.Empty):
            self._take(self.workers._replies.get(timeout=seconds) if seconds else self.workers._replies.get_nowait())
            while True:
                self._take(self.workers._replies.get_nowait())
        self.is_blocked = all(executor.room <= 0 for executor in self.workers._executors)
        for executor in self.workers._executors:
            while executor.room > 0 and (task := self.source.next_task(self.workers.size)) is not None:
                self._call(executor, task, None)

    def _call(self, executor: Executor, task: Any, recipe: bytes | None) -> None:
        self.running += 1
        executor.call((self, executor, task), partial(_serve, self.key), recipe, task)

    def _take(self, reply: Reply) -> None:
        job, executor, task = reply.tag or (None, None, None)
        self.running -= job is self
        try:
            result = reply.result()
        except Lost:
            result, self.workers.lost = (None,), self.workers.lost + (job is self)
        if job is self and result is None:
            self._call(executor, task, self.recipe)
        elif job is self:
            self.source.take(task, result[0])
