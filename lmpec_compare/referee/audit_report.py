"""What an audit gives, for any problem and for a user's own model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from ..display import Table, Tabular, all_digits
from ..lp.rational.simplex import rounded
from ..model import values
from ..model.labels import Member
from ..model.options import BigM, BigMByRow
from ..model.problem import Problem
from ..model.result import Status
from .proof.certificate import Proof
from .proof.prover import NONCONVEX_GAP

MEMBERS: tuple[Member, ...] = ("slack", "multiplier")


class Figure(NamedTuple):
    """If not `proved`, `value` is the best that a floating-point search found, or None.

    One that is proved only to a small gap has a `value`, but no `exact`. An unproved one may have a proved `bound`.
    """

    status: Status | None
    value: float | None
    exact: Fraction | None
    proved: bool
    bound: float | None = None

    def to_dict(self) -> dict[str, Any]:
        is_short = self.exact is not None and max(abs(self.exact.numerator), self.exact.denominator) < 10**100
        document = self._asdict() | {"exact": str(self.exact) if is_short else None}
        return {key: value for key, value in document.items() if key != "bound" or value is not None}


class Unaudited(NamedTuple):
    """A limit of the user's own model that may be an M, and that stayed in both values."""

    row: str
    m: float


def figure_of(problem: Problem, proof: Proof, direction: int = 0) -> Figure:
    if proof:
        value = None if proof.objective is None else rounded(proof.objective, direction)
        return Figure(proof.status, value, proof.objective if proof.objective == proof.bound else None, True)
    return Figure(None, proof.point and problem.value(proof.point.x, proof.point.y), None, False)


@dataclass(frozen=True, repr=False)
class Audit(Tabular):
    """The least bounds exist only where there is an optimum. `together` is (slack, multiplier).

    `bounded` says by name what the "slack" and the "multiplier" bound each limit. While `unaudited` has a row,
    `keeps_optimum` is never true.
    """

    optimum: Figure
    big_m: BigM | None = None
    with_big_m: Figure | None = None
    keeps_optimum: bool | None = None
    loss: float | None = None
    least_slack: Figure | None = None
    least_multiplier: Figure | None = None
    together: tuple[Figure, Figure] | None = None
    bounded: dict[str, str] = field(default_factory=dict)
    unaudited: Sequence[Unaudited] = ()

    @property
    def proved(self) -> bool:
        figures = (self.optimum, self.with_big_m, self.least_slack, self.least_multiplier, *(self.together or ()))
        return all(figure.proved for figure in figures if figure)

    def _rows(self) -> list[tuple[str, str, bool]]:
        figures = {"optimum": self.optimum, "optimum under the given M": self.with_big_m}
        figures |= {"least slack bound": self.least_slack, "least multiplier bound": self.least_multiplier}
        figures |= dict(zip(("together: slack bound", "together: multiplier bound"), self.together or ()))
        return [
            # All digits, since a least bound that is rounded down would cut the optimum off.
            (label, figure.status or "unknown" if figure.value is None else all_digits(figure.value), figure.proved)
            for label, figure in figures.items()
            if figure
        ]

    def _table(self) -> Table:
        rows = self._rows()
        title = "the bounds that keep an optimum" + ", not all proved" * (not self.proved)
        if self.keeps_optimum is not None:
            title = f"the given M {'keeps' if self.keeps_optimum else 'changes'} the answer"
        elif self.with_big_m:
            title = "it is not proved whether the given M keeps the answer"
        return Table(title, rows, ("figure", "value", "proved"))

    def to_dict(self) -> dict[str, Any]:
        document = {key: value.to_dict() if isinstance(value, Figure) else value for key, value in vars(self).items()}
        if isinstance(self.big_m, BigMByRow):
            document["big_m"] = {"rows": {row: dict(zip(MEMBERS, both)) for row, both in self.big_m.items()}}
        elif self.big_m:
            document["big_m"] = dict(zip(MEMBERS, self.big_m))
        document["unaudited"] = [row._asdict() for row in self.unaudited]
        if self.together:
            document["together"] = {"slack": self.together[0].to_dict(), "multiplier": self.together[1].to_dict()}
        return {"format": 1, "proved": self.proved, **document, "loss": None if self.loss == math.inf else self.loss}


def compare_figures(problem: Problem, optimum: Figure, limited: Figure) -> tuple[bool | None, float | None]:
    """Whether the limits keep the answer, if that is proved, and how much they lose."""
    keeps = keeps_answer(problem.sign, optimum, limited)
    if keeps is None:
        has_values = optimum.value is not None and limited.value is not None
        return None, max(problem.sign * (limited.value - optimum.value), 0.0) if has_values else None  # type: ignore[operator]
    if keeps:
        return True, 0.0
    if optimum.value is None or limited.value is None:
        return False, math.inf
    return False, rounded(abs(exact_number(optimum) - exact_number(limited)))


def exact_number(figure: Figure) -> Fraction:
    return values.exact(figure.value or 0.0) if figure.exact is None else figure.exact


def keeps_answer(sign: int, wider: Figure, narrower: Figure) -> bool | None:
    """Whether a problem with more limits has the answer of one with fewer, or None if that is not proved.

    Where values are proved only to a gap, it must have as good a point to keep it, or miss by the gap to lose it.
    """
    if not (wider.proved and narrower.proved):
        return None
    if wider.value is None or narrower.value is None:
        return wider.status is narrower.status
    if wider.exact is not None and narrower.exact is not None:
        return wider.exact == narrower.exact
    loss = sign * (narrower.value - wider.value)
    if loss <= 0:
        return True
    return False if loss > 1.01 * NONCONVEX_GAP * (max(abs(wider.value), abs(narrower.value)) + 1) else None
