"""Read an LP file as the program that wrote it means it."""

import math
import re
from dataclasses import replace

from ....display import listed
from ....errors import InputError, brief
from ..dialects import Dialect, escape_mark
from ..draft import Draft, at_line, read_number
from ..linear_model import LinearModel
from .grammar import LpParser
from .names import refuse_open_hyphens
from .tokens import Ambiguous, Token, Tokens


def _settle_bounds(reader: LpParser) -> None:
    """The bounds that the file leaves to its reader."""
    draft = reader.draft
    dialect = reader.dialect
    names = list(draft.columns)

    def some(columns: list[int]) -> str:
        return listed((names[k] for k in columns), len(columns), 3)

    binaries = reader.listed["binaries"]
    unbounded = [k for k in sorted(reader.listed["integers"] - binaries) if not draft.is_bounded(k)]
    if unbounded and dialect.integers_are_binary:
        binaries = binaries.union(unbounded)
        draft.warnings.append(
            f"under Integers, {some(unbounded)} is read as 0 or 1, as {dialect.writer} means it. "
            "For any integer from 0 up, list it under Generals"
        )
    elif unbounded and not dialect.writer:
        raise InputError(
            f"under Integers, {some(unbounded)} has no bound. That is 0 or 1 for CPLEX and Xpress, and any integer "
            "from 0 up for other solvers; list it under Generals or Binaries"
        )
    open_below = [k for k in draft.upper if k not in draft.lower and k not in binaries]
    if open_below and dialect.writes_all_bounds:
        draft.lower |= dict.fromkeys(open_below, -math.inf)
        draft.warnings.append(
            f"{some(open_below)} is read with no lower bound, as {dialect.writer} means it. "
            "Other solvers read this file with the lower bound 0"
        )
    for k in binaries:
        draft.lower[k] = max(draft.lower.get(k, 0.0), 0.0)
        draft.upper[k] = min(draft.upper.get(k, 1.0), 1.0)
    draft.integers = binaries.union(*reader.listed.values())


def _take_comments(reader: LpParser, text: str) -> None:
    """GLPK puts the objective's constant in a comment, and SCIP the number of its variables."""
    draft = reader.draft
    if constant := re.search(r"^\\\* constant term = (\S+) \*\\", text, re.MULTILINE):
        line = text.count("\n", 0, constant.start()) + 1
        if draft.offset:
            cause = "the objective has a constant, and this comment gives one too; delete one of the two"
            raise InputError(cause, at_line(line))
        draft.offset = read_number(constant[1], line)
    if reader.dialect.keeps_blanks and reader.unused:
        count = re.search(r"^\\ +Variables +: (\d{1,9})", text, re.MULTILINE)
        if count and len(draft.columns) > int(count[1]):
            name = reader.unused[0]
            cause = f"the file counts {count[1]} variables and has more, so {brief(name)} may be a part of a name"
            raise InputError(f"{cause}; save the model as MPS", at_line(reader.text.line_of(Token("name", name))))


def _read(text: str, dialect: Dialect, trusts_habit: bool = True) -> LpParser:
    tokens = Tokens(text, dialect)
    if not dialect.keeps_names:
        refuse_open_hyphens(tokens, trusts_habit)
    reader = LpParser(tokens, dialect)
    reader.read()
    return reader


def read_lp(text: str, name: str, dialect: Dialect) -> tuple[LinearModel, Draft]:
    try:
        reader = _read(text, dialect)
    except InputError as error:
        if isinstance(error, Ambiguous) or not dialect.keeps_names:
            raise
        # A person may have edited the writer's file, and left out blanks.
        try:
            reader = _read(text, replace(dialect, keeps_names=False, keeps_blanks=False), trusts_habit=False)
        except InputError:
            raise error from None
    _settle_bounds(reader)
    _take_comments(reader, text)
    return reader.draft.model(name, escape_mark(text)), reader.draft
