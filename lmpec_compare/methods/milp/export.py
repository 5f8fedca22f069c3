"""The reformulations as files, for anyone's solver."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, in_file, suggestion
from ...formats.models.linear_model import LinearModel, renamings, safe_names, triple_names
from ...formats.models.writer import write_model
from ...lp.data import SLACK
from ...model.labels import relaxation_note
from ...model.options import Options
from ...model.problem import Problem
from ...modelling.big_m.limits import given_limits
from ...relaxation.kkt import Kkt
from ...runtime.clock import Clock, Unfinished
from . import dualised
from . import model as models
from .big_m import choose_limits

FORMS = ("bigm", "sos1", "indicator", "duality")
_TINY_M = 1e-9
_PRODUCTS = "The products of the objective are written as {} function that equals them wherever it is feasible."


def _model(problem: Problem, form: str, options: Options) -> tuple[Kkt, models.Model, tuple[str, ...]]:
    """The LP that it is made from, the model, and its assumptions."""
    kkt, clock = Kkt.of(problem), Clock(options.time_limit)
    if form in ("sos1", "indicator"):
        return kkt, models.sos1(kkt) if form == "sos1" else models.indicator(kkt), ()
    is_given = ~np.isnan(given_limits(problem, options.big_m)[:, ::-1])
    if form == "duality":
        bounds = dualised.choose_bounds(kkt, kkt.scaled(), options.big_m, clock)
        kkt = dualised.dualised(kkt, bounds, is_scaled=False)
        return kkt, models.relaxation(kkt), bounds.assumptions
    limits, assumptions, _ = choose_limits(kkt.scaled(), options.big_m, clock)
    # A member that is always 0 may have any M. With a tiny one, readers would drop its binary from the row.
    return kkt, models.big_m(kkt, np.where(is_given | (limits > _TINY_M), limits, 1.0)), assumptions


def export(problem: Problem, form: str, path: Path, options: Options) -> tuple[str, ...]:
    """Write the model in the problem's own units and sense. Gives the assumptions, which a comment states too."""
    problem.require_kkt("single-level model to write", "without --form, .mps gives a MibS pair")
    problem = problem.lifted
    form = form.lower().replace("-", "")
    if form not in FORMS:
        raise InputError(f"unknown form {form!r}; {suggestion(form, FORMS)}")
    if form == "duality" and (cause := dualised.obstacle(problem)):
        raise InputError(cause, "--form")
    try:
        kkt, model, assumptions = _model(problem, form, options)
    except Unfinished as limit:
        raise InputError(f"{limit} while bounding slacks and multipliers; raise --time-limit") from None
    names = triple_names(problem)
    products = range(kkt.width - len(names))
    names += [f"product{k}" for k in products]
    names += [f"slack{row}" for row in kkt.pair_rows[model.pairs[:, SLACK] >= kkt.width]]
    names += [f"active{row}" for row in kkt.pair_rows[: len(model.binaries)]]
    leader = problem.constraints.names or (f"leader{i}" for i in range(len(problem.constraints)))
    labels = [*leader, *(f"stationary_{name}" for name in problem.y_names)]
    labels += problem.row_names or (f"inner{j}" for j in range(len(problem.b)))
    labels += (f"dual_{name}" for name in problem.duals)
    labels += ["equal_values", *(f"product{k}_{corner}" for k in products for corner in range(4))]
    comments = [f"The {form} model of {problem.name}, written by lmpec-compare."]
    comments += [f"Unproved assumption: {assumption}" for assumption in assumptions]
    comments += [_PRODUCTS.format("a quadratic" if problem.is_quadratic else "the linear")] * bool(
        problem.objective.zeros
    )
    if problem.relaxed_integers:
        comments.append(relaxation_note(problem))
    # Readers refuse bounds that cross, where the problem is merely infeasible.
    crossed, upper = np.flatnonzero(model.lower > model.upper), model.upper
    model = replace(model, upper=np.where(model.lower > upper, np.inf, upper))
    model = model.with_sums([(1.0, crossed)], -np.inf, upper[crossed])
    height = len(model.row_lower)
    rows = [labels[row] for row in kkt.rows] + [f"link{i}" for i in range(height - len(kkt.rows))]
    rows += [f"if{k}" for k in range(len(model.indicators))]
    model = model.with_sums([(1.0, np.array([rule.column for rule in model.indicators], dtype=np.int64))], -np.inf, 0.0)
    named = LinearModel(
        name=problem.name,
        sense=problem.sense,
        cost=problem.sign * model.cost,
        offset=problem.constant,
        products=[(a, b, problem.sign * entry) for a, b, entry in model.products],
        bounds=np.column_stack([model.lower, model.upper]),
        matrix=model.matrix,
        sides=np.column_stack([model.row_lower, model.row_upper]),
        columns=safe_names(names),
        rows=rows,
        integers=sorted(model.whole),
        sos1=model.pairs.tolist() if model.sos1 else (),
        indicators=[(rule.binary, rule.value, height + k) for k, rule in enumerate(model.indicators)],
        comments=comments + renamings(names, safe_names(names)),
    )
    with in_file(path):
        write_model(named, path)
    return assumptions
