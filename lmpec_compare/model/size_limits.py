"""Ceilings on input, far above real use, so that a damaged file is refused before it fills memory."""

import os

from ..errors import InputError, brief

MAX_BYTES = 512 * 2**20
MAX_NESTING = 32
MAX_COUNT = 10_000_000
# A solve takes about 1 kB for each variable and 400 bytes for each nonzero, so either ceiling is 2 to 4 GB.
MAX_DIMENSION = 2_000_000
MAX_NONZEROS = 10_000_000
_LIFT = "LMPEC_LARGE_PROBLEMS"


def check_size(size: int, place: str = "") -> None:
    if size > MAX_BYTES:
        raise InputError(f"larger than the limit of {MAX_BYTES // 2**20} MiB after decompression", place)


def check_count(count: int, place: str) -> None:
    if count > MAX_COUNT:
        raise InputError(f"{brief(count)} is above the limit of {MAX_COUNT:,}", place)


def check_dimension(size: int, place: str) -> None:
    _check(size, MAX_DIMENSION, "variables or rows", place)


def check_nonzeros(count: int, place: str) -> None:
    _check(count, MAX_NONZEROS, "nonzeros", place)


def _check(count: int, limit: int, what: str, place: str) -> None:
    if count > limit and os.environ.get(_LIFT) != "1":
        cause = f"{count:,} {what} are above the limit of {limit:,}, which keeps a run within a few GB"
        raise InputError(f"{cause}; with more memory and time, set {_LIFT}=1", place)
