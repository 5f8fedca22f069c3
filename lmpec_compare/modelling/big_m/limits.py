"""The limit that an M puts on each member of a pair, and the problem with those limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import InputError, brief, suggestion
from ...model import values
from ...model.blocks import Rows
from ...model.options import BigM, BigMByRow, matches
from ...model.problem import Problem
from ...model.values import Vector
from .floors import Affine, exact
from .members import Member
from .reading import Reading
from .single_level import SingleLevel, limit_of, stacked, without_reading


def _assigned(given: BigMByRow, names: Sequence[Sequence[str]]) -> tuple[dict[int, tuple[float, float]], list[str]]:
    """The values for each position, and the patterns that fit none. The longest pattern wins, a whole name first."""
    flat = [(k, name) for k, aliases in enumerate(names) for name in aliases]
    chosen: dict[int, tuple[tuple[bool, int], str]] = {}
    unused = []
    for pattern in sorted(given, key=_precision, reverse=True):
        found = matches(pattern, [name for _, name in flat])
        unused += [pattern] * (not found)
        for k, name in (flat[i] for i in found):
            precision, rival = chosen.setdefault(k, (_precision(pattern), pattern))
            if precision == _precision(pattern) and given[rival] != given[pattern]:
                raise InputError(f"{brief(rival)} and {brief(pattern)} both match {name}; name it in full", "big_m")
    return {k: given[pattern] for k, (_, pattern) in chosen.items()}, unused


def _precision(pattern: str) -> tuple[bool, int]:
    letters = len(pattern) - pattern.count("*") - pattern.count("?")
    return letters == len(pattern), letters


def _refuse_unused(unused: Sequence[str], names: Sequence[Sequence[str]]) -> None:
    for pattern in unused:
        known = [name for aliases in names for name in aliases]
        raise InputError(f"no row of a pair matches {brief(pattern)}; {suggestion(pattern, known)}", "big_m")


def _member_names(reading: Reading) -> list[list[str]]:
    """A member goes by the row that switches it off, and by its variable if it is one."""
    names = []
    for member, is_gate in zip(reading.members(), reading.gates):
        own = [reading.model.columns[k] for k in member.slack.columns[: len(member.slack.columns) == 1]]
        names.append([] if is_gate else [name] if (name := reading.row_name(member)) else own)
    return names


def own_m(
    reading: Reading, given: BigM | None, *, keeps_written: bool = True, is_strict: bool = True
) -> list[float | None]:
    """Each member's M in the units of its row: the given one, or else the file's."""
    written = [member.m if keeps_written else None for member in reading.members()]
    if given is None:
        return written
    if any(slack != multiplier for slack, multiplier in (given.values() if isinstance(given, BigMByRow) else [given])):
        cause = "a single-level model does not say which half of a pair is the slack; give one M, or ROW=M for its rows"
        raise InputError(cause, "big_m")
    if not isinstance(given, BigMByRow):
        return [None if is_gate else given[0] for is_gate in reading.gates]
    assigned, unused = _assigned(given, names := _member_names(reading))
    _refuse_unused(unused if is_strict else (), names)
    return [assigned[k][0] if k in assigned else m for k, m in enumerate(written)]


def given_limits(problem: Problem, given: BigM | None, *, is_strict: bool = True) -> Vector:
    """A (slack, multiplier) for each pair, NaN where none is given. If strict, each pattern must match a row."""
    limits = np.full((problem.pairs, 2), np.nan)
    if not isinstance(given, BigMByRow):
        return limits if given is None else np.tile(given, (problem.pairs, 1))
    if isinstance(problem, SingleLevel):
        chosen = zip(problem.reading.members(), own_m(problem.reading, given, keeps_written=False, is_strict=is_strict))
        sizes = [math.nan if m is None else float(limit_of(member, m)) for member, m in chosen]
        count = len(problem.reading.pairs)
        limits[:count] = np.reshape(sizes[: 2 * count], (-1, 2))
        return limits
    names = [[problem.row_label(row)] for row in np.flatnonzero(~problem.is_equality).tolist()]
    assigned, unused = _assigned(given, names)
    _refuse_unused(unused if is_strict else (), names)
    limits[list(assigned)] = np.reshape(list(assigned.values()), (-1, 2))
    return limits


def placed_line(reading: Reading, line: Affine) -> Affine:
    """Over the problem's (x, y)."""
    return line._replace(columns=tuple(reading.places[k] for k in line.columns))


def line_with_m(condition: Member, m: float) -> Affine:
    """The row of a condition with another M. Where it has several binaries, the entry of each grows by as much."""
    assert condition.line is not None
    columns, entries, side = condition.line
    growth, offs = exact(m) - exact(condition.m), dict(condition.gates)
    grown = (float(exact(a) + (growth if offs[k] else -growth)) if k in offs else a for k, a in zip(columns, entries))
    return Affine(columns, tuple(grown), float(exact(side) + growth * sum(offs.values())))


def limit_row(reading: Reading, member: Member, m: float) -> tuple[Affine, Fraction]:
    """What this M says of a member: a function of the problem's (x, y), and the most that it may be."""
    if member.line:
        return placed_line(reading, line_with_m(member, m)), Fraction(0)
    return placed_line(reading, member.slack), limit_of(member, m)


def extended(problem: Problem, rows: Sequence[Affine], bounds: Sequence[Any], **changes: Any) -> Problem:
    """With rows that are at most 0, and with more x, which those rows number from n + m."""
    n = problem.n
    m = problem.m
    D = problem.constraints
    more = len(bounds)
    whole, height = stacked(rows, n + m + more), len(D) + len(rows)
    on_x = (0, 0, D.x), (len(D), 0, whole[:, :n]), (len(D), n, whole[:, n + m :])
    stem = "_" * (1 + max(map(len, problem.x_names + problem.y_names)))
    parts: dict[str, Any] = {
        "c": np.concatenate([problem.c, np.zeros(more)]),
        "x_names": problem.x_names + tuple(f"{stem}{k}" for k in range(more)),
        "x_bounds": np.vstack([problem.x_bounds, np.reshape(bounds, (-1, 2))]),
        "constraints": Rows(
            values.assemble((height, n + more), *on_x),
            values.assemble((height, m), (0, 0, D.y), (len(D), 0, whole[:, n : n + m])),
            np.concatenate([D.lower, np.full(len(rows), -np.inf)]),
            np.concatenate([D.upper, [row.side for row in rows]]),
            D.names + ("an M",) * len(rows) if D.names else (),
            D.products,
        ),
        "A": values.assemble((len(problem.b), n + more), (0, 0, problem.A)),
        "P": values.assemble((m, n + more), (0, 0, problem.P)),
        "known": None,
    }
    return replace(without_reading(problem), **(parts | changes))


def with_limits(
    problem: SingleLevel, chosen: Sequence[float | None], *, is_exact: bool = True
) -> tuple[Problem, Mapping[int, Fraction]]:
    """With these M values. A side that no float holds becomes a new x, whose exact value is given for the proof."""
    reading = problem.reading
    rows, tops = [], dict[Fraction, int]()
    as_written = set()
    for member, m in zip(reading.members(), chosen):
        if m is None:
            continue
        if member.line and member.switch and m == member.m:
            as_written.add(member.switch[:2])
            continue
        row, limit = limit_row(reading, member, m)
        if abs(top := exact(row.side) + limit) > 1e300:
            continue
        if exact(float(top)) == top or not is_exact:
            rows.append(row._replace(side=float(top)))
        else:
            column = problem.n + problem.m + tops.setdefault(top, len(tops))
            rows.append(Affine((*row.columns, column), (*row.entries, -1.0), 0.0))
    y_bounds = problem.y_bounds.copy()
    y_bounds[[k for k, each in enumerate(reading.excesses, len(reading.pairs)) if each[:2] in as_written], 1] = 0.0
    limited = extended(problem, rows, [[with_room(top)] * 2 for top in tops], y_bounds=y_bounds)
    return limited, {problem.n + k: top for top, k in tops.items()}


def with_room(limit: Fraction) -> float:
    """For the floating-point search, where the proof gets the limit exactly."""
    return float(limit) + 1e-11 * abs(float(limit))
