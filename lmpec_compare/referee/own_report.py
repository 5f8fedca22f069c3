"""What the audit of a user's own MILP gives, and the words for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..display import Table, all_digits, apart, counted, listed, number
from ..errors import InputError, in_file, suggestion
from ..formats import PathName
from ..formats.models.writer import model_extension
from ..model.problem import Problem
from ..model.result import Status
from ..modelling.big_m import rewriting
from ..modelling.big_m.reading import Reading
from ..modelling.big_m.single_level import SingleLevel
from .audit_report import Audit, Figure, keeps_answer

_FORMS = ("bigm", "sos1")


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

    `without_repeats` is the value once the doubtful limits are gone too. `m` has each member's M.
    """

    reading: Reading
    m: Sequence[float | None]
    exceeded: Sequence[Excess] = ()
    better_point: Mapping[str, float] = field(default_factory=dict)
    without_repeats: Figure | None = None
    fragility: str = ""

    @property
    def doubts_cut_off(self) -> bool:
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
        named["with no M and no doubtful limit"] = self.without_repeats
        shown = {name: figure for name, figure in named.items() if figure}
        values = [figure.value for figure in shown.values() if figure.value is not None]
        show = all_digits if len(set(map(number, values))) < len(set(values)) else number
        return [
            (name, (figure.status or "unknown") if figure.value is None else show(figure.value), _standing(figure))
            for name, figure in shown.items()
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
            least = "" if self.proved and not self.doubts_cut_off else "at least "
            return f"the M values cut off every optimum, and make the objective worse by {least}{number(self.loss)}"
        if self.unaudited and (is_same or not self.has_m):
            what = "change it" if self.doubts_cut_off else "were not shown to be harmless"
            return f"it is not settled whether the M values keep the answer, since limits that may be an M {what}"
        if not (self.has_m or self.reading.doubtful):
            return "the model has no M that could cut anything off"
        if self.keeps_optimum is None and self.proved and not self.fragility:
            return "the values differ by less than the gap of their proofs, so nothing is concluded about the M values"
        if self.keeps_optimum is None and self.proved:
            return "the last digits of the data decide the values, so nothing is concluded about the M values"
        if self.keeps_optimum is None and self.exceeded:
            return (
                "the M values cut off the best point that was found, but it is not proved that they change the answer"
            )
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
        if self.keeps_optimum is not False and (trusted := self.reading.trusted):
            rows = f"{counted(len(trusted), 'row')} as a real capacity or fixed charge"
            lines[0] += f" This trusts {rows}: {listed(trusted, len(trusted))}."
        if self.unaudited:
            rows = listed((f"{row} (M = {all_digits(m)})" for row, m in self.unaudited), len(self.unaudited))
            what = "These decide it" if self.keeps_optimum is None else "These would change the answer further"
            what = what if self.doubts_cut_off else "Not audited"
            lines.append(f"{what}: {rows}. Name each real limit with --keep PATTERN, and each M with --drop PATTERN.")
        elif self.reading.doubtful and self.keeps_optimum:
            lines.append("The doubtful limits are harmless: the value is the same without them.")
        if self.reading.model.remark:
            lines.append(f"All {self.reading.model.remark}.")
        return lines + [f"Warning: {self.fragility}."] * bool(self.fragility)

    def _table(self) -> Table:
        rows = [f"{row[0]}: {row[1]} is {row[3]}, and M is {row[2]}" for row in self.excesses()[:3]]
        notes = [*self.findings(), *rows, *self.reading.lines()[:2]]
        return Table(f"Audit of {self.reading.model.name}", self.figures(), ("model", "value", ""), notes)

    def can_save(self, form: str) -> bool:
        raised = [row.would_do for row in self.exceeded]
        is_mended = self.keeps_optimum is False and self.optimum.proved and raised and None not in raised
        return form == "sos1" or bool(self.keeps_optimum or is_mended)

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
            note += ", unless one of its doubtful limits is an M too" * bool(self.unaudited)
        rewriting.write_own(model, Path(path), note)


def _standing(figure: Figure) -> str:
    if figure.proved:
        return "proved"
    return "not proved" if figure.bound is None else f"not proved; no point beats {number(figure.bound)}"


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
