"""A certificate too long to hold in memory: the same JSON document, with a line for its head and for each node."""

import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from ...errors import InputError, in_file
from ...formats.text import open_unpacked

OPENING, CLOSING = b'"tree":[', b"]}"
# A certificate of up to this many bytes is one object in memory.
SHORT = 4 * 2**20
_LONGEST_LINE = 256 * 2**20


class Lines(Protocol):
    def __iter__(self) -> Iterator[bytes]: ...


class Spool:
    """A certificate that is being made. Its temporary file has no name, and so goes even if the process is killed."""

    def __init__(self, nodes: Iterable[str]) -> None:
        self.head = b""
        self.size = 0
        self._file = tempfile.SpooledTemporaryFile(SHORT)  # noqa: SIM115
        for node in nodes:
            self.size += self._file.write(b",\n" * bool(self.size) + node.encode(errors="replace"))
        self._file.write(b"\n" * bool(self.size) + CLOSING + b"\n")
        self._file.flush()

    def begin_with(self, head: dict[str, Any]) -> None:
        """The claims are known last."""
        self.head = json.dumps(head, separators=(",", ":")).encode()[:-1] + b"," + OPENING + b"\n"

    def __iter__(self) -> Iterator[bytes]:
        yield self.head
        position = 0
        while self._file.seek(position) >= 0 and (lines := self._file.readlines(2**20)):
            position = self._file.tell()
            yield from lines

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def __del__(self) -> None:
        self._file.close()


class File:
    """A user's file, for as long as it stays as it was."""

    def __init__(self, path: Path) -> None:
        self.path, self._facts = path.absolute(), _facts(path)

    @property
    def is_long_and_in_lines(self) -> bool:
        """A pipe is not, since it cannot be read twice."""
        if not self.path.is_file():
            return False
        try:
            with open_unpacked(self.path) as stream:
                head = stream.readline(_LONGEST_LINE // 4)
                return head.rstrip().endswith(OPENING) and len(stream.read(SHORT + 1)) > SHORT
        except (EOFError, zlib.error, gzip.BadGzipFile):
            return False

    def __iter__(self) -> Iterator[bytes]:
        with in_file(self.path), open_unpacked(self.path) as stream:
            if _facts(self.path) != self._facts:
                raise InputError("has changed since it was checked")
            try:
                while line := stream.readline(_LONGEST_LINE):
                    yield line
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"the gzip data is damaged or cut short ({error})") from None


def _facts(path: Path) -> tuple[int, int]:
    found = os.stat(path)
    return found.st_size, found.st_mtime_ns
