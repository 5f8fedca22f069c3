"""The columns that the sparse search may split: integers, flows that are implied integers, and factors of products.

The last two pay because the envelopes of strong duality tighten with their frame.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from ...lp.node_lp import NodeLp
from ...lp.status import LpFailure, LpStatus
from ...lp.tolerances import COMPLEMENTARITY
from ...model.values import Flags, Vector
from ...relaxation.strengthen.lifting import Envelopes, envelopes_of
from ...relaxation.strengthen.networks import Network, find_networks
from ..prepared import PreparedLp


class SplitColumns:
    """A frame has both ends of each of `columns`: the factors, and then the other integers."""

    def __init__(self, model: PreparedLp, uses_networks: bool) -> None:
        self.kkt = kkt = model.presolved.kkt
        self.products = model.products.moved(model.presolved.place)
        factors = self.products.factors
        self.columns = np.append(factors, np.setdiff1d(kkt.integers, factors))
        self.is_integer = np.isin(self.columns, kkt.integers)
        # The distance between the values that a column may be taken to have, or 0.
        self.step = self.is_integer * 1.0
        self.networks: list[Network] = []
        self.envelopes: Envelopes | None = None
        self.root = np.column_stack([kkt.lower[self.columns], kkt.upper[self.columns]])
        self.is_leader = np.zeros(len(self.columns), dtype=bool)
        # The places of the factors that the objective has.
        own = model.quadratic.factors if model.quadratic else factors[:0]
        self.of_the_objective = model.products.factors.searchsorted(own)
        if len(factors):
            self._set_up_products(model, uses_networks)

    def _set_up_products(self, model: PreparedLp, uses_networks: bool) -> None:
        products = self.products
        factors = model.products.factors
        if uses_networks:
            self.networks = find_networks(self.kkt.problem, factors[products.v])
        objective = self.kkt.problem.objective if model.quadratic else None
        if objective:
            # The cost must be linear in the flows.
            flows = {k for network in self.networks for k in network.columns.tolist()}
            bent = [k for key in (*objective.convex, *objective.nonconvex) if flows.issuperset(key) for k in key]
            self.networks = [network for network in self.networks if not np.isin(network.columns, bent).any()]
        steps = np.zeros(model.full.width)
        for network in self.networks:
            steps[network.columns] = float(network.unit)
        self.step[products.v] += (steps / model.full.unit[: len(steps)])[factors[products.v]]
        # Where its partner is integer, branching on that makes a product exact, and the leader's factor needs no bound.
        self.is_leader[products.u[self.step[products.v] == 0]] = True
        self.is_leader[self.of_the_objective] = True
        envelopes = envelopes_of(products, np.isfinite(self.root) | self.is_leader[:, None])
        self.envelopes = envelopes if len(envelopes.product) else None

    def tighten_root(self, lp: NodeLp) -> Iterator[bool]:
        """Find by LP the missing bounds of the leader's factors. Yields after each LP whether it gave one."""
        missing: Flags = np.isinf(self.root) & (self.is_leader & ~self.is_integer)[:, None]
        self.root = self.root.copy()
        for side, factor in zip(*(part.tolist() for part in np.nonzero(missing.T))):
            column, is_found = int(self.columns[factor]), False
            with contextlib.suppress(LpFailure):
                is_found = lp.extreme(column, bool(side)) is LpStatus.OPTIMAL
            if is_found:
                self.root[factor, side] = self.short(column, round(float(lp.values[column]), 11), 12)
            yield is_found
        # Rounding may have crossed the two ends of a factor that is fixed.
        self.root[:, 0] = self.root.min(axis=1)

    def levels(self, k: int, value: float, frame: Vector) -> tuple[float, float]:
        """Where the two sides of a split of `columns[k]` near this value end and begin."""
        (low, high), step = frame[k].tolist(), float(self.step[k])
        if self.is_integer[k]:
            # Presolve may have given it a bound that is not integer.
            below = min(math.floor(value + COMPLEMENTARITY), np.ceil(high - COMPLEMENTARITY) - 1)
            return float(below), below + 1.0
        if step:
            level = math.ceil(value / step - COMPLEMENTARITY)
            return (level - 1) * step, level * step
        digits = 3 + math.ceil(math.log10(max(abs(value) / (high - low), 1.0)))
        value = self.short(int(self.columns[k]), value, digits)
        return value, value

    def short(self, column: int, value: float, digits: int) -> float:
        """With few digits in the problem's units, which keeps a certificate's numbers short."""
        unit = float(self.kkt.unit[column])
        return float(f"{value * unit:.{digits}g}") / unit
