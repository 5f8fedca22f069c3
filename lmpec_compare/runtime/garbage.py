"""Python's collector of cycles, held back while a proof is made or checked.

Exact arithmetic makes many small objects and hardly any cycles. They set off full collections, each of which visits all
that Numba has loaded, and takes longer than a short proof.
"""

import contextlib
import gc
from collections.abc import Iterator

_NEW_OBJECTS = 50_000


@contextlib.contextmanager
def fewer_collections() -> Iterator[None]:
    """It does nothing if the program has asked for as few, or for none."""
    first, *others = gc.get_threshold()
    if not 0 < first < _NEW_OBJECTS:
        yield
        return
    gc.set_threshold(_NEW_OBJECTS, *others)
    try:
        yield
    finally:
        gc.set_threshold(first, *others)
        # A search's few cycles hold large arrays, which a loop of proofs would otherwise pile up.
        gc.collect(1)
