"""The two sides of a model whose follower is held to its optimum by strong duality, and not by pairs."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...model.values import Flags
from .members import SwitchRows
from .multipliers import Multipliers


class Price(NamedTuple):
    """The multiplier of a limit, and the row of strong duality in which that limit is its entry."""

    multiplier: int
    row: int


class StrongDuality:
    """It grows from the few `multipliers` and amounts that binaries switch."""

    def __init__(self, rows: SwitchRows, binaries: Collection[int]) -> None:
        self.rows = rows
        self.binaries = binaries
        self.multipliers: set[int] = set()
        self._amounts: set[int] = set()
        self._duality_rows: set[int] = set()
        self._rows_by_size = cache(self._find_rows_by_size)

    def _find_rows_by_size(self, column: int) -> dict[float, list[int]]:
        found = defaultdict(list)
        for row, entry in zip(*self.rows.column(column)):
            found[abs(entry)].append(row)
        return found

    def prices(self, column: int, limit: float) -> list[Price]:
        """The rows in which this variable may be the multiplier of that limit. For that it needs a sign."""
        has_a_sign = 0 in self.rows.floors.bounds[column] and column not in self.binaries
        rows = self._rows_by_size(column).get(limit, []) if has_a_sign else []
        return [Price(column, row) for row in rows[:2] if self.rows.lengths[row] > 1]

    def take_prices(self, amounts: Iterable[int], prices: Iterable[Price]) -> None:
        self._amounts.update(amounts)
        for multiplier, row in prices:
            self.multipliers.add(multiplier)
            self._duality_rows.add(row)

    def _groups(self, pattern: sparse.csr_array, is_open: Flags) -> np.ndarray:
        """For each variable, the number of its group, where only the open rows connect."""
        links = pattern[np.flatnonzero(is_open)]
        _, groups = connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)
        return np.asarray(groups[: pattern.shape[1]])

    def sides(self) -> Multipliers:
        """Without the rows of strong duality, the model falls apart into its primal and its dual side.

        Where it does not, whatever rows with no amount and no cost connect with a multiplier is doubtful.
        """
        model = self.rows.model
        if not self.multipliers:
            return Multipliers(set(), set(), set(), set())
        is_variable = np.ones(len(model.columns))
        is_variable[list(self.binaries)] = 0.0
        pattern = (model.matrix != 0) @ sparse.diags_array(is_variable)
        pattern.eliminate_zeros()
        is_amount = model.has_cost.copy()
        is_amount[list(self._amounts)] = True
        is_open = ~np.isin(np.arange(len(model.rows)), list(self._duality_rows))
        apart, near = self._groups(pattern, is_open), self._groups(pattern, is_open & (pattern @ is_amount == 0))
        is_dual, is_primal = np.isin(apart, apart[list(self.multipliers)]), np.isin(apart, apart[is_amount])
        is_near = np.isin(near, near[list(self.multipliers)]) & ~is_amount
        sure = set(np.flatnonzero(is_dual & ~is_primal).tolist()) if self._duality_rows else set()
        primal = set(np.flatnonzero(is_primal & ~is_dual).tolist()) if self._duality_rows else set()
        sure.update(k for k in self.multipliers if not is_amount[k])
        return Multipliers(set(), sure, set(np.flatnonzero(is_near).tolist()), primal)
