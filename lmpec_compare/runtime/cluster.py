"""Reach a Dask cluster, and notice when it cannot do our work. Dask itself would wait for ever."""

import contextlib
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, InvalidStateError
from typing import Any, TypeVar

from ..errors import InputError
from .versions import versions

T = TypeVar("T")
# How long a cluster may be without workers or without an answer. One that grows on demand needs some time.
PATIENCE_SECONDS = 20.0
_POLL_SECONDS = 0.5
_ANSWER_SECONDS = 3.0


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise InputError("Dask is not installed; install this package's extra `cluster`", "scheduler") from None
    try:
        resolve_address(address)  # a client that is given a malformed one fails slowly and loudly
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach {address}: {error}", "scheduler") from None


def _refuse_other_versions(expected: dict[str, str]) -> None:
    """On a worker, given the client's versions."""
    for name in expected.keys() | versions().keys():
        here, there = versions().get(name, "none"), expected.get(name, "none")
        if here != there and name != "python":
            raise InputError(f"a worker has {name} {here} and this machine has {there}", "scheduler")


class _Call:
    def __init__(self, function: Callable[..., Any], given: tuple[Any, ...]) -> None:
        self.function, self.given = function, given

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.given


def _sealed(function: Callable[..., Any], *given: Any) -> tuple[Callable[..., Any], bytes]:
    """A call as a task that needs only the standard library until it runs.

    A Dask worker dies of a task that it cannot unpickle. This way a missing package is the task's `ImportError`.
    """
    return pickle.loads, pickle.dumps(_Call(function, given))


class _Watch:
    """Fails the futures that it guards when the cluster stays without workers, or its scheduler stays silent."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._address = client.scheduler.address
        self.threads = 0
        self.is_silent = False
        self._paused: set[str] = set()
        self._warned: set[str] = set()
        # What keeps the cluster from working, and since when.
        self._trouble = ""
        self._trouble_since = 0.0
        self._open: set[Future[Any]] = set()
        self._fault: InputError | None = None
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._look()
        threading.Thread(target=self._keep_looking, daemon=True).start()

    def _ask(self, question: str) -> dict[str, int]:
        threads: dict[str, int] = self._client.sync(
            getattr(self._client.scheduler, question), callback_timeout=_ANSWER_SECONDS
        )
        return threads

    def _look(self) -> None:
        try:
            workers, running = self._ask("ncores"), self._ask("ncores_running")
        except TimeoutError:
            self.is_silent = True
            self._endure("does not answer", "it", "see whether it still runs")
            return
        self.is_silent = False
        self.threads = sum(running.values())
        # A worker that is leaving does not run either, but is gone by the next look.
        paused = workers.keys() - running.keys()
        for worker in sorted(paused & self._paused - self._warned):
            self._warned.add(worker)
            cause = "Dask has paused it, as it does when memory runs short, and it takes no work until it resumes"
            warnings.warn(f"the worker {worker} is idle: {cause}; give it a larger --memory-limit", stacklevel=1)
        self._paused = paused
        if workers:
            self._trouble = ""
        else:
            self._endure("has no workers", "one", f"start one with `dask worker {self._address}`")

    def _endure(self, trouble: str, awaited: str, remedy: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._trouble_since = time.monotonic()
            warnings.warn(f"{self._address} {trouble}; waiting {PATIENCE_SECONDS:g} s for {awaited}", stacklevel=1)
        elif time.monotonic() - self._trouble_since > PATIENCE_SECONDS:
            raise InputError(f"{trouble}; {remedy}", "scheduler")

    def _keep_looking(self) -> None:
        while not self._stopped.wait(_POLL_SECONDS):
            try:
                self._look()
            except InputError as fault:
                with self._lock:
                    self._fault, waiting = fault, list(self._open)
                for future in waiting:
                    with contextlib.suppress(InvalidStateError):
                        future.set_exception(fault)
                return
            except Exception:  # the scheduler is gone, and Dask cancels the futures itself
                continue

    def guard(self, remote: Future[T]) -> Future[T]:
        """A future that ends as `remote` does, or with an `InputError` once the workers are gone."""
        guarded: Future[T] = Future()
        with self._lock:
            if self._fault:
                raise self._fault
            self._open.add(guarded)

        def pass_on(_: object) -> None:
            with self._lock:
                self._open.discard(guarded)
            with contextlib.suppress(InvalidStateError):
                if remote.cancelled():
                    guarded.cancel()
                elif error := remote.exception():
                    guarded.set_exception(error)
                else:
                    guarded.set_result(remote.result())

        remote.add_done_callback(pass_on)
        return guarded

    def stop(self) -> None:
        self._stopped.set()


class Lost(Exception):
    """The call has no outcome, and may be made again."""


def _on_a_worker(expected: dict[str, str], call: bytes) -> bytes:
    # Stored results are keyed by the client's versions, and the parts of a proof must fit together.
    _refuse_other_versions(expected)
    function, given = pickle.loads(call)
    return pickle.dumps(function(*given))


class Connection:
    """Calls and outcomes travel as messages, so no file system is shared. Dask reruns the call of a lost worker."""

    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        try:
            self._watch = _Watch(self._client)
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)

    @property
    def threads(self) -> int:
        return self._watch.threads

    def submit(self, function: Callable[..., Any], *given: Any) -> Future[Any]:
        try:
            remote = self._executor.submit(*_sealed(_on_a_worker, versions(), pickle.dumps((function, given))))
        except Exception as error:  # Dask raises the bare class for a client that has lost its scheduler
            raise InputError(f"the connection was lost ({error})", "scheduler") from None
        return self._watch.guard(remote)

    def outcome(self, finished: Future[Any]) -> Any:
        """Or raises what the call raised, or `Lost`."""
        from distributed import KilledWorker

        try:
            return pickle.loads(finished.result())
        except (CancelledError, KilledWorker, OSError):
            raise Lost from None
        except ImportError as error:
            raise InputError(f"a worker needs lmpec-compare installed: {error}", "scheduler") from None

    def close(self, release: Callable[[], object]) -> None:
        """`release` runs on each worker, to let go of what the calls have left there."""
        self._watch.stop()
        # Each step of this waits for the scheduler, which may have stopped answering.
        leaving = threading.Thread(target=self._leave, args=[release], daemon=True)
        leaving.start()
        leaving.join(0.0 if self._watch.is_silent else _ANSWER_SECONDS)

    def _leave(self, release: Callable[[], object]) -> None:
        with contextlib.suppress(Exception):
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._client.run(*_sealed(release), on_error="ignore")
        with contextlib.suppress(Exception):
            self._client.close()
