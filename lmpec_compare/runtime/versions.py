"""The software whose change may change an answer."""

import hashlib
import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGES = ("lmpec-compare", "highspy", "ortools", "pulp", "cbcbox", "numba", "numpy", "scipy", "python-flint")


@cache
def versions() -> dict[str, str]:
    """Our source is in it too, since an install from git changes without a new version number."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            continue
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return found | {"source": hashlib.sha256(b"".join(file.read_bytes() for file in sources)).hexdigest()[:12]}
