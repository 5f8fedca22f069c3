"""Where bytes become text and text becomes files. Only the lines of a long certificate are decoded elsewhere."""

import codecs
import gzip
import os
import re
import stat
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError
from ..model.limits import check_size

_HEAD_BYTES = 4096
_GZIP = b"\x1f\x8b"
# In East Asian code pages a letter's second byte can be a backslash, which would break a JSON string.
_BACKSLASH_IN_A_LETTER = re.compile(rb'[\x81-\xfe]\\[^"\\/bfnrtu]')
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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
    text = _decode(read_bytes(path), path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("holds binary data, not text", f"line {line_of(text, text.index(chr(0)))}")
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
    text = data.decode(_marked_encoding(data) or "utf-8", "replace")
    if "\ufffd" in text[:-1] and not _marked_encoding(data):
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.lstrip("\ufeff").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def _decode(data: bytes, path: Path) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is not valid {encoding}", f"byte {error.start}") from None
    # Numbers and keywords are ASCII in every legacy code page, so the guess can touch only names.
    guesses = ["cp932", "gbk", "cp1252"] if _BACKSLASH_IN_A_LETTER.search(data) else ["cp1252"]
    guess = next((name for name in guesses if "\ufffd" not in data.decode(name, "replace")), "latin-1")
    warnings.warn(f"{path}: not UTF-8, so names are read as {guess}", UnicodeWarning, stacklevel=1)
    return data.decode(guess)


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
