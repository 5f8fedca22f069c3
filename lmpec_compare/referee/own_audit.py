"""The audit of a user's own MILP: its value as written, against its value with no M."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..display import Table, all_digits, apart, listed, number
from ..errors import InputError, in_file, suggestion
from ..formats import PathName
from ..formats.model_writer import model_extension
from ..lp.rational.simplex import rounded
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Status
from ..modelling.big_m import rewriting
from ..modelling.big_m.floors import QUOTIENT_ROUNDING, Affine, exact
from ..modelling.big_m.limits import extended, member_rows, own_m, with_limits, with_room, without_rows
from ..modelling.big_m.reading import Reading, label
from ..modelling.big_m.single_level import SingleLevel, from_reading, limit_of, with_bare_pairs
from ..relaxation.exact_lp import Rationals
from ..runtime.clock import Clock
from .audit_report import Audit, Figure, Unaudited, compare_figures, exact_number, figure_of, keeps_answer
from .proof.certificate import Proof
from .proof.prover import exact_point, prove_closely

_FORMS = ("bigm", "sos1")
# A value that would do has two digits, and this much room for a solver's tolerances.
_ROOM = 1.01
_BY_ROUNDING = "an optimum exceeds the M values by no more than the rounding of their last digits"
# The search for the optimum that needs the least M is a courtesy, so it gets little time beyond the optimum's.
_LEAST_SECONDS, _TIMES_THE_OPTIMUM = 2.0, 3.0


class Excess(NamedTuple):
    """At the better point, `member` is `value`, where `row` allows `m`. No M would do for an unbounded problem."""

    position: int
    row: str
    member: str
    m: float
    value: float
    excess: float
    would_do: float | None


@dataclass(frozen=True, kw_only=True, repr=False)
class OwnAudit(Audit):
    """`optimum` has no M, and `with_big_m` is the model as written. Both rest on `reading`.

    `without_repeats` is the value once the bounds that may be an M are gone too. `m` has each member's M.
    """

    reading: Reading
    m: Sequence[float | None]
    exceeded: Sequence[Excess] = ()
    better_point: Mapping[str, float] = field(default_factory=dict)
    without_repeats: Figure | None = None
    fragility: str = ""

    @property
    def repeats_cut_off(self) -> bool:
        other = self.without_repeats
        return other is not None and self._keeps(other, self.optimum) is False

    def _keeps(self, wider: Figure, narrower: Figure) -> bool | None:
        return keeps_answer(1 if self.reading.model.sense == "min" else -1, wider, narrower)

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        del document["m"]
        rows = [{key: entry for key, entry in row._asdict().items() if key != "position"} for row in self.exceeded]
        return document | {"reading": self.reading.to_dict(), "exceeded": rows}

    def figures(self) -> list[tuple[str, str, str]]:
        is_own = list(self.m) == [member.m for member in self.reading.members()]
        named = {"as written" if is_own else "with the given M": self.with_big_m, "with no M": self.optimum}
        named["with no M, and no bound that may be one"] = self.without_repeats
        shown = {name: figure for name, figure in named.items() if figure}
        values = [figure.value for figure in shown.values() if figure.value is not None]
        show = all_digits if len(set(map(number, values))) < len(set(values)) else number
        return [
            (
                name,
                (f.status or "unknown") if f.value is None else show(f.value),
                "proved" if f.proved else "not proved",
            )
            for name, f in shown.items()
        ]

    def excesses(self) -> list[tuple[str, ...]]:
        return [
            (row.row, row.member, *apart(row.m, row.value), number(row.excess), number(row.would_do))
            for row in sorted(self.exceeded, key=lambda row: -row.excess / (abs(row.m) or 1.0))
        ]

    def _finding(self) -> str:
        limited = self.with_big_m
        is_same = bool(limited and self._keeps(self.optimum, limited))
        if self.keeps_optimum is False:
            if limited and limited.status is Status.INFEASIBLE:
                return "the M values cut off every feasible point"
            if self.optimum.value is None:
                return "the M values make an unbounded problem look bounded, and no M is large enough"
            return f"the M values cut off every optimum, and make the objective worse by {number(self.loss)}"
        if self.unaudited and (is_same or not self.has_m):
            return "it is not settled whether the M values keep the answer, since some were not audited"
        if not self.has_m:
            return "the model has no M that could cut anything off"
        if self.keeps_optimum is None and self.proved and not self.fragility:
            return "the values differ by less than the gap of their proofs, so nothing is concluded about the M values"
        if self.keeps_optimum is None and self.proved:
            return "the last digits of the data decide the values, so nothing is concluded about the M values"
        if self.keeps_optimum is None:
            return "it is not proved whether the M values keep the answer"
        if self.optimum.status is Status.INFEASIBLE:
            return "the model is infeasible even with no M"
        return "the M values keep the answer"

    @property
    def has_m(self) -> bool:
        return any(m is not None for m in self.m)

    def findings(self) -> list[str]:
        lines = [f"Conclusion: {self._finding()}."]
        if self.repeats_cut_off:
            lines.append("The bounds that may be an M change the answer. If they are, say so with --drop PATTERN.")
        if self.unaudited:
            rows = listed((f"{row} (M = {all_digits(m)})" for row, m in self.unaudited), len(self.unaudited))
            lines.append(f"Not audited: {rows}. If such a row is a real limit, say so with --keep PATTERN.")
        elif self.reading.doubts:
            lines.append("The rows that look like big-M rows are harmless: the value is the same without them.")
        if self.reading.model.remark:
            lines.append(f"All {self.reading.model.remark}.")
        return lines + [f"Warning: {self.fragility}."] * bool(self.fragility)

    def _table(self) -> Table:
        rows = [f"{row[0]}: {row[1]} is {row[3]}, and M is {row[2]}" for row in self.excesses()[:3]]
        notes = [*self.findings(), *rows, *self.reading.lines()[:2]]
        return Table(f"Audit of {self.reading.model.name}", self.figures(), ("model", "value", ""), notes)

    def can_save(self, form: str) -> bool:
        raised = [row.would_do for row in self.exceeded]
        return form == "sos1" or bool(self.keeps_optimum or (raised and None not in raised))

    def save(self, path: PathName, form: str = "bigm") -> None:
        """Write the model again: as "bigm" with M values that are proved to keep the answer, or as "sos1" with none."""
        _check_form(Path(path), form)
        if not self.can_save(form):
            raise InputError('no M is proved to keep the answer; the form "sos1" needs none', file=path)
        if form == "sos1":
            model, note = rewriting.as_sos1(self.reading), "with SOS1 sets in the place of its big-M rows"
        else:
            raised = {row.position: row.would_do for row in self.exceeded}
            model = rewriting.with_m(self.reading, [raised.get(k, m) for k, m in enumerate(self.m)])
            note = "with M values that keep the answer for this data"
            note += ", but for the rows that were not audited" * bool(self.unaudited)
        rewriting.write_own(model, Path(path), note)


def _check_form(path: Path, form: str) -> None:
    if form not in _FORMS:
        raise InputError(f"unknown form {form!r}; {suggestion(form, _FORMS)}")
    with in_file(path):
        model_extension(path)


def check_target(problem: Problem, path: Path, form: str) -> None:
    """Refuse now what `save` would refuse after a long audit."""
    if not isinstance(problem, SingleLevel):
        raise InputError("only a single-level model is written again; `convert --form` exports any problem", file=path)
    _check_form(path, form)


def _own_point(problem: Problem, proof: Proof, steps: int = 0) -> list[Fraction]:
    """(x, y), so many steps along the ray. Variables that only the proved problem has are left out."""
    lifted, first_y = problem.lifted, len((proof.certificate or {})["point"]["x"])
    z = np.array(exact_point(proof)) + (steps * np.array(exact_point(proof, "ray")) if steps else 0)
    return list(problem.helpers.restricted(np.append(z[: lifted.n], z[first_y : first_y + lifted.m])))


def _would_do(value: Fraction) -> float:
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(rounded(value, 1) * _ROOM))


class _Auditor:
    def __init__(self, problem: SingleLevel, options: Options) -> None:
        self.problem = problem
        self.options = options
        self.clock = Clock(options.time_limit)
        self.members, self.rows = list(problem.reading.members()), member_rows(problem)
        self.m = own_m(problem.reading, options.big_m)
        self.limits = {k: limit_of(self.members[k], m) for k, m in enumerate(self.m) if m is not None}

    def prove(self, problem: Problem, levels: Mapping[int, Fraction], seconds: float = np.inf) -> Proof:
        # Half of what is left, so that one hard question does not starve the rest.
        return prove_closely(
            problem,
            self.options,
            Clock(min(seconds, self.clock.remaining / 2)),
            Rationals(levels, {}) if levels else None,
        )

    def exceeded(self, z: list[Fraction], has_optimum: bool = True) -> list[Excess]:
        found, reading = [], self.problem.reading
        for k, limit in self.limits.items():
            member = self.members[k]
            slack = self.rows[k].at(z)
            m = self.m[k] or 0.0
            if slack > limit:
                value, name = slack * member.floor.scale, label(reading.model, member)
                figures = rounded(value), rounded((slack - limit) * member.floor.scale - exact(min(m, 0.0)))
                would_do = _would_do(value) if has_optimum else None
                found.append(Excess(k, reading.row_name(member) or name, name, m, *figures, would_do))
        return found

    def is_rounding(self, row: Excess) -> bool:
        member = self.members[row.position]
        return row.excess <= QUOTIENT_ROUNDING * (abs(row.m) + abs(member.slack.side) * float(member.floor.scale))

    def modest_optimum(self, proof: Proof, optimum: Fraction) -> list[Fraction]:
        """Multipliers are seldom unique, so look for the optimum that exceeds the limits by the least shares."""
        problem, first = self.problem, self.problem.n + self.problem.m
        if problem.products or problem.has_row_products:
            return _own_point(problem, proof)  # no linear row keeps their value
        cost = problem.sign * np.concatenate([problem.c, problem.d])
        level, used = problem.sign * (optimum - exact(problem.constant)), np.flatnonzero(cost)
        rows, weights = [Affine((*used.tolist(), first), (*cost[used].tolist(), -1.0), 0.0)], [0.0]
        for k, limit in self.limits.items():
            columns, entries, side = self.rows[k]
            rows.append(Affine((*columns, first + len(rows)), (*entries, -1.0), side + rounded(limit)))
            weights.append(float(f"{1 / max(rounded(limit), 1e-6):.2g}"))
        bounds = [[with_room(level)] * 2, *[[0.0, np.inf]] * len(self.limits)]
        objective = {"c": np.concatenate([np.zeros(problem.n), weights]), "d": np.zeros(problem.m), "constant": 0.0}
        seconds = max(_LEAST_SECONDS, _TIMES_THE_OPTIMUM * proof.stats["seconds"])
        modest = self.prove(extended(problem, rows, bounds, sense="min", **objective), {problem.n: level}, seconds)
        return _own_point(problem, modest if modest.status is Status.OPTIMAL else proof)

    def point_on_ray(self, proof: Proof, limited: Figure) -> list[Fraction]:
        """One that is better by 1 than the model as written allows."""
        problem = self.problem

        def value(steps: int) -> Fraction:
            return problem.sign * problem.exact_value(
                *np.split(np.array(_own_point(problem, proof, steps)), [problem.n])
            )

        target = value(0) if limited.value is None else problem.sign * exact_number(limited) - 1
        # The steps are whole, so that integers stay whole.
        slope = value(1) - value(0)
        steps = max(math.ceil((target - value(0)) / slope), 0) if slope < 0 else 1
        while value(steps) > target:
            steps *= 2
        return _own_point(problem, proof, steps)

    def without_repeats(self) -> Figure | None:
        reading = self.problem.reading
        with contextlib.suppress(InputError):
            loose = replace(reading, model=rewriting.without_repeats(reading))
            freed = from_reading(loose, bool(self.problem.relaxed_integers))
            return figure_of(freed, self.prove(freed, {}))
        return None

    def unaudited_bounds(self, optimum: Figure, without: Figure | None) -> list[Unaudited]:
        """Those that may be an M, unless the optimum is proved the same without them."""
        reading = self.problem.reading
        if without and keeps_answer(self.problem.sign, without, optimum):
            return []
        bounds = [Unaudited(str(reading.row_name(bound)), bound.m or 0.0) for bound in reading.doubtful_bounds]
        repeats = [Unaudited(repeat.by or f"{repeat.member} (upper)", repeat.m) for repeat in reading.repeats_left]
        return list(dict.fromkeys(bounds + repeats))

    def unaudited_rows(self, optimum: Figure) -> list[Unaudited]:
        """Cuts on the switches are cleared if the optimum is the same without them, since no larger M could do more."""
        reading = self.problem.reading
        if reading.doubts and optimum.proved and all(doubt.is_cut for doubt in reading.doubts):
            loose = without_rows(self.problem, [doubt.row for doubt in reading.doubts])
            if keeps_answer(loose.sign, figure_of(loose, self.prove(loose, {})), optimum):
                return []
        return [Unaudited(reading.model.rows[doubt.row], doubt.m) for doubt in reading.doubts]

    def run(self) -> OwnAudit:
        problem = self.problem
        proof = limited_proof = self.prove(problem, {})
        limited = optimum = figure_of(problem, proof)
        fits = proof.status is Status.OPTIMAL and not self.exceeded(_own_point(problem, proof))
        if self.limits and not fits and proof.status is not Status.INFEASIBLE:
            written, levels = with_limits(problem, self.m)
            limited = figure_of(written, limited_proof := self.prove(written, levels))
        keeps_optimum, loss = compare_figures(problem, optimum, limited)
        fragility = proof.fragility or limited_proof.fragility
        has_doubtful_bounds = problem.reading.repeats_left or problem.reading.doubtful_bounds
        without_repeats = self.without_repeats() if has_doubtful_bounds else None
        unaudited = self.unaudited_rows(optimum) + self.unaudited_bounds(optimum, without_repeats)
        if keeps_optimum and unaudited:
            keeps_optimum, loss = None, None
        report = OwnAudit(
            optimum, self.options.big_m, limited, keeps_optimum, loss, reading=problem.reading, m=self.m,
            fragility=fragility.reason if fragility else "", unaudited=unaudited, without_repeats=without_repeats,
        )  # fmt: skip
        if keeps_optimum is False:
            has_optimum = proof.objective is not None
            z = self.modest_optimum(proof, exact_number(optimum)) if has_optimum else self.point_on_ray(proof, limited)
            point = problem.by_name(*np.split(np.array(list(map(rounded, z))), [problem.n]))
            report = replace(report, exceeded=self.exceeded(z, has_optimum), better_point=point)
        is_rounding = bool(report.exceeded) and all(map(self.is_rounding, report.exceeded))
        if self.limits and (fragility or is_rounding):
            # The exact values stand. But a solver would see others, so the M is neither blamed nor passed.
            report = replace(report, keeps_optimum=None, fragility=report.fragility or _BY_ROUNDING)
        return report


def audit_own(problem: SingleLevel, options: Options) -> OwnAudit:
    """Every M is tried, whatever the reading has kept."""
    reading = problem.reading
    try:
        bare = with_bare_pairs(problem, list(dict.fromkeys([*reading.freed, *reading.bounds_of_multipliers])))
    except InputError:
        # A product needs one of those bounds, so they cannot be tried.
        doubtful = [*reading.doubtful_bounds, *reading.bounds_of_multipliers]
        bare = from_reading(replace(reading, limited=(), doubtful_bounds=doubtful), bool(problem.relaxed_integers))
    return _Auditor(bare, options).run()
