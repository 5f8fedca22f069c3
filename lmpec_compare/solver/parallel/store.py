"""The open subtrees and the finished parts of a proof, in one SQLite file. With a folder, that is the checkpoint.

Each change is one transaction, so after a kill or a full disk the file holds the search as it stood before that change.
"""

import json
import math
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, in_file
from ...runtime.clock import DiskFull, LimitReached

# In format 3 a subtree counts the derived rows above it, and cuts go with any search. Older ones are read as they are.
FORMAT = 3
FILE_NAME = "checkpoint.sqlite"
# In a part, a line that starts with this and a number stands for that one of the part's open subtrees.
OPEN_SUBTREE = "@"
_APPLICATION = 0x4C4D5043
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (key TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS open (id INTEGER PRIMARY KEY, bound REAL NOT NULL, subtree BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS best_first ON open (bound, id DESC);
CREATE TABLE IF NOT EXISTS parts (id INTEGER PRIMARY KEY, first INTEGER NOT NULL, text BLOB NOT NULL);
"""


class Packed(NamedTuple):
    bound: float
    subtree: bytes


def pack_part(lines: Iterable[str]) -> bytes:
    return zlib.compress("\n".join(lines).encode(), 1)


def stored_problem(folder: str) -> str | None:
    """The digest of the problem that a checkpoint is for. None on any fault, which `Store` will then name."""
    path = Path(folder) / FILE_NAME
    if not path.is_file():
        return None
    with suppress(sqlite3.Error, zlib.error, TypeError, ValueError, LookupError):
        with closing(sqlite3.connect(path, timeout=0)) as database:
            (identity,) = database.execute("SELECT value FROM facts WHERE key = 'identity'").fetchone()
        return str(json.loads(zlib.decompress(identity))["problem"])
    return None


class Store:
    """`identity` says what the search is of. Each of its keys ends the sentence "it was made with another ..."."""

    def __init__(self, folder: str | None, identity: dict[str, Any]) -> None:
        self.path = Path(folder) / FILE_NAME if folder else None
        self._identity, self._connection = identity, sqlite3.connect(":memory:")
        self.count = self._next_id = 0
        try:
            with self._reading():
                self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        if self.path:
            with in_file(self.path.parent):
                if self.path.parent.is_file():
                    raise InputError("is a file, and a checkpoint is a folder")
                self.path.parent.mkdir(parents=True, exist_ok=True)
        self._connection.close()
        # With no name the file is temporary, and goes even if this process is killed.
        self._connection = database = sqlite3.connect(self.path or "", timeout=0)
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("BEGIN EXCLUSIVE")
        application, version = (
            database.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")
        )
        if is_new := not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            database.execute(f"PRAGMA application_id = {_APPLICATION}")
            for statement in _TABLES.split(";"):
                database.execute(statement)
            self._write({"identity": self._identity, "size": [0, 0]})
        elif application != _APPLICATION or not 1 <= version <= FORMAT:
            is_newer = application == _APPLICATION and version > FORMAT
            raise self._refusal("is in a newer format; upgrade lmpec-compare" if is_newer else "is not a checkpoint")
        database.commit()
        stored = self.read("identity") or {}
        for key, value in self._identity.items():
            if stored.get(key) != value:
                was = f" ({stored.get(key)})" * (key in ("gap", "command"))
                raise self._refusal(f"was made with another {key}{was}; name a new folder, or delete this file")
        self.count, self._next_id = self.read("size") or (-1, 0)
        counted = database.execute("SELECT count(*) FROM open").fetchone()[0]
        if counted != self.count or not (is_new or database.execute("PRAGMA integrity_check").fetchone()[0] == "ok"):
            raise self.damaged()
        database.execute("CREATE TEMP TABLE closings (id INTEGER PRIMARY KEY, first INTEGER, text BLOB)")

    def close(self) -> None:
        self._connection.close()

    def _refusal(self, cause: str) -> InputError:
        return InputError(cause, "" if self.path else "the temporary file of open nodes", self.path or "")

    def damaged(self) -> InputError:
        return self._refusal("is damaged; delete it to start again")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            is_taken = error.sqlite_errorname == "SQLITE_BUSY"
            raise self._refusal("another run is using it" if is_taken else str(error)) from None
        except (sqlite3.DatabaseError, zlib.error, TypeError):
            raise self.damaged() from None

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with self._connection:
                yield
        except sqlite3.OperationalError as error:
            limit = DiskFull if error.sqlite_errorname == "SQLITE_FULL" else LimitReached
            if self.path:
                raise limit(f"{self.path} cannot be written ({error}); the same command goes on from it") from None
            raise limit(f"the open nodes cannot be written to the folder for temporary files ({error})") from None

    def read(self, key: str) -> Any:
        with self._reading():
            row = self._connection.execute("SELECT value FROM facts WHERE key = ?", [key]).fetchone()
            return row and json.loads(zlib.decompress(row[0]))

    def _write(self, facts: dict[str, Any]) -> None:
        # zlib's checksum shows damage.
        rows = [(key, zlib.compress(json.dumps(value).encode(), 1)) for key, value in facts.items()]
        self._connection.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
        self._connection.execute(f"PRAGMA user_version = {FORMAT}")

    def clear(self) -> None:
        with self._writing():
            for table in ("open", "parts", "facts WHERE key != 'identity'"):
                self._connection.execute(f"DELETE FROM {table}")
            self._write({"size": [0, 0]})
        self.count = self._next_id = 0

    def change(self, done: dict[int, bytes | None], found: list[Packed], facts: dict[str, Any]) -> None:
        """Replace some subtrees with those that were found below them. `done` has each one's part, in a proof.

        The root is 0. Open subtrees count from the first subtree of `found`.
        """
        database, first = self._connection, self._next_id + 1
        with self._writing():
            removed = database.executemany("DELETE FROM open WHERE id = ?", zip(done)).rowcount
            database.executemany(
                "INSERT INTO open VALUES (?, ?, ?)", ((k, *each) for k, each in enumerate(found, first))
            )
            parts = ((name, first, text) for name, text in done.items() if text is not None)
            database.executemany("INSERT INTO parts VALUES (?, ?, ?)", parts)
            count = self.count + len(found) - max(removed, 0)
            self._write(facts | {"size": [count, first + len(found) - 1]})
        self.count, self._next_id = count, first + len(found) - 1

    def close_for_now(self, parts: dict[int, bytes | None]) -> None:
        """These parts prove only the bound that was reached. Their subtrees stay open for a later run."""
        with self._writing():
            self._connection.executemany("INSERT INTO closings VALUES (?, 0, ?)", parts.items())

    @property
    def bound(self) -> float:
        with self._reading():
            least = self._connection.execute("SELECT min(bound) FROM open").fetchone()[0]
        return math.inf if least is None else float(least)

    def best(self, count: int, below: float, taken: Collection[int]) -> list[int]:
        """The subtrees with the least bounds; of equal ones the newest, so that unbounded ones go depth first."""
        query = "SELECT id FROM open WHERE bound <= ? ORDER BY bound, id DESC LIMIT ?"
        with self._reading():
            rows = self._connection.execute(query, [below, count + len(taken)])
            return [name for (name,) in rows if name not in taken][:count]

    def after(self, name: int, count: int) -> list[int]:
        with self._reading():
            rows = self._connection.execute("SELECT id FROM open WHERE id > ? ORDER BY id LIMIT ?", [name, count])
            return [name for (name,) in rows]

    def subtrees(self, names: list[int]) -> list[Packed]:
        query = "SELECT bound, subtree FROM open WHERE id = ?"
        with self._reading():
            return [Packed(*self._connection.execute(query, [name]).fetchone()) for name in names]

    def tree(self) -> Iterator[str]:
        """The parts joined in preorder, one node at a time."""
        query = "SELECT first, text FROM parts WHERE id = ? UNION ALL SELECT first, text FROM closings WHERE id = ?"
        path = [(0, iter([f"{OPEN_SUBTREE}0"]), -1)]
        while path:
            first, lines, above = path[-1]
            if (line := next(lines, None)) is None:
                path.pop()
            elif not line.startswith(OPEN_SUBTREE):
                yield line
            else:
                name = first + int(line[1:]) if line[1:].isdecimal() else -1
                with self._reading():
                    row = self._connection.execute(query, [name, name]).fetchone()
                    if row is None or name <= above:
                        raise self.damaged()
                    path.append((row[0], iter(zlib.decompress(row[1]).decode().split("\n")), name))
