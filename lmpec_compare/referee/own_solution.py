"""A solution of a user's own MILP, binaries and all, as a point of the problem that it was read as."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..display import all_digits, listed, number
from ..errors import InputError
from ..feasibility.nearby import Found, Neighbourhood
from ..model import values
from ..model.digits import Printing
from ..model.problem import Problem
from ..model.result import WITH_A_POINT, Echo, Result
from ..model.values import Vector
from ..modelling.big_m.floors import Affine, without
from ..modelling.big_m.limits import placed_line
from ..modelling.big_m.members import Member
from ..modelling.big_m.reading import Reading, label
from ..modelling.big_m.single_level import SingleLevel, stacked
from ..runtime.clock import Unfinished

# The loosest tolerance for integers that a common solver has by default, and the most that is called a leak.
_USUAL_INTEGRALITY, _LOOSE_INTEGRALITY = 1e-5, 1e-3


def model_point(reading: Reading, result: Result) -> Vector | None:
    """A value for each column of the model. A switch is NaN if the result says nothing about any."""
    if result.y is not None or not result.values or result.status not in WITH_A_POINT:
        return None
    given, unlisted = result.values, reading.unlisted()
    if missing := [name for name, value in unlisted.items() if value == 0 and name not in given]:
        raise InputError(f"there is no value for {listed(missing, len(missing))}", "values")
    point = np.array(
        [values.number(given[name], f"values.{name}") if name in given else unlisted[name] or 0.0 for name in unlisted]
    )
    ranges = _unclaimed_ranges(reading, given)
    with np.errstate(all="ignore"):
        point[list(ranges)] = _values_of(list(ranges.values()), point)
    switches = [k for pair in reading.pairs for k in pair.binaries]
    if not any(reading.model.columns[k] in given for k in switches):
        point[switches] = np.nan
    return point


def _unclaimed_ranges(reading: Reading, given: Mapping[str, float]) -> dict[int, Affine]:
    """Each column that the writer added for a range and the result lacks, as what the rest of its row leaves."""
    model, found = reading.model, {}
    for k, row in model.range_columns.items():
        if model.columns[k] not in given:
            columns, entries = model.row(row)
            sign = -entries[columns.index(k)]
            others, factors = without(columns, entries, k)
            found[k] = Affine(others, tuple(sign * factor for factor in factors), sign * model.sides[row, 0])
    return found


def _values_of(lines: list[Affine], z: Vector) -> Vector:
    found: Vector = np.nan_to_num(stacked(lines, len(z)) @ z - np.array([line.side for line in lines]))
    return found


def _exceeded_lines(reading: Reading, point: Vector) -> Iterator[Affine | None]:
    """For each of the `excesses`, the row that it equals at this point, or None where it is 0."""
    for condition in reading.freed:
        line = condition.line or condition.slack
        opened = (k for k, off in condition.gates if abs(point[k] - off) > 0.5)
        first = next(opened, None) if _at(line, point, 0.0) > 0 else None
        yield from (line if k == first else None for k, _ in condition.gates)


def placed(problem: SingleLevel, result: Result, point: Vector, tolerance: float, judged: Problem) -> Result:
    """The result with `x` and `y`, our helpers among them. `judged` is the problem, perhaps with more rows."""
    reading = problem.reading
    columns = np.array(reading.columns)
    z = np.pad(np.where(columns < 0, 0.0, point[columns]), (0, problem.n + problem.m - len(columns)))
    lines = {k: reading.pairs[k - problem.n].members[0].slack for k in np.flatnonzero(columns < 0).tolist()}
    lines |= {reading.places[k]: line for k, line in _unclaimed_ranges(reading, result.values).items()}
    for k, line in enumerate(_exceeded_lines(reading, point), len(columns)):
        if line:
            lines[k] = line
    unclaimed = {k: placed_line(reading, line) for k, line in lines.items()}
    if unclaimed:
        with np.errstate(all="ignore"):
            z[list(unclaimed)] = _worked_out(problem, z, unclaimed, tolerance, judged)
    x, y = np.split(z, [problem.n])
    return replace(result, x=x, y=y, values=Echo(problem.by_name(x, y)))


def _worked_out(
    problem: SingleLevel, z: Vector, unclaimed: dict[int, Affine], tolerance: float, judged: Problem
) -> Vector:
    """Nobody claimed these values, so they are those of a feasible point nearby, and add no error of their own."""
    rows, positions = list(unclaimed.values()), list(unclaimed)
    matrix, printing = stacked(rows, len(z)), Printing.of(np.delete(z, positions))
    centre = z.copy()
    centre[positions] = _values_of(rows, z)
    gradient, room = (
        problem.gradient(*np.split(z, [problem.n])),
        tolerance * (abs(problem.value(*np.split(z, [problem.n]))) + 1),
    )
    widest = np.maximum(tolerance * np.maximum(np.abs(z), 1.0), printing.errors(z))
    tries = (np.full(len(z), tolerance), room), (widest.copy(), np.inf)
    for radius, rise in tries if judged.lifted is judged else ():
        radius[positions] = 2 * abs(matrix) @ radius
        with contextlib.suppress(Unfinished, OverflowError, ValueError):
            found = Neighbourhood(judged.conditions, centre, radius, gradient).find(-rise, rise)
            if isinstance(found, Found):
                helpers = found.triple[: len(z)][positions]
                # With more digits than the rest, it would hide how coarsely the point was printed.
                return helpers if rise == room else np.array([_printed(entry, printing) for entry in helpers.tolist()])
    return np.array([_printed(entry, printing) for entry in centre[positions].tolist()])


def _printed(value: float, printing: Printing) -> float:
    forms = [f".{count}{style}" for count, style in zip(printing, "gf") if count is not None]
    for form in forms:
        value = float(format(value, form))
    return value


def _at(slack: Affine, point: Vector, tolerance: float) -> float:
    """Zero where the tolerance or the point's digits could explain the rest."""
    z, entries = point[list(slack.columns)], np.array(slack.entries)
    value = float(entries @ z) - slack.side
    return value if abs(value) > np.abs(entries) @ np.maximum(5 * tolerance * np.abs(z), tolerance) else 0.0


def _sizes(reading: Reading, point: Vector, tolerance: float) -> Iterator[list[tuple[Member, float]]]:
    for pair in reading.pairs:
        yield [(member, _at(member.slack, point, tolerance) * float(member.floor.scale)) for member in pair.members]


def _broken_conditions(reading: Reading, point: Vector, tolerance: float) -> Iterator[Member]:
    """Those whose M was dropped, and whose row as written this point does not meet."""
    return (each for each in reading.freed if each.line and _at(each.line, point, tolerance) > 0)


def _leak(reading: Reading, point: Vector, member: Member, size: float) -> str:
    """How this member got past a switch that passes for off, if it did."""
    if member.switch is None or not member.m or member.is_shut:
        return ""
    row, _, binary, off, _ = member.switch
    name = reading.model.columns[binary]
    opening = abs(point[binary] - off)
    needed = size / member.m
    passes = f"M = {all_digits(member.m)} in {reading.model.rows[row]}"
    leak = "a leak through the integrality tolerance"
    if 0 < opening <= _LOOSE_INTEGRALITY and needed <= 1.01 * opening + 1e-12:
        return (
            f"this is {leak}: {name} = {all_digits(point[binary])} passes for {off}, and {passes} multiplies the rest"
        )
    # A solver may round its binaries as it writes them.
    if needed <= _USUAL_INTEGRALITY and not opening > _USUAL_INTEGRALITY:
        return f"this looks like {leak}: with {passes}, {name} need be only {needed:.2g} from {off}"
    return ""


def broken_pair(reading: Reading, point: Vector, tolerance: float) -> str:
    """The pair whose members are furthest from complementary, a leak before any other."""
    found = []
    for sizes in _sizes(reading, point, tolerance):
        if (least := min(size for _, size in sizes)) > 0:
            leak = next(filter(None, (_leak(reading, point, *entry) for entry in sizes)), "")
            both = " and ".join(f"{label(reading.model, member)} = {number(size)}" for member, size in sizes)
            found.append((bool(leak), least, f"{both} are both positive" + f"; {leak}" * bool(leak)))
    others = f" ({len(found):,} pairs are broken)" * (len(found) > 1)
    return max(found)[2] + others if found else ""


def unmet_switch(reading: Reading, point: Vector, tolerance: float) -> str:
    """What keeps a point of the pairs from being a solution of the model as written."""
    for pair, sizes in zip(reading.pairs, _sizes(reading, point, tolerance)):
        for k in pair.binaries:
            if min(abs(point[k]), abs(point[k] - 1)) > _LOOSE_INTEGRALITY:
                return f"{reading.model.columns[k]} = {number(point[k])} is neither 0 nor 1"
        for member, size in sizes:
            if member.switch is not None:
                opening = abs(point[member.switch.binary] - member.switch.off)
                opening = float(not member.is_shut) if np.isnan(opening) else opening
                most = np.inf if member.m is None and opening > 0.5 else (member.m or 0.0) * opening
                if size > most * (1 + 5 * tolerance) + tolerance:
                    return f"it breaks {reading.row_name(member)}"
    broken = _broken_conditions(reading, point, tolerance)
    return next((f"it breaks {reading.row_name(each)}" for each in broken), "")


def exceeded_rows(reading: Reading, named: Mapping[str, float], tolerance: float) -> list[str]:
    point = np.array([named.get(name, 0.0) for name in reading.model.columns])
    sizes = (entry for pair in _sizes(reading, point, tolerance) for entry in pair)
    over = (member for member, size in sizes if member.m and size > max(member.m, 0.0) * (1 + 1e-12))
    return reading.row_names([*over, *_broken_conditions(reading, point, tolerance)])
