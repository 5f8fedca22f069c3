"""Reading and writing files."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError, in_file
from ..model import precision
from ..model.points import as_result
from ..model.problem import Problem
from ..model.result import Result
from ..model.values import Sense
from ..reformulate.lifted import from_lifted
from .json_text import parse_json
from .kinds import kind_of, listed_kind
from .mibs.pairing import find_pair, is_single_level, unpaired
from .solutions.documents import is_from_a_solver
from .solutions.listing import NO_OPTIMUM, says_no_optimum
from .text import read_text, split_name

PathName: TypeAlias = str | PathLike[str]

_HALVES = ("model", "auxiliary")
# A variable's name may start with a bracket too.
_STARTS_AS_JSON = re.compile(r"\s*(?:$|\{|\[(?![^\W\d]))")
# Marks a run folder, whose files are results and not problems.
RUN_MARKER = "lmpec-run.json"


@contextmanager
def within_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise InputError("too large for the memory that is available") from None


def load(path: PathName, *, relax_integers: bool = False, sense: Sense | None = None) -> Problem:
    """Read any problem but a single-level model, which `modelling.loading` adds."""
    file = Path(path)
    with in_file(file), within_memory():
        file.stat()
        kind = kind_of(file)
        if kind in _HALVES:
            from .mibs.reader import read_pair

            return read_pair(file, relax_integers, sense)
        reader = import_module(f".{kind}", __name__)
        with precision.watching(file):
            problem: Problem = reader.read(file, relax_integers) if kind == "native" else reader.read(file)
        if sense not in (None, problem.sense):
            raise InputError(f"the file itself says {problem.sense}", "sense")
        if relax_integers and problem.integers:
            # A known answer is that of the problem with its integers.
            relaxed = problem.relaxed_integers + len(problem.integers)
            return replace(problem, integers=(), known=None, relaxed_integers=relaxed)
        return problem


def files_read(path: Path) -> list[Path]:
    """The file itself, or both halves of a MibS pair."""
    with in_file(path):
        return list(find_pair(path)) if kind_of(path) in _HALVES and not is_single_level(path) else [path]


def save(problem: Problem, path: PathName) -> None:
    """Write a problem to a file.

    Args:
        problem: The problem.
        path: A name that ends in .mps or .aux gives a MibS pair. Any other gives JSON, compressed if it ends in
            .gz.

    Example:
        >>> from lmpec_compare import Problem, load, save
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> save(problem, "small.json")
        >>> load("small.json").pairs
        1
    """
    file = Path(path)
    extension = split_name(file)[1]
    with in_file(file), within_memory():
        if extension in (".mps", ".aux"):
            from .mibs.writer import write_pair

            write_pair(problem, file)
        elif extension in (".dat", ".npz", ".mat", ".lp", ".txt"):
            raise InputError(f"a problem cannot be saved as {extension}; use .json, .json.gz, or .mps for a MibS pair")
        else:
            from .native import write

            write(problem, file)


def load_result(
    path: PathName, problem: Problem | None = None, columns: Mapping[str, float | None] | None = None
) -> Result:
    """Read a result as JSON or, given its problem, as a solver's solution file.

    That file is for one of our exports or, given its `columns`, for the user's own model.
    """
    with in_file(path), within_memory():
        text = read_text(Path(path))
        is_json = problem is None or bool(_STARTS_AS_JSON.match(text))
        document: Any = parse_json(text) if is_json else None
        if problem is not None and (not is_json or is_from_a_solver(document)):
            from .solutions.reader import parse_solution, parse_values

            return (
                parse_values(text, columns) if columns else from_lifted(problem, parse_solution(text, problem.lifted))
            )
        if isinstance(document, dict):
            document.pop("reading", None)  # what `solve --json` says about a single-level model
            if says_no_optimum(str(document.get("status"))):
                document = {"message": NO_OPTIMUM, **document, "status": "limit", "no_optimum": True}
        return Result.from_dict(document) if problem is None else as_result(problem, document)


def problem_files(path: PathName) -> list[Path]:
    """A file itself, or each problem in a folder and below it; a MibS pair counts once."""
    root = Path(path)
    if not root.is_dir():
        return [root]
    with in_file(root):
        kinds = {file: kind for file in _walk(root) if (kind := listed_kind(file))}
        models, auxiliaries = ([file for file in kinds if kinds[file] == half] for half in _HALVES)
        # A model with no auxiliary file is a single-level one.
        lone = set(unpaired(models, auxiliaries))
    files = [file for file, kind in kinds.items() if kind != "model" or file in lone]
    if not files:
        raise InputError("the folder holds no problem file", file=root)
    return files


def _walk(folder: Path) -> Iterator[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    yield from (entry for entry in entries if not entry.is_dir())
    for entry in entries:
        if entry.is_dir() and not entry.is_symlink() and not (entry / RUN_MARKER).exists():
            yield from _walk(entry)
