"""A linear bilevel problem as a MibS pair."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model import values
from ...model.blocks import Rows
from ...model.labels import relaxation_note
from ...model.problem import Problem
from ..auxiliary import KEYWORDS
from ..kinds import kind_by_content
from ..models.linear_model import LinearModel, one_sided, renamings, safe_names, with_constant_column
from ..models.writer import row_names, write_model
from ..replacing import holds_something, unnamed_refusal
from ..text import read_head, read_text, split_name, write_text

_OUR_LAYOUT = re.compile(r"@NUMVARS\n\d+\n@NUMCONSTRS\n\d+\n@VARSBEGIN\n(?s:.*)\n@CONSTRSEND\n@NAME\n")


def pair_files(path: Path) -> tuple[Path, Path]:
    stem, extension = split_name(path)
    return (path, path.with_name(f"{stem}.aux")) if extension == ".mps" else (path.with_name(f"{stem}.mps"), path)


def _check_replaceable(named: Path) -> None:
    """The user names one file of the two. The other may go only with it, as the half of a pair that we wrote."""
    model_file, auxiliary_file = pair_files(named)
    other = auxiliary_file if named == model_file else model_file
    is_ours = holds_something(auxiliary_file) and _OUR_LAYOUT.match(read_text(auxiliary_file))
    if holds_something(other) and not (is_ours and holds_something(named)):
        raise unnamed_refusal(other)
    if holds_something(auxiliary_file) and kind_by_content(read_head(auxiliary_file)) != "auxiliary":
        raise InputError("this is no auxiliary file, and would be lost; choose another name", file=auxiliary_file)


def _has_a_keyword(text: str) -> bool:
    """MibS does not know @NAME and @MPS, so it would obey a keyword in the line that follows them."""
    return any(word in KEYWORDS for word in text.split())


def write_pair(problem: Problem, path: Path) -> None:
    if problem.pessimistic:
        raise InputError("a MibS pair cannot say that its leader is pessimistic; write .json, or use --form")
    if problem.P.nnz or problem.Q.nnz:
        raise InputError("a MibS pair needs a linear follower (P = Q = 0); export a reformulation with --form instead")
    if problem.duals or problem.products or problem.has_row_products:
        raise InputError("a MibS pair cannot hold duals or products; export a reformulation with --form instead")
    for name in (name for name in problem.integers if problem.columns[name] >= problem.n and not problem.follower):
        cause = f"a MibS pair would leave it to the follower to keep {name} integer, which is another problem"
        raise InputError(f"{cause}; export a reformulation with --form instead")
    n = problem.n
    m = problem.m
    leader = problem.constraints
    if problem.follower:
        inner, y_bounds = problem.follower.constraints, problem.follower.bounds
    else:
        inner = Rows(problem.A, problem.B, -problem.b, np.where(problem.is_equality, -problem.b, np.inf), ())
        y_bounds = np.tile([-np.inf, np.inf], (m, 1))
    # MibS gives every bound on y to the follower, so the leader's bounds on y become rows.
    first_inner, names = len(leader) + m, [*problem.x_names, *problem.y_names]
    blocks = (0, 0, leader.x), (0, n, leader.y), (len(leader), n, values.diagonal(np.ones(m)))
    model = LinearModel(
        name=problem.name,
        sense=problem.sense,
        cost=np.concatenate([problem.c, problem.d]),
        offset=problem.constant,
        bounds=np.vstack([problem.x_bounds, y_bounds]),
        matrix=values.assemble(
            (first_inner + len(inner), n + m), *blocks, (first_inner, 0, inner.x), (first_inner, n, inner.y)
        ),
        sides=np.vstack([np.c_[leader.lower, leader.upper], problem.y_bounds, np.c_[inner.lower, inner.upper]]),
        columns=safe_names(names),
        rows=[
            *(leader.names or (f"leader{i}" for i in range(len(leader)))),
            *(f"bound_{name}" for name in problem.y_names),
            *(inner.names or (f"follower{i}" for i in range(len(inner)))),
        ],
        integers=problem.integer_columns.tolist(),
        comments=[relaxation_note(problem)] * bool(problem.relaxed_integers) + renamings(names, safe_names(names)),
    )
    model = with_constant_column(model)  # now, since the rows' names must avoid the column's
    inner_names = [name for name, row in zip(row_names(model), one_sided(model.sides)) if row[0] >= first_inner]
    model_file, auxiliary_file = pair_files(path)
    _check_replaceable(path)
    # `problem.q` is the objective as a minimum, which every version of MibS reads alike.
    lines = ["@NUMVARS", m, "@NUMCONSTRS", len(inner_names), "@VARSBEGIN"]
    lines += [f"{name} {entry}" for name, entry in zip(model.columns[n:], problem.q.tolist())]
    lines += ["@VARSEND", "@CONSTRSBEGIN", *inner_names, "@CONSTRSEND"]
    name = " ".join(problem.name.replace("@", " ").split()) or "problem"
    lines += ["@NAME", f"_{name.replace(' ', '_')}" if _has_a_keyword(name) else name]
    # Without this line, the model is found by its stem.
    lines += [] if _has_a_keyword(model_file.name) else ["@MPS", model_file.name]
    write_model(model, model_file)
    write_text(auxiliary_file, "".join(f"{line}\n" for line in lines))
