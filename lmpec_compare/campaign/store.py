"""A run folder. Each record is appended as one line when it arrives, so a kill loses at most the last line."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import InputError, in_file
from ..formats import RUN_MARKER
from ..formats.json_text import read_json
from ..formats.text import write_bytes
from ..model.conventions import check_format
from ..runtime.locks import lock_folder
from .comparison import Change, Comparison, Instance

FORMAT = 1
_KIND = "lmpec-compare run"
_RESULTS = "results.jsonl"
_VERDICTS = "verdicts.jsonl"
_UNFINISHED = "unfinished.jsonl"
_CERTIFICATES = "certificates"
REPORT_FILES = ("report.html", "report.json", "report.csv", "junit.xml", "summary.md")


def _read_marker(folder: Path) -> dict[str, Any]:
    if not (folder / RUN_MARKER).is_file():
        raise InputError("is not a run folder; `compare --out` makes one", file=folder)
    with in_file(folder / RUN_MARKER):
        marker = read_json(folder / RUN_MARKER)
        check_format(marker, FORMAT)
        if not isinstance(marker, dict) or marker.get("kind") != _KIND or not isinstance(marker.get("reports"), dict):
            raise InputError("was not written by lmpec-compare")
    return marker


def _refuse_a_strangers(folder: Path, create: bool) -> None:
    """The marker is looked for last, since a run that starts meanwhile writes it before any other file."""
    names = _RESULTS, _VERDICTS, _UNFINISHED, _CERTIFICATES, *REPORT_FILES
    taken = [name for name in names if os.path.lexists(folder / name)]
    if not create or os.path.lexists(folder / RUN_MARKER):
        _read_marker(folder)
    elif taken:
        raise InputError(f"{taken[0]} is there already and is not ours; move it or choose another folder")
    elif not folder.is_dir():
        raise InputError("is not a folder")


def append_line(stream: BinaryIO, entry: dict[str, Any]) -> None:
    data = memoryview(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
    while data:
        data = data[stream.write(data) :]


def _whole_lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as stream:
        yield from (line for line in stream if line.endswith(b"\n"))


class Store:
    """Holds the folder's lock until it is closed. The system frees the lock of a process that is killed."""

    def __init__(self, folder: Path, create: bool = True) -> None:
        self.folder = folder
        self._streams: dict[str, BinaryIO] = {}
        self._index: dict[str, tuple[int, int]] = {}
        with in_file(folder):
            if create and not folder.exists():
                folder.mkdir(parents=True, exist_ok=True)
            # The lock is a file, which a folder that is not ours must not get.
            _refuse_a_strangers(folder, create)
            self._unlock = lock_folder(folder)
            try:
                self._claim(create)
            except BaseException:
                self.close()
                raise

    def _claim(self, create: bool) -> None:
        if create and not os.path.lexists(self.folder / RUN_MARKER):
            self._marker: dict[str, Any] = {"format": FORMAT, "kind": _KIND, "reports": {}}
            self._save_marker()
        self._marker = _read_marker(self.folder)
        for name in REPORT_FILES:
            self.check_ours(name)
        for leftover in [*self.folder.glob(".lmpec-*.partial"), *self.folder.glob(f"{_CERTIFICATES}/.lmpec-*.partial")]:
            leftover.unlink()

    def _save_marker(self) -> None:
        write_bytes(self.folder / RUN_MARKER, json.dumps(self._marker, indent=2).encode() + b"\n")

    def check_ours(self, name: str) -> list[str]:
        """The digest of a report that we wrote, if it is there."""
        path = self.folder / name
        if not os.path.lexists(path):
            return []
        current = hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else ""
        if current not in self._marker["reports"].get(name, ()):
            raise InputError(f"{name} is not the file that we wrote; move it or choose another folder")
        return [current]

    def write_report(self, name: str, data: bytes) -> None:
        with in_file(self.folder / name):
            # The marker goes first and lists both versions, so a kill in between leaves the file ours.
            self._marker["reports"][name] = [*self.check_ours(name), hashlib.sha256(data).hexdigest()]
            self._save_marker()
            write_bytes(self.folder / name, data)

    def open_results(self) -> None:
        """Index the finished jobs."""
        with in_file(self.folder / _RESULTS):
            self._streams[_RESULTS] = results = (self.folder / _RESULTS).open("a+b", buffering=0)
            position = 0
            for line in _whole_lines(self.folder / _RESULTS):
                # A damaged line only means that its job runs again.
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    self._index[json.loads(line)["key"]] = position, len(line)
                position += len(line)
            results.truncate(position)

    def begin(self, comparison: Comparison) -> None:
        """Start this run's verdicts beside those of the last finished run."""
        self.open_results()
        with in_file(self.folder / _UNFINISHED):
            self._streams[_UNFINISHED] = (self.folder / _UNFINISHED).open("wb", buffering=0)
        self._write(_UNFINISHED, {"format": FORMAT, "options": comparison.options, "versions": comparison.versions})

    def _write(self, name: str, entry: dict[str, Any]) -> None:
        with in_file(self.folder / name):
            append_line(self._streams[name], entry)

    def get(self, key: str) -> dict[str, Any] | None:
        if key not in self._index:
            return None
        position, length = self._index[key]
        self._streams[_RESULTS].seek(position)  # what is appended still goes to the end
        record: dict[str, Any] = json.loads(self._streams[_RESULTS].read(length))["record"]
        is_lost = "certificate" in record and not (self.folder / record["certificate"]).is_file()
        return None if is_lost else record

    def put(self, key: str, record: dict[str, Any]) -> None:
        """A certificate goes to a file of its own, whose name takes its place in the record."""
        if "certificate" in record:
            name = f"{_CERTIFICATES}/{key}.json.gz"
            with in_file(self.folder / name):
                write_bytes(self.folder / name, record["certificate"])
            record["certificate"] = name
        self._write(_RESULTS, {"format": FORMAT, "key": key, "record": record})

    def add_instance(self, position: int, instance: Instance) -> None:
        self._write(_UNFINISHED, {"position": position, "instance": instance.to_dict()})

    def finish(self, comparison: Comparison) -> None:
        ending = {key: getattr(comparison, key) for key in ("errors", "jobs_run", "jobs_reused")}
        changes = None if comparison.changes is None else [vars(change) for change in comparison.changes]
        self._write(_UNFINISHED, {"end": ending, "changes": changes})
        with in_file(self.folder):
            for stream in self._streams.values():
                os.fsync(stream.fileno())
            self._streams.pop(_UNFINISHED).close()  # Windows does not rename an open file
            (self.folder / _UNFINISHED).replace(self.folder / _VERDICTS)

    def close(self) -> None:
        for stream in self._streams.values():
            stream.close()
        self._unlock()


def read_run(folder: Path, prefer_finished: bool = False) -> Comparison:
    """The latest run in a folder, as far as it got."""
    _read_marker(folder)
    names = (_VERDICTS, _UNFINISHED) if prefer_finished else (_UNFINISHED, _VERDICTS)
    path = next((folder / name for name in names if (folder / name).is_file() and (folder / name).stat().st_size), None)
    if path is None:
        raise InputError(
            "holds no comparison: it is a sweep's folder, or the run was stopped before it began", file=folder
        )
    comparison, placed = Comparison([], {"big_m": None}, {}, complete=False), {}
    with in_file(path):
        for number, line in enumerate(_whole_lines(path), 1):
            try:
                entry = json.loads(line)
                if "instance" in entry:
                    placed[int(entry["position"])] = Instance.from_dict(entry["instance"])
                elif "end" in entry:
                    vars(comparison).update(entry["end"], complete=True)
                    comparison.changes = entry["changes"] and [Change(**change) for change in entry["changes"]]
                else:
                    comparison.options, comparison.versions = entry["options"], entry["versions"]
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError("is damaged; the same `compare` command rebuilds it", f"line {number}") from None
    comparison.instances = [placed[position] for position in sorted(placed)]
    return comparison
