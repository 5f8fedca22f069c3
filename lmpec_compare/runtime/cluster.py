"""Reach a Dask cluster, and notice when it cannot do our work. Dask itself would wait for ever."""

import contextlib
import pickle
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from typing import Any, TypeVar

from ..errors import InputError
from .versions import versions

T = TypeVar("T")
# How long a cluster may be without workers. One that grows on demand needs some time.
PATIENCE_SECONDS = 20.0
_POLL_SECONDS = 0.5


def connect(address: str) -> Any:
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


def refuse_other_versions(expected: dict[str, str]) -> None:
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


def sealed(function: Callable[..., Any], *given: Any) -> tuple[Callable[..., Any], bytes]:
    """A call as a task that needs only the standard library until it runs.

    A Dask worker dies of a task that it cannot unpickle. This way a missing package is the task's `ImportError`.
    """
    return pickle.loads, pickle.dumps(_Call(function, given))


class Watch:
    """Fails the futures that it guards when the cluster stays without workers."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._empty_since: float | None = None
        self._open: set[Future[Any]] = set()
        self._fault: InputError | None = None
        self._lock, self._stopped = threading.Lock(), threading.Event()
        self._look()
        threading.Thread(target=self._keep_looking, daemon=True).start()

    def _look(self) -> None:
        self.threads: int = sum(self._client.nthreads().values())
        if self.threads:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            warnings.warn(f"{self._address} has no workers; waiting {PATIENCE_SECONDS:g} s for one", stacklevel=1)
        elif time.monotonic() - self._empty_since > PATIENCE_SECONDS:
            raise InputError(f"has no workers; start one with `dask worker {self._address}`", "scheduler")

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
