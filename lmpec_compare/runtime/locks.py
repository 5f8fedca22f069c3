"""A lock on a folder, which the system frees if its holder is killed."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError

_LOCK_FILE = ".lmpec-lock"


def lock_folder(folder: Path) -> Callable[[], None]:
    """Gives the function that frees the lock. It must be kept for as long as the lock is needed."""
    from filelock import FileLock, Timeout  # slow to import, and most commands lock nothing

    lock = FileLock(folder / _LOCK_FILE, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError("another run is using this folder") from None
    return lock.release
