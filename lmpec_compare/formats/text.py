"""Where bytes become text and text becomes files. Only the lines of a long certificate are decoded elsewhere."""

import gzip
import json
import os
import stat
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from bs4.dammit import UnicodeDammit

from ..errors import InputError
from ..model.size_limits import check_size

_HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b"
# Numbers and keywords are ASCII in every code page, so a wrong one can touch only names. These two give each byte a
# letter of its own, so two names never become one.
_CODE_PAGES = "cp1252", "latin-1"


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the lower-case extension, both without .gz."""
    inner = Path(path.stem) if path.suffix.lower() == ".gz" else path
    return inner.stem, inner.suffix.lower()


def read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if it is gzipped, whatever its name."""
    facts = path.stat()
    if not (stat.S_ISREG(facts.st_mode) or stat.S_ISFIFO(facts.st_mode)):
        raise InputError("is a folder, not a file" if path.is_dir() else "is not a regular file")
    check_size(facts.st_size)
    with path.open("rb") as stream:
        if stream.peek(2)[:2] != _GZIP:
            return stream.read()
        try:
            # Count first and keep nothing, so that a decompression bomb costs no memory.
            with gzip.open(stream) as unpacked:
                size = 0
                while chunk := unpacked.read(1 << 20):
                    size += len(chunk)
                    check_size(size)
                unpacked.seek(0)
                return unpacked.read()
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"the gzip data is damaged or cut short ({error})") from None


@contextmanager
def open_unpacked(path: Path) -> Iterator[Any]:
    with path.open("rb") as stream:
        yield gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == _GZIP else stream


def read_text(path: Path) -> str:
    """A file's text with plain newlines, in whichever encoding it was saved."""
    text, encoding = _decoded(read_bytes(path))
    if "\0" in text:
        raise InputError("holds binary data, not text", f"line {line_of(text, text.index(chr(0)))}")
    if encoding in _CODE_PAGES:
        warnings.warn(f"{path}: not UTF-8, so names are read as {encoding}", UnicodeWarning, stacklevel=1)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_head(path: Path, size: int = _HEAD_BYTES) -> str:
    """A file's first lines, to recognise it by. Empty for a pipe, which can be read only once, and on any fault."""
    try:
        if not path.is_file():
            return ""
        with open_unpacked(path) as source:
            # One read of `size` bytes would allocate them all, however short the file.
            data = b"".join(islice(iter(lambda: source.read(_HEAD_BYTES), b""), size // _HEAD_BYTES))
    except (OSError, EOFError, zlib.error):
        return ""
    return _decoded(data)[0].replace("\r", "\n")


def _decoded(data: bytes) -> tuple[str, str | None]:
    """The text, and the encoding that gave it."""
    if not data:
        return "", None  # the library would log this as a failure
    found = UnicodeDammit(data, [json.detect_encoding(data), *_CODE_PAGES])
    return (found.unicode_markup or "").rstrip("\x1a"), found.original_encoding


def line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def write_text(path: Path, text: str) -> None:
    """Write all of it or nothing, gzipped if the name ends in .gz."""
    data = text.encode(errors="replace")
    write_bytes(path, gzip.compress(data, 3, mtime=0) if path.suffix.lower() == ".gz" else data)


def write_bytes(path: Path, data: bytes) -> None:
    with _replacing(path) as stream:
        stream.write(data)


def write_pieces(path: Path, pieces: Iterable[bytes]) -> None:
    """As `write_text`, for what is too long to hold in memory."""
    packer = zlib.compressobj(1, wbits=31) if path.suffix.lower() == ".gz" else None
    with _replacing(path) as stream:
        stream.writelines(map(packer.compress, pieces) if packer else pieces)
        stream.write(packer.flush() if packer else b"")


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:  # a device or a pipe must not be replaced
            yield stream
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".lmpec-{os.getpid()}-{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
