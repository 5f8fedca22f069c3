"""A response that adapts to every plan, as `relaxation/bilevel/adaptation.py` has it, in rational numbers."""

from collections import defaultdict

from flint import fmpq

from ...lp.rational.linear_system import dot
from ...lp.rational.simplex import Rational, Sparse, as_rational, exact_rows
from ...model.values import Flags
from ...relaxation.bilevel.adaptation import Dropping, Following
from ..follower.follower import Response
from .exact_follower import ExactResponse
from .integer_responses import IntegerResponses


class AdaptedResponses:
    """Their slopes go by the columns of (x, y)."""

    def __init__(self, responses: IntegerResponses, adaptation: Dropping | Following) -> None:
        problem, rows = responses.problem, adaptation.numbers
        self.responses = responses
        self.adaptation = adaptation
        self._terms = exact_rows(problem.B[rows])
        self._is_equation: list[bool] = problem.is_equality[rows].tolist()
        sides = zip(problem.b[rows].tolist(), problem.A[rows].sum(axis=1).tolist())
        self._levels = [(as_rational(b), as_rational(b) + as_rational(slope)) for b, slope in sides]

    def _slack(self, row: int, at: int, point: Sparse) -> Rational:
        return self._levels[row][at] + dot(self._terms[row], point)

    def of(self, response: Response, is_in_the_part: Flags) -> ExactResponse | None:
        """Outside this part of the follower, y stays as it is."""
        responses, adaptation = self.responses, self.adaptation
        if (start := responses.within(response, responses.levels.decisions.root[::-1])) is None:
            return None
        point = {k: value for k, value in start.point.items() if is_in_the_part[k]}
        found: ExactResponse | None
        if isinstance(adaptation, Dropping):
            found = self._with_drops(adaptation, point)
        else:
            found = self._followed(adaptation, point, is_in_the_part)
        if found is None or is_in_the_part.all():
            return found
        replaced = {responses.problem.n + k: {k: fmpq(-1)} for k in is_in_the_part.nonzero()[0].tolist()}
        return found._replace(slopes={**found.slopes, **replaced}, is_relative=True)

    def _affine(self, point: Sparse, slopes: dict[int, Sparse]) -> ExactResponse:
        value = self.responses.value
        return ExactResponse(point, value(point), slopes, {by: value(each) for by, each in slopes.items()})

    def _with_drops(self, dropping: Dropping, point: Sparse) -> ExactResponse:
        drops: dict[tuple[int, int, int], None] = {}
        slacks: dict[int, Rational] = {}
        for row, k in zip(dropping.row.tolist(), dropping.variable.tolist()):
            if k in point:
                at = int(dropping.closed_at[row])
                if row not in slacks:
                    slacks[row] = self._slack(row, at, point)
                if slacks[row] < 0:
                    slacks[row] -= self._terms[row][k] * point[k]
                    drops[k, int(dropping.by[row]), at] = None
        start: Sparse = dict(point)
        slopes: dict[int, Sparse] = defaultdict(lambda: defaultdict(fmpq))
        for k, by, at in drops:
            slopes[by][k] += -point[k] if at else point[k]
            start[k] -= 0 if at else point[k]
        affine = self._affine(start, slopes)
        # A variable that several decisions take would fall below zero along its slopes.
        is_taken_once = len({k for k, _, _ in drops}) == len(drops)
        return affine if is_taken_once else affine._replace(point=point, slopes={}, drops=tuple(drops))

    def _followed(self, following: Following, point: Sparse, is_in_the_part: Flags) -> ExactResponse | None:
        others = {k: value for k, value in point.items() if k not in following.rows_of}
        start, slopes = dict(others), defaultdict[int, Sparse](dict)
        for k, by in zip(following.columns.tolist(), following.binaries.tolist()):
            if is_in_the_part[k]:
                at_zero, at_one = (self._best(k, following.rows_of[k], at, others) for at in range(2))
                if at_zero is None or at_one is None:
                    return None
                start |= {k: at_zero} if at_zero else {}
                slopes[by] |= {k: at_one - at_zero} if at_one != at_zero else {}
        return self._affine(start, slopes)

    def _best(self, k: int, rows: list[int], at: int, others: Sparse) -> Rational | None:
        floors, ceilings = [], []
        for row in rows:
            entry, is_equation = self._terms[row][k], self._is_equation[row]
            limit = -self._slack(row, at, others) / entry
            floors += [limit] if entry > 0 or is_equation else []
            ceilings += [limit] if entry < 0 or is_equation else []
        if floors and ceilings and max(floors) > min(ceilings):
            return None
        if cost := self.responses.costs.get(k):
            return max(floors, default=None) if cost > 0 else min(ceilings, default=None)
        return min([max([fmpq(), *floors]), *ceilings])
