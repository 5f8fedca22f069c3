"""Solution files that are lines of text: HiGHS's, GLPK's, Xpress's, tables, and the "name value" lines of the rest."""

import csv
import re
from collections.abc import Container
from typing import TypeAlias

from ...errors import InputError, brief
from ...model import values
from ..models.dialects import escape_mark, unescaped
from .listing import Listing, read_claim

Lines: TypeAlias = list[tuple[str, str]]  # the place and the text of each line that is not blank

_NUMBER = rf"(?:{values.DECIMAL.pattern}|[+-]?inf|-?nan)"
_HIGHS_COUNT = re.compile(r"#\s*columns\s+-?(\d{1,9})(\s+sparse)?", re.IGNORECASE)
_HIGHS_ROW = re.compile(
    rf"\d+\s+(?:[A-Z]{{2}}\s+)?{_NUMBER}\s+{_NUMBER}\s+(?P<value>{_NUMBER})\s+(?:{_NUMBER}\s+)?"
    r"(?:(?:Continuous|Integer|Semi-?\w+|Implicit\w+)\s+)?(?P<name>\S.*)"
)
_GLPK_ROW = re.compile(r"\d+\s+(?P<name>\S+)\s+(?:(?:\*|B|N[LUFS])\s+)?(?P<value>\S+)(?:\s.*)?")
_SLX_ROW = re.compile(r"(?P<kind>[CSDR])\s+(?P<name>\S.*?)\s+(?P<value>\S+)")
_GLPK_CLAIMS = {"OPTIMAL": "optimal", "EMPTY": "infeasible", "INFEASIBLE (FINAL)": "infeasible"}
_GLPK_CLAIMS |= {"UNBOUNDED": "unbounded"}

_NAME_TITLES = ("name", "names", "variable", "variables", "variable name", "var", "varname", "column")
_VALUE_TITLES = ("value", "values", "solution", "val", "varvalue", "primal", "level", "activity")

_STATUS_LABEL = re.compile(r"(?:solution |model )?status\b[\s:=,;]*", re.IGNORECASE)
_HEADER = re.compile(
    r"objective(?: value|_bound)?[\s:=,;]+\S+|=obj= .*|mip_\w+ .*|feasible|none|stopped .*|.* reached"
    r"|feasible solution - objective \S+",
    re.IGNORECASE,
)
_SOME_POINT = re.compile(r"objective|=obj=|\bfeasible$", re.IGNORECASE)
_NO_POINT = re.compile(r"no solution available|no integer solution", re.IGNORECASE)
# HiGHS goes on to list rows, dual values and the basis, under the same names.
_END_OF_COLUMNS = re.compile(r"# *(rows \d|dual solution)", re.IGNORECASE)


def read_lines(text: str, known: Container[str]) -> Listing:
    """`known` only settles lines that can be read in two ways, such as a variable named "objective"."""
    lines = [(f"line {k}", line.strip()) for k, line in enumerate(text.split("\n"), 1) if line.strip(" \t,;\xa0")]
    first, *after = [" ".join(line.split()).lower() for _, line in lines[:3]] or [""]
    if first == "model status" and any(line.startswith("# primal") for line in after):
        return _highs(lines)
    if first == "columns":
        return _highs_table(lines)
    if first.startswith("problem:"):
        return _glpk(lines)
    if first.startswith("c problem:"):
        raise InputError("GLPK's raw solution has no names; write its report with glpsol -o", lines[0][0])
    return _xpress(lines, escape_mark(text)) or _table(lines, known) or _pairs(lines, known)


def _unexpected(line: str, place: str) -> InputError:
    return InputError(f"expected a variable's name and its value, found {brief(line)}", place)


def _highs(lines: Lines) -> Listing:
    listing = Listing(read_claim(lines[1][1]))
    for start, (place, line) in enumerate(lines, 1):
        if line.lower().split()[:2] == ["#", "dual"]:
            break
        if header := _HIGHS_COUNT.fullmatch(line):
            count, tail = int(header[1]), 2 if header[2] else 1  # a sparse line ends in the column's index
            for where, entry in lines[start : start + count]:
                words = entry.rsplit(maxsplit=tail)
                if len(words) <= tail or entry.startswith("# "):
                    raise _unexpected(entry, where)
                listing.add(words[0], words[1], where)
            if len(listing.entries) < count:
                raise InputError(f"{count} columns are declared and {len(listing.entries)} are listed", place)
            listing.has_point = True
            break
    return listing


def _highs_table(lines: Lines) -> Listing:
    wordings = [line.partition(":")[2] for _, line in lines if line.lower().startswith("model status")]
    if not wordings:
        raise InputError("the model status is missing; the file may be cut short", lines[-1][0])
    listing = Listing(read_claim(wordings[0]))
    for place, line in lines[2:]:
        if line.lower() == "rows":
            break
        if row := _HIGHS_ROW.fullmatch(line):
            listing.add(row["name"], row["value"], place)
        elif listing.has_point:  # with no solution, every line lacks its value
            raise _unexpected(line, place)
    return listing


def _glpk(lines: Lines) -> Listing:
    head = {key.lower(): " ".join(rest.split()) for _, line in lines[:6] for key, _, rest in [line.partition(":")]}
    wording = head.get("status", "").upper().removeprefix("INTEGER ")
    listing = Listing(_GLPK_CLAIMS.get(wording))
    if wording not in ("OPTIMAL", "NON-OPTIMAL", "FEASIBLE"):
        return listing
    start = next((k for k, (_, line) in enumerate(lines) if re.match(r"No\.\s+Column\s+name", line)), len(lines))
    rest = iter(lines[start + 2 :])
    for place, line in rest:
        if not line[0].isdigit():
            break
        if len(line.split()) == 2:  # a long name has a line to itself
            line += " " + next(rest, ("", ""))[1]
        if not (row := _GLPK_ROW.fullmatch(line)):
            raise _unexpected(line, place)
        listing.add(row["name"], row["value"], place)
    if head.get("columns", "").split()[:1] != [str(len(listing.entries))]:
        raise InputError("not every column is listed; the file may be cut short", lines[-1][0])
    return listing


def _xpress(lines: Lines, mark: str) -> Listing | None:
    """An SLX file, which states no status. Beside columns it may list slacks, duals and reduced costs."""
    lines = [(place, line) for place, line in lines if not line.startswith("*")]
    if len(lines) < 2 or lines[0][1].split()[0] != "NAME" or not _SLX_ROW.fullmatch(lines[1][1]):
        return None
    if lines[-1][1] != "ENDATA":
        raise InputError("the file ends before ENDATA; it may be cut short", lines[-1][0])
    listing = Listing()
    for place, line in lines[1:-1]:
        if not (row := _SLX_ROW.fullmatch(line)):
            raise _unexpected(line, place)
        if row["kind"] == "C":
            listing.add(unescaped(row["name"], mark), row["value"], place)
    return listing


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(str(error), place) from None


def _table(lines: Lines, known: Container[str]) -> Listing | None:
    """A column of names and one of values under their titles; or a row of names over a row of values."""
    lines = [(place, line) for place, line in lines if not line.lower().startswith(("#", "sep="))]
    for delimiter in ",;\t" if lines else "":
        titles, listing = _cells(lines[0][1], delimiter, lines[0][0]), Listing()
        if len(lines) == 2 and len(titles) > 1 and all(title in known for title in titles):
            cells = _cells(lines[1][1], delimiter, lines[1][0])
            if len(cells) != len(titles):
                raise InputError(f"expected {len(titles)} values, found {len(cells)}", lines[1][0])
            for title, cell in zip(titles, cells):
                listing.add(title, cell, lines[1][0])
            return listing
        named = [k for k, title in enumerate(titles) if title.lower() in _NAME_TITLES]
        valued = [k for k, title in enumerate(titles) if title.lower() in _VALUE_TITLES]
        if len(titles) == 2 and not titles[0]:
            named, valued = [0], [1]  # pandas gives its index no title
        if len(named) != 1 or len(valued) != 1:
            continue
        for place, line in lines[1:]:
            cells = _cells(line, delimiter, place)
            if any(cells[len(titles) :]) or len(cells) <= max(*named, *valued):
                hint = "; write a decimal point, and quote a name that has a comma" * (len(cells) > len(titles))
                raise InputError(f"expected {len(titles)} cells, found {len(cells)}{hint}", place)
            listing.add(cells[named[0]], cells[valued[0]], place)
        return listing
    return None


def _split(line: str, known: Container[str]) -> tuple[str, str]:
    """A name and a value, with blanks or one of = : , ; between them. The name is empty if there is no such pair."""
    *before, last = line.split()
    if " ".join(before) in known:
        return " ".join(before), last
    if before and re.fullmatch(r"[+\-−]?[\d.,]+(?:[eE][+-]?\d+)?", last):
        name, value = " ".join(before).rstrip("=:,; "), last
    else:
        line = line.rstrip(",;")
        cut = max(map(line.rfind, "=;"))  # these come first, so that a decimal comma after them is seen
        cut = cut if cut >= 0 else max(map(line.rfind, ":,"))
        name, value = (line[:cut], line[cut + 1 :]) if cut >= 0 else (" ".join(before), last.rstrip(",;"))
    return name.strip().strip("\"'"), value.strip().strip("\"'")


def _pairs(lines: Lines, known: Container[str]) -> Listing:
    """SCIP's, CBC's and Gurobi's files, and what people type."""
    listing, denies_point = Listing(), False
    numbered: list[str] = []
    for place, line in lines:
        if _END_OF_COLUMNS.match(line):
            break
        if line.startswith("#") or not (words := re.sub(r"^\*\*|\(obj:[^)]*\)$", "", line).split()):
            continue
        # CBC and python-mip: index, name, value, and a reduced cost or a cost.
        if len(words) == 4 and re.fullmatch(r"[0-9]{1,9}", words[0]) and " ".join(words[:-1]) not in known:
            while numbered and words[0] == "0":  # the count starts again, so those were the rows
                del listing.entries[numbered.pop()]
            numbered.append(words[1])
            listing.add(words[1], words[2], place)
            continue
        line = " ".join(words)
        name, value = _split(line, known)
        label = _STATUS_LABEL.match(line)
        is_number = values.DECIMAL.fullmatch(value) and " " not in name
        claim = None if is_number else read_claim(line[label.end() :] if label else line)
        if name in known:
            listing.add(name, value, place)
        elif claim or label or _HEADER.fullmatch(line) or _NO_POINT.search(line):
            if claim and listing.claim not in (None, claim):
                raise InputError(f"the file says both {listing.claim} and {claim}", place)
            listing.claim = claim or listing.claim
            # A point of zeros has no line of its own.
            listing.has_point = listing.has_point or bool(claim or _SOME_POINT.search(line))
            denies_point = denies_point or bool(_NO_POINT.search(line))
        elif not name:
            raise _unexpected(line, place)
        elif name.lower() not in _NAME_TITLES or value.lower() not in _VALUE_TITLES:
            listing.add(name, value, place)
    listing.has_point = listing.has_point and not denies_point
    return listing
