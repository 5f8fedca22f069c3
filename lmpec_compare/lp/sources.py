"""A digest of the source that is compiled. Numba watches only a function's own file, and not those that it calls."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_COMPILED = (
    "lp/basis.py",
    "lp/data.py",
    "lp/cache.py",
    "lp/tolerances.py",
    "lp/dense/*.py",
    "lp/sparse/*.py",
    "solver/branching/pairs.py",
    "solver/branching/probing.py",
    "solver/branching/reliability.py",
    "solver/core/compiled.py",
    "solver/core/propagation.py",
    "solver/dense/compiled.py",
    "solver/dense/search.py",
    "solver/dense/tree.py",
    "solver/handlers/deciding.py",
    "solver/milp/arrays.py",
    "solver/milp/kernel.py",
    "solver/follower/screening.py",
)


def compiled_sources() -> list[Path]:
    return [file for pattern in _COMPILED for file in sorted(PACKAGE.glob(pattern))]


@cache
def source_digest() -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in compiled_sources())).hexdigest()
