"""Bounds that a certificate shows at its root.

The search's frame rests on some. The others are loose, and are there only to be finite: a variable with both bounds
needs no exact reduced cost at a leaf, so the leaves' multipliers stay short.
"""

import math
from typing import Any

import numpy as np
from flint import fmpq

from ...lp.node_lp import NodeLp
from ...lp.rational.linear_system import Singular
from ...lp.rational.simplex import Rational, Sparse, as_rational, to_float
from ...lp.status import LpFailure, LpStatus
from ...model.values import Matrix, triplets
from .lifted_lp import ExactLiftedLp
from .safe_duals import SafeDuals
from .steps import BoundsStep, Weights
from .writer import Writer

_LOOSEST = 2.0**30
_MOST_ROUNDS, _MOST_RAYS = 200, 400


class RootBounds:
    """`nodes` are the certificate's first. `wide` is the root's box with the loose bounds, in scaled units."""

    def __init__(self, lp: NodeLp, exact_lp: ExactLiftedLp, safe_duals: SafeDuals, writer: Writer) -> None:
        self.kkt = safe_duals.kkt
        self.writer = writer
        self.lp = lp
        self.exact = exact_lp
        self.safe_duals = safe_duals
        self.nodes: list[dict[str, Any]] = []
        self.root = np.stack([self.kkt.lower, self.kkt.upper])
        self.wide = self.root.copy()
        # The first nodes are those of `show`, whose bounds are in `root` too.
        self.tight = 0

    def restore(self, nodes: list[dict[str, Any]], tight: int) -> None:
        """Take the bounds that another process has shown."""
        self.nodes = nodes
        for number, node in enumerate(nodes):
            for column, side, value in node["limits"]:
                if number < tight:
                    self._tighten(column, side == "upper", fmpq(value))
                else:
                    self.wide[int(side == "upper"), column] = to_float(fmpq(value)) / self.kkt.unit[column]

    def _tighten(self, column: int, is_upper: bool, claim: Rational) -> None:
        self.exact.root.tighten(column, *((None, claim) if is_upper else (claim, None)))
        side, self.tight = int(is_upper), self.tight + 1
        end = to_float(self.exact.root[side][column]) / float(self.kkt.unit[column])
        self.root[side, column] = self.wide[side, column] = self.lp.box[side, column] = end
        self.lp.touch()

    def _add(self, duals: Sparse, bounds: list[tuple[int, Any, Rational]], uses_cost: bool = False) -> None:
        self.nodes.append(self.writer.node(BoundsStep(bounds, Weights.of(duals, self.kkt.rows), uses_cost)))

    def show(self, column: int, is_upper: bool, wanted: float) -> None:
        """Bound a column as tightly as the search did, or as nearly so as exact arithmetic allows."""
        lp = self.lp
        sign = -1 if is_upper else 1
        unit = float(self.kkt.unit[column])
        cost, claim = {column: fmpq(sign)}, as_rational(wanted * unit)
        duals = self._by_one_row(column, is_upper, claim)
        if duals is None:
            try:
                if lp.extreme(column, is_upper) is not LpStatus.OPTIMAL:
                    return
                approximate = lp.reduced[self.kkt.width :] * unit / self.kkt.cost_unit
                safe = self.safe_duals.of(approximate, False, lp.box, self.root, cost)
                duals = safe.duals if safe else self.exact.duals(lp.basis.tolist(), cost)
            except (LpFailure, Singular):
                return
        # The checker is given the rows alone, so the column's own reduced cost must not be part of the argument.
        own = sum(entry * duals.get(i, 0) for i, entry in self.exact.columns[column].items())
        others = self.exact.bound(duals, {column: own}, self.exact.root)
        if sign * own <= 0 or others is None:
            return
        if others < own * claim:
            step = fmpq(10) ** (math.floor(math.log10(abs(to_float(others / own)) + unit)) - 10)
            claim = sign * (sign * others / own / step).floor() * step
        self._add(duals, [(column, is_upper, claim)])
        self._tighten(column, is_upper, claim)

    def _by_one_row(self, column: int, is_upper: bool, claim: Rational) -> Sparse | None:
        sign = -1 if is_upper else 1
        for i, entry in self.exact.columns[column].items():
            if i < self.exact.first_envelope and len(self.exact.rows[i]) == 2:
                least = self.exact.bound(duals := {i: sign / entry}, {column: fmpq(sign)}, self.exact.root)
                if least is not None and least >= sign * claim:
                    return duals
        return None

    def spread(self, matrix: Matrix) -> None:
        """Give a loose bound to each column that one row bounds, until there is no more of them."""
        width, (rows, columns, entries) = self.kkt.width, triplets(matrix)
        self.wide[:, width:] = self.lp.box[:, width:]
        for _ in range(_MOST_ROUNDS):
            before = len(self.nodes)
            for sign in (1, -1):
                # sign·row >= its side, so each term is at least that less the most of the others.
                side = sign * self.wide[int(sign < 0), width:]
                is_rising = sign * entries > 0
                most = sign * entries * self.wide[is_rising * 1, columns]
                is_open = np.isinf(most)
                most[is_open] = 0.0
                opens, total = (np.bincount(rows, part, len(side)) for part in (is_open, most))
                is_new = (
                    np.isinf(self.wide[~is_rising * 1, columns]) & (opens[rows] == is_open) & np.isfinite(side[rows])
                )
                new = np.flatnonzero(is_new)
                size = np.bincount(rows, np.abs(most), len(side))[rows[new]] + np.abs(side[rows[new]])
                reach = (side[rows[new]] - total[rows[new]] + most[new] - 1e-9 * size) / np.abs(entries[new])
                order = np.argsort(-reach, kind="stable")
                order = order[np.abs(reach[order]) < _LOOSEST]
                order = order[np.unique(2 * columns[new[order]] + is_rising[new[order]], return_index=True)[1]]
                by_row: dict[int, list[tuple[int, bool, Rational]]] = {}
                for e, value in zip(new[order].tolist(), reach[order].tolist()):
                    k, is_upper = int(columns[e]), not is_rising[e]
                    by_row.setdefault(int(rows[e]), []).append(self._loose(k, is_upper, -value if is_upper else value))
                for i, bounds in by_row.items():
                    self._add({i: fmpq(sign)}, bounds)
            if len(self.nodes) == before:
                return

    def _loose(self, column: int, is_upper: bool, value: float) -> tuple[int, bool, Rational]:
        """Rounded outward to an integer in the problem's units."""
        unit = float(self.kkt.unit[column])
        rounded = math.ceil(value * unit) if is_upper else math.floor(value * unit)
        self.wide[int(is_upper), column] = rounded / unit
        return column, is_upper, fmpq(rounded)

    def by_cost(self, most_cost: float) -> None:
        """Bound the columns that cannot go far without taking the cost above this, which is in the scaled unit.

        If the LP stays bounded when each gets a reward for going out, they all have that reward as a reduced cost.
        """
        lp, width = self.lp, self.kkt.width
        way = (np.isinf(self.wide[1]) * 1.0 - np.isinf(self.wide[0]))[:width]
        reward, outcome = 1.0, LpStatus.UNBOUNDED
        try:
            for _ in range(_MOST_RAYS):
                lp.cost[:width] = self.kkt.cost - reward * way
                lp.touch()
                if not way.any() or reward < 1e-5 or (outcome := lp.solve()) is not LpStatus.UNBOUNDED:
                    break
                ray = lp.ray[:width] / np.abs(lp.ray[:width]).max()
                if (rise := float(self.kkt.cost @ ray)) > 1e-4 * (gain := float(way @ ray)) > 0:
                    reward = min(reward, rise / gain) / 2
                else:
                    way[way * ray > 1e-9] = 0.0
        except LpFailure:
            pass
        finally:
            lp.cost[:width] = self.kkt.cost
            lp.touch()
        safe = self.safe_duals.of(lp.reduced[width:], True, lp.box, self.wide) if outcome is LpStatus.OPTIMAL else None
        if safe is None or not math.isfinite(least := self.safe_duals.least(safe, self.wide)):
            return
        slope = (way * safe.reduced[:width] - safe.error[:width]).clip(min=0.0)
        room = max(most_cost - least, 0.0) * 1.001 + 1e-6 * (1 + abs(most_cost))
        bounds = []
        for k in np.flatnonzero(slope * _LOOSEST > room).tolist():
            near = float(self.wide[int(way[k] < 0), k])
            bounds.append(self._loose(k, bool(way[k] > 0), near + way[k] * (room / slope[k] + 1e-9 * abs(near))))
        if bounds:
            self._add(safe.duals, bounds, uses_cost=True)
