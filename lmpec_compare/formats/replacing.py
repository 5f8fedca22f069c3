"""Which files may be written over: one of the same kind that the user has named, and no other."""

import re
from pathlib import Path
from typing import Literal

from ..errors import InputError
from .text import read_head

Content = Literal["certificate", "result", "problem", "model"]

# Names and comments may come first, and be many.
_HEAD_BYTES = 2**20
# The first that fits counts.
_MARKS: dict[Content, str] = {
    "certificate": r'\A\{"format":\d+,"(problem|status)":"',
    "result": r'\A\{\s*"format":\s*\d+,\s*"method":',
    "problem": r'\A\s*\{(?s:.*?)"(objective|equilibrium|follower|complementarity)"\s*:\s*\{',
    "model": r"(?im)^\s*(ROWS|subject to|such that|s\.?t\.?)(\s|$)",
}


def content_of(path: Path) -> Content | None:
    head = read_head(path, _HEAD_BYTES)
    return next((content for content, mark in _MARKS.items() if re.search(mark, head)), None)


def holds_something(path: Path) -> bool:
    """A device, a pipe and an empty file have nothing to lose."""
    return path.is_file() and path.stat().st_size > 0


def check_replaceable(path: Path, content: Content) -> None:
    if holds_something(path) and (found := content_of(path)) != content:
        held = f"a {found}" if found else f"something other than a {content}"
        raise InputError(f"this file holds {held}, which would be lost; choose another name, or delete it", file=path)


def unnamed_refusal(path: Path) -> InputError:
    return InputError("this file would be lost, and you did not name it; choose another name, or delete it", file=path)
