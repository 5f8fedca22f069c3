"""MPS and LP files. highspy writes neither SOS sets nor indicators, and rounds numbers to 15 digits."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model import values
from ..replacing import check_replaceable
from ..text import split_name, write_text
from .linear_model import (
    NEGATED_COMMENT,
    ColumnProduct,
    LinearModel,
    negated,
    one_sided,
    safe_names,
    with_constant_column,
)


def model_extension(path: Path) -> str:
    if (extension := split_name(path)[1]) not in (".mps", ".lp"):
        raise InputError("a model is written as .lp or .mps")
    return extension


def write_model(model: LinearModel, path: Path) -> None:
    """The columns' names must be safe already."""
    extension = model_extension(path)
    model = with_constant_column(model)
    check_replaceable(path, "model")
    write_text(path, "\n".join(_mps(model) if extension == ".mps" else _lp(model)) + "\n")


def row_names(model: LinearModel) -> list[str]:
    """The names of the rows as written: one for each finite side."""
    names = [model.rows[index] for index, _, _ in one_sided(model.sides)]
    return safe_names([*model.columns, *names], model.keeps_indices)[len(model.columns) :]


def _set_names(model: LinearModel) -> list[str]:
    return safe_names([model.set_name(k) for k in range(len(model.sos1))])


def _plain_binaries(model: LinearModel) -> set[int]:
    """Readers differ on a binary with other bounds, so that one is written as a general integer."""
    return {k for k in model.integers if model.bounds[k].tolist() == [0, 1]}


def _comments(model: LinearModel, mark: str) -> Iterator[str]:
    for comment in model.comments:
        yield from (f"{mark} {line}" for line in textwrap.wrap(comment.encode("ascii", "replace").decode(), 200))


def _line(kind: str, first: str, second: str, value: float | str = "") -> str:
    # The fields start where the fixed format expects them, so short names suit old readers too.
    return f" {kind:2} {first:8}  {second:8}  {value}".rstrip()


def _mps(model: LinearModel) -> Iterator[str]:
    """Always a minimum: MibS and CBC ignore OBJSENSE, and GLPK refuses it."""
    if model.sense == "max":
        model = negated(model)
        yield f"* {NEGATED_COMMENT}"
    rows = one_sided(model.sides)
    names = row_names(model)
    integers = set(model.integers)
    binaries, conditions = _plain_binaries(model), {row: (binary, value) for binary, value, row in model.indicators}
    yield from _comments(model, "*")
    yield f"NAME          {safe_names([model.name])[0]}"
    yield from ("ROWS", _line("N", "obj", ""))
    yield from (_line(kind, name, "") for (_, kind, _), name in zip(rows, names))
    yield "COLUMNS"
    matrix = model.matrix[np.array([index for index, _, _ in rows], dtype=np.int64)].tocsc()
    for k, column in enumerate(model.columns):
        span = slice(*matrix.indptr[k : k + 2])
        if k in integers and k - 1 not in integers:
            yield _line("", "MARKER", "'MARKER'", " " * 15 + "'INTORG'")
        yield _line("", column, "obj", float(model.cost[k]) + 0.0)
        yield from (_line("", column, names[i], a) for i, a in zip(matrix.indices[span], matrix.data[span].tolist()))
        if k in integers and k + 1 not in integers:
            yield _line("", "MARKER", "'MARKER'", " " * 15 + "'INTEND'")
    yield "RHS"
    yield from (_line("", "RHS", name, side) for name, (_, _, side) in zip(names, rows) if side)
    yield "BOUNDS"
    for k, (column, (lower, upper)) in enumerate(zip(model.columns, model.bounds.tolist())):
        if k in binaries:
            yield _line("BV", "BOUND", column)
            continue
        if math.isinf(lower):
            yield _line("FR" if math.isinf(upper) else "MI", "BOUND", column)
        else:
            yield _line("LO", "BOUND", column, lower)
        if math.isfinite(upper):
            yield _line("UP", "BOUND", column, upper)
        elif k in integers and math.isfinite(lower):
            yield _line("PL", "BOUND", column)  # or some readers take it for a binary
    if model.sos1:
        yield "SOS"
    for name, pair in zip(_set_names(model), model.sos1):
        yield _line("S1", name, "")
        yield from (_line("", model.columns[k], str(weight)) for weight, k in enumerate(pair, 1))
    if model.products:
        yield "QUADOBJ"
    for (a, b), entry in _summed(model.products).items():
        yield _line("", model.columns[a], model.columns[b], float(entry * (1 + (a == b))))
    for name, (index, _, _) in zip(names, rows):
        if index in model.row_products:
            yield f"QCMATRIX   {name}"
        for (a, b), entry in _summed(model.row_products.get(index, ())).items():
            for first, second in dict.fromkeys([(a, b), (b, a)]):
                yield _line("", model.columns[first], model.columns[second], float(entry / (1 + (a != b))))
    if model.indicators:
        yield "INDICATORS"
    for name, (index, _, _) in zip(names, rows):
        if index in conditions:
            yield _line("IF", name, model.columns[conditions[index][0]], conditions[index][1])
    yield "ENDATA"


def _sum(model: LinearModel, columns: Iterable[int], entries: Iterable[float]) -> str:
    """Four terms a line, since readers limit a line's length."""
    terms = [f"{'-' if a < 0 else '+'} {abs(a)} {model.columns[k]}" for k, a in zip(columns, entries)]
    return "\n   ".join(" ".join(terms[k : k + 4]) for k in range(0, len(terms), 4)) or f"0 {model.columns[0]}"


def _summed(products: Iterable[ColumnProduct]) -> dict[tuple[int, int], Fraction]:
    sums: dict[tuple[int, int], Fraction] = defaultdict(Fraction)
    for a, b, entry in products:
        sums[min(a, b), max(a, b)] += values.exact(entry)
    return dict(sorted(sums.items()))


def _bracket(model: LinearModel, products: Iterable[ColumnProduct], times: int = 1) -> str:
    """With `times` 2 it is the objective's."""
    terms = [
        f"{'-' if entry < 0 else '+'} {float(times * abs(entry))} {model.columns[a]} "
        + ("^2" if a == b else f"* {model.columns[b]}")
        for (a, b), entry in _summed(products).items()
    ]
    return "\n   ".join([" + [", *terms, "] / 2" if times == 2 else "]"]) if terms else ""


def _lp(model: LinearModel) -> Iterator[str]:
    rows = one_sided(model.sides)
    names = row_names(model)
    columns = model.columns
    yield from _comments(model, "\\")
    yield "Minimize" if model.sense == "min" else "Maximize"
    # Zero costs too, so that every column exists and keeps its place.
    yield f" obj: {_sum(model, range(len(columns)), model.cost.tolist())}{_bracket(model, model.products, 2)}"
    yield "Subject To"
    conditions = {row: f"{columns[binary]} = {value} -> " for binary, value, row in model.indicators}
    for name, (index, kind, side) in zip(names, rows):
        relation = {"E": "=", "G": ">=", "L": "<="}[kind]
        terms = _sum(model, *model.row(index)) + _bracket(model, model.row_products.get(index, ()))
        yield f" {name}: {conditions.get(index, '')}{terms} {relation} {side + 0.0}"
    yield "Bounds"
    for name, (lower, upper) in zip(columns, model.bounds.tolist()):
        if math.isinf(upper):
            yield f" {name} free" if math.isinf(lower) else f" {name} >= {lower}"
        else:
            yield f" {lower} <= {name} <= {upper}"
    binaries = _plain_binaries(model)
    for section, members in (("Generals", set(model.integers) - binaries), ("Binaries", binaries)):
        if members:
            yield from (section, *(f" {columns[k]}" for k in sorted(members)))
    if model.sos1:
        yield "SOS"
    for name, pair in zip(_set_names(model), model.sos1):
        yield f" {name}: S1:: " + " ".join(f"{columns[k]}:{weight}" for weight, k in enumerate(pair, 1))
    yield "End"
