"""Whether the number in a condition is an M, a real limit, or doubtful.

A mistake between the first two makes a verdict false, while a doubt costs at most a verdict. So whatever is unclear is
doubtful. A *decision* is a binary that has a price of some kind, where a mere switch has none.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from enum import Enum, auto
from functools import cache

import numpy as np

from .conditions import LARGE, Condition, binaries_in_effect, find_conditions
from .duality import Price, StrongDuality
from .members import NoSwitch, Pair, SwitchRows

# Of a binary's many rows, or a row's many variables, only this many are compared. That keeps the work linear.
_MOST_COMPARED = 50


class Role(Enum):
    M = auto()
    DOUBTFUL = auto()
    # It looks like an M, but a pair rests on its row, so it cannot be removed.
    UNTRIED = auto()
    CAPACITY = auto()
    # A budget, a row of the follower's, a row that the user keeps, or one that cuts nothing off where it is open.
    ORDINARY = auto()


class Roles:
    """`of` pairs each condition with its role."""

    def __init__(self, rows: SwitchRows, pairs: Sequence[Pair], kept: Collection[int]) -> None:
        self.rows = rows
        self.model = rows.model
        self.kept = kept
        self.needed = set().union(*(pair.needed for pair in pairs))
        self.switches = {member.switch.binary for pair in pairs for member in pair.members if member.switch}
        replaced = {row for pair in pairs for row in pair.rows}
        members = [member for pair in pairs for member in pair.members]
        self.in_pairs = {k for member in members if len(member.slack.columns) == 1 for k in member.slack.columns}
        of_amounts = {
            row
            for pair in pairs
            if not any(each.is_a_slack for each in pair.members if each.switch)
            for row in pair.rows
        }
        self.binaries = binaries_in_effect(rows)
        conditions = find_conditions(rows, self.binaries, self.switches, replaced - of_amounts)
        self.by_row = {each.row: each for each in conditions}
        self.followers_rows = {self._outline(each) for each in conditions if each.row in self.needed}
        self.by_value: dict[tuple[int, int], list[Condition]] = defaultdict(list)
        for each in conditions:
            if len(each.gates) == 1 and each.row not in self.needed:
                self.by_value[each.binary, each.off].append(each)
        self.duality = StrongDuality(rows, self.binaries)
        # Many conditions may share one binary, one variable or one long row.
        self.is_decision = cache(self._is_decision)
        self.is_budget = cache(self._is_budget)
        self.ties = cache(self._ties)
        self.rivals = cache(self._rivals)
        self.other_rows = cache(self._other_rows)
        self.is_a_dual_row = cache(self._is_a_dual_row)
        self.only_limits = cache(self._only_limits)
        self.is_a_copy = cache(self._is_a_copy)
        self.columns_of = cache(lambda row: self.model.row(row)[0][:_MOST_COMPARED])
        self.of = [(each, self._role(each)) for each in conditions if each.row not in replaced]
        # The rows of pairs that are the follower's own capacities, as a knockout with one side to its multiplier has.
        self.priced = {each.row for each in conditions if each.row in replaced and self._is_priced_in_a_pair(each)}

    def _role(self, condition: Condition) -> Role:
        if condition.row in self.needed:
            is_lifted = self._outline(condition, -1.0) in self.followers_rows and not self._is_capacity(condition)
            is_open = is_lifted and self._is_large(condition) and condition.row not in self.kept
            return Role.UNTRIED if is_open else Role.ORDINARY
        if condition.row in self.kept or self._is_empty_where_open(condition) or self._weighs(condition):
            return Role.M if condition.is_indicator else Role.ORDINARY
        if self._makes_a_row_tight(condition):
            return Role.M
        role = self._role_of_a_capacity(condition) if self._is_capacity(condition) else self._role_of_other(condition)
        return Role.M if condition.is_indicator else role

    def _role_of_other(self, condition: Condition) -> Role:
        if len({abs(entry) for entry in condition.gates.values()}) > 1:
            return Role.DOUBTFUL
        if self._is_switched(condition):
            return Role.M
        is_either_or = any(rival.shuts and self._is_capacity(rival) for rival in self._rivals_of(condition))
        return Role.M if is_either_or and not condition.opens_to_zero else Role.DOUBTFUL

    def _is_switched(self, condition: Condition) -> bool:
        """Whether nothing holds its binaries back from opening it."""
        gates = condition.gates.items()
        return not any(self.is_decision(k) or (entry < 0 and self._is_one_of_few(k)) for k, entry in gates)

    def _role_of_a_capacity(self, condition: Condition) -> Role:
        is_decided = all(map(self.is_decision, condition.gates))
        if not condition.shuts:
            if not is_decided:
                is_rationed = any(map(self._is_rationed, condition.gates))
                return Role.M if self._is_switched(condition) and not is_rationed else Role.DOUBTFUL
            looks_lifted = condition.off and self._is_large(condition)
            return Role.CAPACITY if self._are_amounts(condition.terms) and not looks_lifted else Role.DOUBTFUL
        rivals = self._rivals_of(condition)
        sharing = [rival for rival in rivals if not rival.terms.keys().isdisjoint(condition.terms)]
        if any(rival.m == condition.m and len(rival.terms) > 1 for rival in sharing):
            return Role.M  # both are rows of the linear form of a product
        if rivals and not sharing:
            return self._role_beside(condition, rivals)
        is_slack = all(map(self._is_slack, condition.terms))
        if is_slack and condition.off:
            return Role.DOUBTFUL if is_decided else Role.M
        is_costless = not self.model.has_cost[list(condition.gates)].any()
        if (is_slack and is_costless) or any(map(self.is_a_copy, condition.terms)):
            return Role.DOUBTFUL
        return (
            Role.CAPACITY
            if all(self.is_decision(k) or self._is_rationed(k) for k in condition.gates)
            else Role.DOUBTFUL
        )

    def _role_beside(self, condition: Condition, rivals: Sequence[Condition]) -> Role:
        """Its binary either shuts an amount or frees that amount's dual row, as a knockout does."""
        is_slack = all(map(self._is_slack, condition.terms))
        if prices := self._prices(condition, rivals):
            if is_slack and any(self._prices(rival, [condition]) for rival in rivals):
                return Role.DOUBTFUL
            self.duality.take_prices(condition.terms, prices)
            return Role.CAPACITY
        if not is_slack:
            return Role.DOUBTFUL
        self.duality.multipliers.update(condition.terms)
        return Role.M

    def _is_priced_in_a_pair(self, condition: Condition) -> bool:
        is_an_amount = condition.shuts and self._is_capacity(condition) and not condition.is_indicator
        rivals = self._rivals_of(condition)
        prices = self._prices(condition, rivals) if is_an_amount else []
        if prices:
            self.duality.take_prices(condition.terms, prices)
        return bool(prices)

    def _prices(self, condition: Condition, rivals: Sequence[Condition]) -> list[Price]:
        """A limit that the follower knows of has a multiplier in the dual row, and is its entry in strong duality."""
        if len(condition.terms) != 1:
            return []
        ((column, entry),) = condition.terms.items()
        limits = map(abs, self.rows.floors.bounds[column]) if condition.is_indicator else [condition.m / abs(entry)]
        dual_rows = {row for rival in rivals for row in self._freed_rows(rival)}
        duals = {k for row in dual_rows for k in self.columns_of(row) if k not in self.in_pairs}
        found = (price for limit in limits for k in duals for price in self.duality.prices(k, limit))
        return [price for price in found if price.row not in self.by_row and not self.is_a_dual_row(price.row)]

    def _is_a_dual_row(self, row: int) -> bool:
        """Whether a binary opens its slack."""
        slacks = filter(self._is_slack, self.columns_of(row))
        return any(other in self.by_row for k in slacks for other in self.rows.rows_with(k))

    def _freed_rows(self, condition: Condition) -> list[int]:
        """Its own row, or the one whose slack it opens."""
        if not (condition.shuts and self._is_capacity(condition)):
            return [condition.row]
        slacks = filter(self._is_slack, itertools.islice(condition.terms, _MOST_COMPARED))
        return [row for slack in slacks for row in self.other_rows(slack)]

    def _rivals_of(self, condition: Condition) -> list[Condition]:
        return self.rivals(condition.binary, 1 - condition.off) if len(condition.gates) == 1 else []

    def _rivals(self, binary: int, off: int) -> list[Condition]:
        """The conditions that hold at this value, and are neither a least output nor a small budget."""
        least_outputs = self._least_outputs(binary)
        found = (each for each in self.by_value[binary, off] if each.row not in least_outputs)
        switched = (each for each in found if each.shuts or self._is_large(each) or not self._is_budget_row(each))
        return list(itertools.islice(switched, _MOST_COMPARED))

    def _is_budget_row(self, condition: Condition) -> bool:
        return self._is_capacity(condition) and not self._makes_a_row_tight(condition)

    def _is_capacity(self, condition: Condition) -> bool:
        """Whether it only limits the size of one variable, or a sum of amounts."""
        continuous = {k: entry for k, entry in condition.terms.items() if k not in self.binaries}
        return condition.room >= 0 and (len(condition.terms) == 1 or self._are_amounts(continuous))

    def _are_amounts(self, terms: dict[int, float]) -> bool:
        """Whether the bounds keep each of them nonnegative."""
        return all(entry * self.rows.floors.bounds[k][entry < 0] >= 0 for k, entry in terms.items())

    def _is_large(self, condition: Condition) -> bool:
        return condition.m >= LARGE * max(abs(condition.room), min(map(abs, condition.terms.values()), default=0.0))

    def _is_empty_where_open(self, condition: Condition) -> bool:
        """Whether it then says no more than the signs of its variables."""
        bounds = self.rows.floors.bounds
        is_never_positive = all(entry * bounds[k][entry > 0] <= 0 for k, entry in condition.terms.items())
        return is_never_positive and condition.opens_to_zero

    def _weighs(self, condition: Condition) -> bool:
        """Whether its binaries have entries of their own, as prices are, and no common M."""
        sizes = {abs(entry) for entry in condition.gates.values()}
        is_spending = len(sizes) > 1 and min(condition.gates.values()) > 0 and self._is_capacity(condition)
        return (len(sizes) > 2 or is_spending) and self.switches.isdisjoint(condition.gates)

    def _makes_a_row_tight(self, condition: Condition) -> bool:
        if len(condition.gates) > 1 or condition.binary not in self.rows.binaries:
            return False
        try:
            members, _ = self.rows.read(condition.row, condition.binary)
        except NoSwitch:
            return False
        sides = (member for member in members if member.switch and member.switch.sign == condition.sign)
        return any(member.is_a_slack and not member.is_shut for member in sides)

    def _outline(self, condition: Condition, sign: float = 1.0) -> tuple[object, ...]:
        scale = sign * abs(next(iter(condition.terms.values()), 1.0))
        return condition.binary, *((k, round(entry / scale, 9)) for k, entry in condition.terms.items())

    def _other_rows(self, column: int) -> list[int]:
        """Those that do more than limit it."""
        rows = (row for row in self.rows.rows_with(column) if self.rows.lengths[row] > 1)
        return [row for row in rows if not self.only_limits(row)]

    def _only_limits(self, row: int) -> bool:
        condition = self.by_row.get(row)
        return condition is not None and (
            len(condition.terms) == 1 or (condition.shuts and self._is_capacity(condition))
        )

    def _is_slack(self, column: int) -> bool:
        """Whether it has no cost, and only takes up what one row leaves."""
        return not self.model.has_cost[column] and len(self.other_rows(column)) == 1

    def _is_a_copy(self, column: int) -> bool:
        """Whether z <= y holds beside z <= M·u, so that z may stand for y·u."""
        for row in self.other_rows(column):
            if self.rows.lengths[row] == 2 and row not in self.by_row and row not in self.needed:
                terms = dict(zip(*self.model.row(row)))
                lower, upper = self.rows.floors.sides[row]
                if not sum(terms.values()) and lower != upper and (upper if terms[column] > 0 else lower) == 0:
                    return True
        return False

    def _is_decision(self, binary: int) -> bool:
        """Whether it has a cost, is in a budget or a row of the follower's, or brings a least output with it."""
        if binary in self.switches:
            return False
        is_in_a_budget = any(map(self.is_budget, self.rows.rows_with(binary)))
        return bool(self.model.has_cost[binary] or is_in_a_budget or self._least_outputs(binary))

    def _least_outputs(self, binary: int) -> set[int]:
        """The rows that ask for some amount of what the binary opens."""
        sides = self.by_value[binary, 0] + self.by_value[binary, 1]
        opened = {k for each in sides if each.shuts and self._is_capacity(each) for k in each.terms}
        return {each.row for each in sides if each.opens_to_zero and not opened.isdisjoint(each.terms)}

    def _is_budget(self, row: int) -> bool:
        """A row that only picks one of several binaries is none."""
        if row in self.needed or row in self.kept:
            return True
        if row in self.by_row:
            return self._weighs(self.by_row[row])
        sizes = set(map(abs, self.model.row(row)[1]))
        sides = {abs(side) for side in self.rows.floors.sides[row]} - {0.0, np.inf}
        return len(sizes | sides) > 1 and self.switches.isdisjoint(self.columns_of(row))

    def _ties(self, binary: int) -> list[int]:
        return [row for row in self.rows.rows_with(binary) if row in self.rows.ties]

    def _is_rationed(self, binary: int) -> bool:
        """Whether it is one of three or more that exclude each other, and picks no row to be tight."""
        choices = (row for row in self.ties(binary)[:_MOST_COMPARED] if self.rows.lengths[row] > 2)
        is_one_of_many = any(any(np.isfinite(side) and side for side in self.rows.floors.sides[row]) for row in choices)
        return is_one_of_many and binary not in self.switches and not self.rivals(binary, 1)

    def _is_one_of_few(self, binary: int) -> bool:
        """Whether a row lets at most one of it and others be 1, and is not merely another name for its opposite."""
        sides = ((self.rows.floors.sides[row], row) for row in self.ties(binary)[:_MOST_COMPARED])
        is_rationed = any(lower < upper or self.rows.lengths[row] > 2 for (lower, upper), row in sides)
        return is_rationed and binary not in self.switches
