"""MibS pairs: an MPS or LP file with all variables and rows, and an auxiliary file that marks the follower's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, brief, in_file, suggestion
from ...model import precision, values
from ...model.problem import Problem
from ...model.values import Indices
from ..auxiliary import Auxiliary, Word, parse_auxiliary
from ..models.linear_model import LinearModel
from ..models.reader import read_model
from ..solutions.mibs import INTERDICT
from ..text import read_text, split_name
from .pairing import find_pair


def read_pair(path: Path, relax_integers: bool, sense: values.Sense | None) -> Problem:
    model_file, auxiliary_file = find_pair(path)
    with in_file(auxiliary_file):
        with precision.watching(auxiliary_file):
            auxiliary = parse_auxiliary(read_text(auxiliary_file))
        model = read_model(model_file, sense, is_half_of_a_pair=True)
        with in_file(model_file):
            _refuse_pairs(model)
        model = _interdiction(model, auxiliary) if auxiliary.costs else model
        columns = _find(auxiliary.columns, model.columns, "column")
        rows = _find(auxiliary.rows, model.rows, "row", uncounted=model.free_rows)
        columns, objective = _with_range_columns(model, columns, auxiliary.objective, rows)
        auxiliary = replace(auxiliary, objective=objective)
    with in_file(model_file):
        name = auxiliary.settings.get("@NAME", split_name(auxiliary_file)[0])
        problem = _bilevel(replace(model, name=name), auxiliary, columns, rows, relax_integers)
    return replace(problem, remark=model.remark)


def _with_range_columns(
    model: LinearModel, y: Indices, objective: list[float], rows: Indices
) -> tuple[Indices, list[float]]:
    """A column that the writer added to one of the follower's rows is the follower's, at no cost."""
    inner_rows = set(rows.tolist())
    added = np.setdiff1d([k for k, row in model.range_columns.items() if row in inner_rows], y).astype(np.int64)
    return np.concatenate([y, added]), objective + [0.0] * len(added)


def _refuse_pairs(model: LinearModel) -> None:
    parts = [f"the SOS1 set {name}" for name in model.sos1_names]
    for part in parts + [f"the indicator {model.rows[row]}" for _, _, row in model.indicators]:
        raise InputError("a model with an auxiliary file must be linear; without that file, its pairs are read", part)
    for part in ["the objective"] * bool(model.products) + [f"the row {model.rows[row]}" for row in model.row_products]:
        raise InputError("it has products, which a MibS pair cannot hold; write the problem as a .json file", part)


def _find(words: list[Word], names: Sequence[str], what: str, uncounted: Sequence[int] = ()) -> Indices:
    """MibS drops each row of the kind N as it reads the model, so an index does not count those."""
    by_index = np.delete(np.arange(len(names)), list(uncounted)).tolist()
    by_name = {name: index for index, name in enumerate(names)}
    found: dict[int, None] = {}
    for word in words:
        meanings = {by_name[word.text]} if word.text in by_name else set()
        if word.may_be_index and re.fullmatch(r"[0-9]{1,9}", word.text) and int(word.text) < len(by_index):
            meanings.add(by_index[int(word.text)])
        if len(meanings) > 1:
            raise InputError(f"{word.text} is both the name of one {what} and the index of another", word.place)
        if not meanings:
            hint = f"it has {len(by_index)}, counted from 0" if word.text.isdigit() else suggestion(word.text, names)
            raise InputError(f"the model has no {what} {brief(word.text)}; {hint}", word.place)
        if meanings <= found.keys():
            raise InputError(f"the {what} {brief(word.text)} is listed twice", word.place)
        found[meanings.pop()] = None
    return np.array(list(found), dtype=np.int64)


def _interdiction(model: LinearModel, auxiliary: Auxiliary) -> LinearModel:
    """Add binary x under a budget, and y_j + u_j·x_j <= u_j. The leader wants the opposite of the model."""
    size = len(model.columns)
    height = len(model.rows)
    upper = model.bounds[:, 1]
    if len(auxiliary.costs) != size:
        raise InputError(f"the model has {size} columns and there are {len(auxiliary.costs)} costs", "IC")
    for k in np.flatnonzero(np.isinf(upper)).tolist():
        raise InputError(f"interdiction needs an upper bound on {model.columns[k]}", "IC")
    budget = values.matrix([auxiliary.costs], "IC", (1, size))
    links = (1 + height, 0, values.diagonal(upper)), (1 + height, size, values.diagonal(np.ones(size)))
    sign = -1.0 if model.sense == "min" else 1.0
    return LinearModel(
        name=model.name,
        sense="min",
        cost=np.concatenate([np.zeros(size), sign * model.cost]),
        offset=sign * model.offset,
        bounds=np.vstack([np.tile([0.0, 1.0], (size, 1)), model.bounds]),
        matrix=values.assemble((1 + height + size, 2 * size), (0, 0, budget), (1, size, model.matrix), *links),
        sides=np.vstack([[-np.inf, auxiliary.settings["IB"]], model.sides, [[-np.inf, side] for side in upper]]),
        columns=[*(INTERDICT + name for name in model.columns), *model.columns],
        rows=["budget", *model.rows, *(f"link_{name}" for name in model.columns)],
        integers=[*range(size), *(size + k for k in model.integers)],
        free_rows=[1 + row for row in model.free_rows],
        remark=model.remark,
    )


def _bilevel(model: LinearModel, auxiliary: Auxiliary, y: Indices, inner_rows: Indices, is_relaxed: bool) -> Problem:
    x = np.setdiff1d(np.arange(len(model.columns)), y)

    def block(rows: Indices) -> dict[str, Any]:
        matrix, (lower, upper) = model.matrix[rows], model.sides[rows].T
        names = [model.rows[i] for i in rows]
        return {"x": matrix[:, x], "y": matrix[:, y], "lower": lower, "upper": upper, "names": names}

    follower = {"sense": auxiliary.settings.get("OS", "min"), "objective": auxiliary.objective}
    return Problem.from_follower(
        model.cost[x],
        model.cost[y],
        follower=follower | {"bounds": model.bounds[y], "constraints": block(inner_rows)},
        constant=model.offset,
        sense=model.sense,
        name=model.name,
        names={"x": [model.columns[k] for k in x], "y": [model.columns[k] for k in y]},
        bounds={"x": model.bounds[x]},
        constraints=block(np.setdiff1d(np.arange(len(model.rows)), inner_rows)),
        integers=None if is_relaxed else [model.columns[k] for k in model.integers],
        relaxed_integers=len(model.integers) * is_relaxed,
        relaxed_follower_integers=int(np.isin(y, model.integers).sum()) * is_relaxed,
    )
