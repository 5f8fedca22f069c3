"""Which format a file has. The extension decides, unless it is one that several formats use."""

import re
from pathlib import Path
from typing import Literal

from ..errors import InputError
from .auxiliary import KEYWORDS
from .text import read_head, split_name

Kind = Literal["native", "compact", "matrices", "model", "auxiliary"]

_BY_EXTENSION: dict[str, Kind] = {".json": "native", ".npz": "matrices", ".mat": "matrices"}
_BY_EXTENSION |= {".mps": "model", ".lp": "model", ".aux": "auxiliary"}
_AMBIGUOUS: dict[str, Kind] = {".txt": "auxiliary", ".dat": "compact"}
_COMPACT = re.compile(r"[\s\[]*\[\s*[\d.]+\s*,\s*[\d.]+\s*,\s*[\d.]+\s*\][\s,;]*\[")
_PROBLEM_KEY = re.compile(r'"(objective|equilibrium|follower|complementarity)"\s*:\s*\{')

_EXPORT = "export it as .mps or .lp with a MibS auxiliary file, or write its matrices as .json, .npz or .mat"
# What a file is and what to do about it, with the extensions and the text that show it.
_FOREIGN = (
    (f"an AMPL .nl file, which is not read; {_EXPORT}", (".nl",), r"\A[gb]\d+ +\d+ +\d+.*\n +\d+ +\d+"),
    (f"a GAMS model, which is not read; {_EXPORT}", (".gms", ".gdx"), r"^\s*(?:equations?\s+\w|solve\s+\w+\s+using)"),
    (
        f"an AMPL, MathProg or OPL model or its data, which is not read; {_EXPORT}",
        (".mod", ".ampl"),
        r"^\s*(?:d?var|param|set)\s+\w+[^;]*(?:;|:=)",
    ),
    ("an MPS file; give it the extension .mps", (), r"^ROWS\s*\n\s*[NLGE]\s"),
    ("an LP file; give it the extension .lp", (), r"^\s*(?:min|max)imi[sz]e\s[^;]*^\s*(?:subject to|s\.?t\.?)\s"),
    (f"a program, which is not run; {_EXPORT}", (".py", ".jl", ".m", ".r", ".ipynb"), None),
    (f"a spreadsheet, which is not read; {_EXPORT}", (".xlsx", ".xls", ".ods"), None),
    ("an archive, which is not read; unpack it first", (".zip", ".tar", ".tgz", ".bz2", ".xz", ".7z"), None),
)


def kind_by_content(head: str) -> Kind | None:
    if _COMPACT.match(head):
        return "compact"
    return "auxiliary" if "".join(head.split(maxsplit=1)[:1]).upper() in KEYWORDS else None


def listed_kind(path: Path) -> Kind | None:
    """The kind of a file in a folder; None for the notes, logs and results that lie beside problems."""
    extension = split_name(path)[1]
    if extension not in _AMBIGUOUS:
        return _BY_EXTENSION.get(extension)
    head = read_head(path)
    if head.lstrip().startswith("{") and _PROBLEM_KEY.search(head):
        return "native"
    return kind_by_content(head) or ("compact" if extension == ".dat" else None)


def kind_of(path: Path) -> Kind:
    """The kind of a file that the user named. A format that we know but do not read is refused by its name."""
    extension = split_name(path)[1]
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    head = read_head(path)
    if head.lstrip().startswith("{") and extension != ".ipynb":
        return "native"
    if kind := kind_by_content(head):
        return kind
    causes = [cause for cause, extensions, _ in _FOREIGN if extension in extensions]
    causes += [cause for cause, _, mark in _FOREIGN if mark and re.search(mark, head, re.IGNORECASE | re.MULTILINE)]
    if causes:
        raise InputError(f"this looks like {causes[0]}")
    return "compact" if head.lstrip().startswith("[") and extension == ".txt" else _AMBIGUOUS.get(extension, "native")
