"""Which pairs of a single-level model are optimality conditions, and which of its variables are their multipliers.

Optimality conditions mirror the rows that they belong to. Where two multipliers stand in one row, that row is the
stationarity of some variable, and their two slacks both have that variable, with matching signs. A battery that either
charges or discharges has no such mirror image.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .floors import exact
from .members import Member, SwitchRows

# Of a longer expression only this many variables are compared, which keeps the work linear.
_MOST_COMPARED = 50
# A slack variable is in its definition, and perhaps in an equation of strong duality.
_MOST_DEFINITIONS = 2

# A pair's number, and 0 or 1 for its member.
_Half = tuple[int, int]
# By variable: whether its entry is positive, and the equation that gave it, or None for the member's own.
_Terms = dict[int, tuple[bool, int | None]]


class Multipliers(NamedTuple):
    """`pairs` are the positions of those that have a multiplier. The others hold columns.

    Duality is symmetric, so a model need not show which side is the dual one. Both sides are then `doubtful`.
    """

    pairs: set[int]
    sure: set[int]
    doubtful: set[int]
    primal: set[int]


class _Mirror(NamedTuple):
    """Both halves stand in `row`, and their partners share `variable`. A row below 0 is a member's expression."""

    first: _Half
    second: _Half
    row: int
    variable: int


def _partner(half: _Half) -> _Half:
    return half[0], 1 - half[1]


class _Conditions:
    def __init__(self, rows: SwitchRows, pairs: Sequence[tuple[Member, Member]]) -> None:
        self.rows = rows
        self.model = rows.model
        self.members = {(number, place): pair[place] for number, pair in enumerate(pairs) for place in range(2)}
        slacks = {half: member.slack for half, member in self.members.items()}
        self.variables = {half: slack.columns[0] for half, slack in slacks.items() if len(slack.columns) == 1}
        self.is_equation = cache(self._is_equation)
        self.equations = {half: self._equations_with(column) for half, column in self.variables.items()}
        self._entries: dict[int, dict[int, float]] = {}
        self.terms = {half: self._terms(half) for half in self.members}
        self.neighbours = self._neighbours()

    def _equations_with(self, column: int) -> list[int]:
        return [row for row in self.rows.rows_with(column) if self.is_equation(row)]

    def _is_equation(self, row: int) -> bool:
        """Of one that is written as two inequalities, only the first counts."""
        lower, upper = self.rows.floors.sides[row]
        if row in self.rows.conditions:
            return False
        if lower == upper or self.rows.lengths[row] == 1:
            return bool(lower == upper)
        columns, entries = self.model.row(row)
        sign, side = (1.0, upper) if upper < math.inf else (-1.0, -lower)
        if len(self.rows.floors.by_columns[tuple(columns)]) == 1:
            return False
        twin = self.rows.floors.find(tuple(columns), tuple(sign * entry for entry in entries), exact(side))
        return twin is not None and len(twin.rows) == 1 and twin.rows[0] > row

    def entries(self, row: int) -> dict[int, float]:
        if row not in self._entries:
            self._entries[row] = dict(zip(*self.model.row(row)))
        return self._entries[row]

    def rows_with_partner(self, half: _Half) -> list[int]:
        others = self.members[_partner(half)].slack.columns
        return [row for row in self.equations[half] if any(k in self.entries(row) for k in others[:_MOST_COMPARED])]

    def _terms(self, half: _Half) -> _Terms:
        """A member's own variables, and those of the equation that defines it."""
        columns, entries, _ = self.members[half].slack
        terms: _Terms = {k: (entry > 0, None) for k, entry in zip(columns, entries)}
        equations = self.equations.get(half, [])
        if not 0 < len(equations) <= _MOST_DEFINITIONS:
            return terms
        is_only_a_name = len(equations) == 1 and not self.model.has_cost[columns[0]]
        for row in set(equations).difference(() if is_only_a_name else self.rows_with_partner(half)):
            factor = -entries[0] * self.entries(row)[columns[0]]
            for k, entry in itertools.islice(self.entries(row).items(), _MOST_COMPARED**2):
                terms.setdefault(k, (factor * entry > 0, row))
        return terms

    def _is_two_way_flow(self, number: int) -> bool:
        """Two amounts that meet in several equations, as charging and discharging do in a balance and in a store."""
        halves = (number, 0), (number, 1)
        are_amounts = all(half in self.variables and not self.members[half].is_a_slack for half in halves)
        return are_amounts and len(self.rows_with_partner(halves[0])) > 1

    def _neighbours(self) -> dict[int, list[tuple[_Half, bool]]]:
        """By row: the halves that stand in it, each with whether its entry is positive."""
        found: dict[int, list[tuple[_Half, bool]]] = defaultdict(list)
        by_variable: dict[int, list[tuple[_Half, float]]] = defaultdict(list)
        for half, column in self.variables.items():
            if not self._is_two_way_flow(half[0]):
                sign = self.members[half].slack.entries[0]
                by_variable[column].append((half, sign))
                for row in self.equations[half]:
                    found[row].append((half, sign * self.entries(row)[column] > 0))
        for row, (half, member) in enumerate(self.members.items(), -len(self.members)):
            if half not in self.variables:
                found[row].append((half, False))
                for column, entry in zip(*member.slack[:2]):
                    found[row] += [(other, sign * entry > 0) for other, sign in by_variable[column][:_MOST_COMPARED]]
        return found

    def mirrors(self) -> Iterator[_Mirror]:
        for row, standing in self.neighbours.items():
            seen: dict[int, dict[bool, tuple[_Half, int | None]]] = {}
            for half, is_positive in sorted(standing, key=lambda each: len(self.terms[_partner(each[0])])):
                terms = self.terms[_partner(half)]
                known = seen if len(terms) > _MOST_COMPARED else ()
                compared = [*itertools.islice(known, _MOST_COMPARED), *itertools.islice(terms, _MOST_COMPARED)]
                for k in (k for k in compared if k in terms):
                    is_rising, source = terms[k]
                    first, first_source = seen.setdefault(k, {}).setdefault(is_rising == is_positive, (half, source))
                    if (source is None or source != first_source) and self._are_distinct(first, half):
                        yield _Mirror(first, half, row, k)

    def _are_distinct(self, one: _Half, other: _Half) -> bool:
        couples = (one, other), (_partner(one), _partner(other))
        return one[0] != other[0] and all(self.members[a].slack != self.members[b].slack for a, b in couples)

    def is_lone_multiplier(self, half: _Half) -> bool:
        """Its partner is the slack of a row, and equations without that row's variables give it its value."""
        partner = self.members[_partner(half)]
        is_of_a_row = partner.is_a_slack or len(partner.slack.columns) > 1
        is_an_amount = bool(self.equations.get(half)) and not self.members[half].is_a_slack
        return is_of_a_row and is_an_amount and not self.rows_with_partner(half)

    def is_dual(self, side: set[_Half]) -> bool | None:
        """Whether these halves are the multipliers, and their partners the slacks. None unless all signs agree."""

        def signs_of_slacks(halves: set[_Half]) -> list[int]:
            """An expression, a bound other than 0, and a cost. A member's own cost counts more than that of a term."""
            variables = {half: self.variables[half] for half in halves if half in self.variables}
            has_own_cost = any(self.model.has_cost[k] for k in variables.values())
            has_costly_term = any(self.model.has_cost[k] for half in halves for k in self.terms[half])
            return [
                len(variables) < len(halves),
                any(self.members[half].is_a_slack for half in variables),
                has_own_cost + has_costly_term,
            ]

        both = zip(signs_of_slacks(side), signs_of_slacks(set(map(_partner, side))))
        votes = {theirs > own for own, theirs in both if own != theirs}
        return votes.pop() if len(votes) == 1 else None


def _sides(links: dict[_Half, set[_Half]]) -> Iterator[set[_Half]]:
    """The groups of halves that are all multipliers or all slacks."""
    done: set[_Half] = set()
    for start in links:
        if start not in done:
            done.add(start)
            side = [start]
            for half in side:
                side += links[half] - done
                done |= links[half]
            yield set(side)


def find_multipliers(rows: SwitchRows, pairs: Sequence[tuple[Member, Member]]) -> Multipliers:
    conditions = _Conditions(rows, pairs)
    variables = conditions.variables
    links: dict[_Half, set[_Half]] = defaultdict(set)
    in_equations: dict[tuple[int, int], _Half] = {}
    for first, second, row, variable in conditions.mirrors():
        for one, other in ((first, second), (_partner(first), _partner(second))):
            links[one].add(other)
            links[other].add(one)
        if row >= 0:
            in_equations[row, variable] = first
    alone = [half for half in variables if conditions.is_lone_multiplier(half)]
    for standing in conditions.neighbours.values():
        # Where a pair's other M is 0, the row that held its slack is lost, and only its neighbours are left to go by.
        if any(half in links for half, _ in standing):
            alone += [half for half, _ in standing if variables.get(_partner(half)) in rows.binaries]
    for half in alone:
        links.setdefault(half, set())
        links.setdefault(_partner(half), set())
    is_dual: dict[_Half, bool | None] = {}
    for side in _sides(links):
        is_dual |= dict.fromkeys(side, conditions.is_dual(side))
    found = Multipliers({number for number, _ in links}, set(), set(), set())
    for half in variables.keys() & is_dual.keys():
        {True: found.sure, None: found.doubtful, False: found.primal}[is_dual[half]].add(variables[half])
    members = set(variables.values())
    found.doubtful.update(k for k in members if not rows.model.has_cost[k])
    for (row, variable), half in in_equations.items():
        if variable not in members and not is_dual[half]:
            # It mirrors an equation of the follower's. So does a toll, if the leader adds up the flows that pay it.
            lower, upper = rows.floors.bounds[variable]
            is_sure = is_dual[half] is False and (lower < 0 < upper or members.issuperset(conditions.entries(row)))
            (found.sure if is_sure else found.doubtful).add(variable)
    return found._replace(sure=found.sure - found.primal, doubtful=found.doubtful - found.sure - found.primal)
