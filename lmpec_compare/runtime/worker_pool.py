"""Keep this process and its lanes busy with tasks that a source hands out as they are needed."""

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
from .executors import Cluster, Lane, Process, Reply

Pause: TypeAlias = Callable[[], None]
_POLL_SECONDS = 0.05


class Hand(Protocol):
    """Does tasks of one job. It calls `pause` every few milliseconds, so that its process can serve the lanes."""

    def do(self, task: Any, pause: Pause) -> Any: ...


class Source(Protocol):
    def next_task(self, hands: int) -> Any:
        """None if there is none for now. The work ends once that is so while no task runs."""

    def take(self, task: Any, outcome: Any) -> None:
        """The outcome is None if the task was lost."""

    def check(self) -> None:
        """Raise to end the work at once."""


# In a lane: by job and thread, the hand that was built for it. One job is kept at a time.
_HANDS: dict[int, tuple[bytes, Hand]] = {}


def _serve(key: bytes, recipe: bytes | None, task: Any) -> tuple[Any] | None:
    """None asks for the recipe, which is large and so is not sent each time."""
    thread = threading.get_ident()
    if _HANDS.get(thread, (None,))[0] != key:
        if recipe is None:
            return None
        _HANDS.pop(thread, None)
        _HANDS[thread] = key, pickle.loads(recipe)()
    return (_HANDS[thread][1].do(task, lambda: None),)


def _release() -> None:
    _HANDS.clear()


def _nothing() -> None:
    pass


class Crew:
    """This process and `threads` - 1 more. Beside a cluster, this process works only if `threads` is above 1."""

    def __init__(self, threads: int = 1, scheduler: str | None = None) -> None:
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._missing, self._works_here = threads - 1, threads > 1 or not scheduler
        self._lanes: list[Lane] = [Cluster(self._replies, scheduler, _release)] if scheduler else []
        self.lost = 0

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_: object) -> None:
        for lane in self._lanes:
            lane.close()

    @property
    def size(self) -> int:
        return self._works_here + self._missing + sum(lane.size for lane in self._lanes)

    def start(self, prepare: Callable[[], object] = _nothing) -> None:
        """Start the processes, which takes them a second or two."""
        while self._missing:
            self._lanes.append(Process(self._replies, prepare))
            self._missing -= 1

    def work(self, source: Source, here: Callable[[], Hand], recipe: Callable[[], Hand]) -> None:
        """`recipe` is pickled, and builds the hand in each lane."""
        self.start()
        shift = _Shift(self, source, pickle.dumps(recipe) if self._lanes else b"")
        # The idle threads of a BLAS spin, and would take the lanes' cores.
        with threadpool_limits(1) if self._lanes else contextlib.nullcontext():
            self._work(shift, source, here)

    def _work(self, shift: "_Shift", source: Source, here: Callable[[], Hand]) -> None:
        while True:
            shift.serve()
            if self._works_here and (task := source.next_task(self.size)) is not None:
                source.take(task, here().do(task, shift.serve))
            elif shift.running or (shift.is_blocked and not self._works_here):
                shift.serve(_POLL_SECONDS)
            else:
                return


class _Shift:
    """One job's calls. Replies to an earlier job's calls only free their lanes."""

    def __init__(self, crew: Crew, source: Source, recipe: bytes) -> None:
        self.crew = crew
        self.source = source
        self.recipe = recipe
        self.key = os.urandom(16)
        self.running, self.is_blocked = 0, False

    def serve(self, seconds: float = 0.0) -> None:
        self.source.check()
        with contextlib.suppress(queue.Empty):
            self._take(self.crew._replies.get(timeout=seconds) if seconds else self.crew._replies.get_nowait())
            while True:
                self._take(self.crew._replies.get_nowait())
        self.is_blocked = all(lane.room <= 0 for lane in self.crew._lanes)
        for lane in self.crew._lanes:
            while lane.room > 0 and (task := self.source.next_task(self.crew.size)) is not None:
                self._call(lane, task, None)

    def _call(self, lane: Lane, task: Any, recipe: bytes | None) -> None:
        self.running += 1
        lane.call((self, lane, task), partial(_serve, self.key), recipe, task)

    def _take(self, reply: Reply) -> None:
        shift, lane, task = reply.tag or (None, None, None)
        self.running -= shift is self
        try:
            result = reply.result()
        except Lost:
            result, self.crew.lost = (None,), self.crew.lost + (shift is self)
        if shift is self and result is None:
            self._call(lane, task, self.recipe)
        elif shift is self:
            self.source.take(task, result[0])
