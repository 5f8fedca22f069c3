"""`Problem`: an immutable linear program with equilibrium constraints."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..display import Table, Tabular, counted, listed
from ..errors import InputError
from . import precision, values
from .conditions import Conditions
from .data import Block as Block
from .data import Known as Known
from .data import ProblemData
from .derived.auxiliaries import Auxiliaries
from .derived.identities import Identities, Quadratic
from .derived.lifting import lift, refusal
from .derived.objective import Objective, Weights, easiest_form, linear_by_own_identities, weights_of
from .derived.pessimism import adversarial_form, refuse_what_has_no_form
from .derived.roles import Roles, roles_of
from .documents import to_document
from .duals import NamedDuals, links
from .fields import BLOCKS as BLOCKS
from .fields import SHARED_KEYS, read_fields
from .implied_bounds import implied_x_bounds
from .integer_follower import refuse_what_it_cannot_have
from .result import Triple, read_flag
from .values import Matrix, Vector


@dataclass(frozen=True, eq=False, repr=False)
class Problem(ProblemData, Tabular):
    """An immutable linear program with equilibrium constraints. Build one with `load` or a `from_` constructor.

    The leader optimises c·x + d·y + products + constant over (x, y) in a polyhedron D. The follower's y must solve
    the variational inequality of F(x, y) = Px + Qy + q over C(x) = {y : Ax + By + b >= 0}.

    Example:
        >>> from lmpec_compare import Problem
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> problem.x_names, problem.y_names, problem.pairs
        (('x1',), ('y1',), 1)
    """

    @classmethod
    def from_equilibrium(
        cls, c: Any, d: Any, *, A: Any = None, B: Any = None, b: Any = None, P: Any = None, Q: Any = None,
        q: Any = None, equalities: Any = None, **shared: Any,
    ) -> "Problem":  # fmt: skip
        """Build a problem in the paper's form. A matrix that is left out is zero.

        Args:
            c: The leader's costs of x.
            d: The leader's costs of y.
            A: The entries of x in the follower's rows, Ax + By + b >= 0.
            B: The entries of y in those rows.
            b: Their constants.
            P: The entries of x in F(x, y) = Px + Qy + q.
            Q: The entries of y in F.
            q: The constant of F.
            equalities: The follower's rows that are equations, counted from 0.
            **shared: `constant`, `products`, and the top-level keys of a problem file, such as `sense`, `bounds`,
                `constraints`, `names`, `integers`, `duals` and `pessimistic`.

        Returns:
            A `Problem`.

        Example:
            >>> from lmpec_compare import Problem, solve
            >>> rows = {"A": [[-1]], "B": [[1]], "b": [0]}  # y >= x
            >>> solve(Problem.from_equilibrium([1], [-2], **rows, q=[1], bounds={"x": [[0, 3]]})).objective
            -3.0
        """
        block = {"A": A, "B": B, "b": b, "P": P, "Q": Q, "q": q, "equalities": equalities}
        return cls._from_parts(c, d, shared, equilibrium=block)

    @classmethod
    def from_follower(cls, c: Any, d: Any, *, follower: Mapping[str, Any], **shared: Any) -> "Problem":
        """Build a bilevel problem.

        Args:
            c: The leader's costs of x.
            d: The leader's costs of y.
            follower: The follower's own problem, with the keys `objective`, `sense`, `bounds`, `constraints`, `P` and
                `Q` of a problem file.
            **shared: `constant`, `products`, and the top-level keys of a problem file, such as `sense`, `bounds`,
                `constraints`, `names`, `integers`, `duals` and `pessimistic`.

        Returns:
            A `Problem`.

        Example:
            >>> from lmpec_compare import Problem, solve
            >>> follower = {"objective": [1], "constraints": {"x": [[-1]], "y": [[1]], "lower": [0]}}  # min y >= x
            >>> solve(Problem.from_follower([1], [-2], follower=follower, bounds={"x": [[0, 3]]})).objective
            -3.0
        """
        return cls._from_parts(c, d, shared, follower=follower)

    @classmethod
    def from_complementarity(
        cls, c: Any, d: Any, *, N: Any = None, M: Any = None, q: Any = None, **shared: Any
    ) -> "Problem":
        """Build a problem with the constraints 0 <= y ⟂ q + Nx + My >= 0.

        Args:
            c: The leader's costs of x.
            d: The leader's costs of y.
            N: The entries of x.
            M: The entries of y.
            q: The constants.
            **shared: `constant`, `products`, and the top-level keys of a problem file, such as `sense`, `bounds`,
                `constraints`, `names`, `integers`, `duals` and `pessimistic`.

        Returns:
            A `Problem`.

        Example:
            >>> from lmpec_compare import Problem, solve
            >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
            >>> solve(problem).objective
            -3.0
        """
        return cls._from_parts(c, d, shared, complementarity={"N": N, "M": M, "q": q})

    @classmethod
    def from_pulp(
        cls, model: Any, follower: Any = None, follower_variables: Any = None, *, pairs: Any = None,
        relax_integers: bool = False, duals: Any = None, products: Any = None, follower_products: Any = None,
        keep: Any = (), drop: Any = (), pessimistic: bool = False,
    ) -> "Problem":  # fmt: skip
        """Read a leader and its followers, one model with complementary pairs, or a big-M model, from PuLP.

        Args:
            model: The leader's model, or the only model.
            follower: The follower's model, or a list of them.
            follower_variables: The variables that the follower chooses, or one list for each follower.
            pairs: With no follower, pairs of nonnegative variables or expressions, of which one must be zero.
            relax_integers: Treat every integer variable as continuous.
            duals: A dict from a leader's variable to the follower's constraint or variable whose dual it equals.
            products: Terms of the leader's objective, each (factor, factor) or (factor, factor, coefficient).
            follower_products: The same for the followers' objectives.
            keep: In a big-M model, patterns for the names of rows that are real limits and must stay as written.
            drop: The opposite: patterns for the rows and bounds that are an M, whatever they look like.
            pessimistic: Whether the follower breaks ties against the leader.

        Returns:
            A `Problem`.

        Example:
            >>> import pulp
            >>> from lmpec_compare import Problem, solve
            >>> model = pulp.LpProblem("either", pulp.LpMaximize)
            >>> a, b = model.add_variable("a", 0, 2), model.add_variable("b", 0, 3)
            >>> model += a + b
            >>> solve(Problem.from_pulp(model, pairs=[(a, b)])).objective
            3.0
        """
        from ..modelling.big_m.choices import Choices
        from ..modelling.pulp_models import read_pulp

        return read_pulp(
            model=model, follower=follower, follower_variables=follower_variables, pairs=pairs,
            relax_integers=relax_integers, duals=duals, products=products, follower_products=follower_products,
            choices=Choices.read(keep, drop),
        ).made_pessimistic(pessimistic)  # fmt: skip

    @classmethod
    def from_pyomo(
        cls, model: Any, follower: Any = None, follower_variables: Any = None, duals: Any = None, *,
        relax_integers: bool = False, keep: Any = (), drop: Any = (), pessimistic: bool = False,
    ) -> "Problem":  # fmt: skip
        """Read a Pyomo model with a follower's block, with `Complementarity` components, or with big-M rows.

        Args:
            model: A concrete model.
            follower: The block with the follower's objective and constraints. For several, an indexed block or a
                list.
            follower_variables: The variables that the follower chooses. By default, those declared in its block.
            duals: A dict from a leader's variable to the follower's constraint or variable whose dual it equals.
            relax_integers: Treat every integer variable as continuous.
            keep: In a big-M model, patterns for the names of rows that are real limits and must stay as written.
            drop: The opposite: patterns for the rows and bounds that are an M, whatever they look like.
            pessimistic: Whether the follower breaks ties against the leader.

        Returns:
            A `Problem`.

        Example:
            >>> import pyomo.environ as pyo
            >>> from lmpec_compare import Problem, solve
            >>> model = pyo.ConcreteModel()
            >>> model.x, model.inner = pyo.Var(bounds=(0, 3)), pyo.Block()
            >>> y = model.inner.y = pyo.Var()
            >>> model.inner.floor = pyo.Constraint(expr=y >= model.x)
            >>> model.inner.cost = pyo.Objective(expr=y)
            >>> model.cost = pyo.Objective(expr=model.x - 2 * y)
            >>> solve(Problem.from_pyomo(model, model.inner)).objective
            -3.0
        """
        from ..modelling.big_m.choices import Choices
        from ..modelling.pyomo.reader import read_pyomo

        return read_pyomo(
            model=model, follower=follower, follower_variables=follower_variables, duals=duals,
            relax_integers=relax_integers, choices=Choices.read(keep, drop),
        ).made_pessimistic(pessimistic)  # fmt: skip

    @classmethod
    @precision.watching()
    def from_dict(cls, document: Mapping[str, Any]) -> "Problem":
        """Read a problem from plain lists and numbers.

        Args:
            document: The document of a problem file. Arrays and sparse matrices may stand for its lists.

        Returns:
            A `Problem`.

        Example:
            >>> from lmpec_compare import Problem
            >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
            >>> Problem.from_dict(problem.to_dict()) == problem
            True
        """
        problem = cls(**read_fields(document))
        problem.validate()
        return problem

    def validate(self) -> None:
        """Raise now the InputError of anything that could not be solved later."""
        if self.has_integer_follower:
            linear = self.optimistic.lifted
            refuse_what_it_cannot_have(linear, linear.implied_x_bounds)
            if self.has_adversaries and np.isinf(self.lifted.implied_x_bounds[-1]).any():
                raise InputError(
                    "the rows and bounds must limit an integer follower's value on both sides", "pessimistic"
                )
        _ = self.links, self.lifted.linear_rows, self.format

    @classmethod
    def _from_parts(cls, c: Any, d: Any, shared: dict[str, Any], **block: Any) -> "Problem":
        values.fields(shared, "", ("constant", "products", *SHARED_KEYS))
        objective = {"x": c, "y": d, "constant": shared.pop("constant", 0), "products": shared.pop("products", None)}
        return cls.from_dict({"objective": objective, **shared, **block})

    def to_dict(self) -> dict[str, Any]:
        """Turn the problem into plain lists and numbers.

        Returns:
            The document of a problem file.

        Example:
            >>> from lmpec_compare import Problem
            >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
            >>> Problem.from_dict(problem.to_dict()) == problem
            True
        """
        return to_document(self, self.format)

    @cached_property
    def _lifting(self) -> tuple["Problem | None", Auxiliaries]:
        if self.pessimistic:
            return self._against_adversaries()
        if not (self.has_row_products or self._has_integer_products) or isinstance(self, _Lifted):
            return None, Auxiliaries(np.arange(self.n + self.m), self.n + self.m)
        document, products, helpers = lift(self)
        if helpers.is_empty and not self._has_integer_products:
            return None, helpers
        return replace(_Lifted(**read_fields(document)), products=products), helpers

    @property
    def _has_integer_products(self) -> bool:
        return self.has_integer_follower and bool(self.products or self.P.nnz)

    def _against_adversaries(self) -> tuple["Problem", Auxiliaries]:
        refuse_what_has_no_form(self)
        linear, helpers = self.optimistic.lifted, self.optimistic.auxiliaries
        if (document := adversarial_form(linear)) is None:
            return linear, helpers
        form = _Lifted(**read_fields(document))
        own = helpers.own + (helpers.own >= linear.n) * (form.n - linear.n)
        return form, Auxiliaries(own, form.n + form.m)

    @cached_property
    def optimistic(self) -> "Problem":
        """The same problem with a follower that breaks ties in the leader's favour."""
        return replace(self, pessimistic=False, known=None) if self.pessimistic else self

    @property
    def has_adversaries(self) -> bool:
        """In `lifted`, the user's y is an adversary's choice, which need not be a best response."""
        return self.pessimistic and self.lifted is not self.optimistic.lifted

    def made_pessimistic(self, is_wanted: bool) -> "Problem":
        """If that is wanted. A known answer is that of the problem as it was."""
        if self.pessimistic or not read_flag(is_wanted, "pessimistic"):
            return self
        problem = replace(self, pessimistic=True, known=None)
        problem.validate()
        return problem

    @property
    def lifted(self) -> "Problem":
        """The problem that is solved in its place: itself, unless it is pessimistic or has products to lift."""
        return self._lifting[0] or self

    @property
    def auxiliaries(self) -> Auxiliaries:
        return self._lifting[1]

    def restricted(self, point: Triple, ray: Triple | None = None) -> Triple:
        """A point of `lifted`, or a ray from it, in this problem's own variables."""
        if self.lifted is self:
            return ray or point
        z, helpers = np.concatenate(point[:2]), self.auxiliaries
        x, y = np.split(helpers.restricted(z, np.concatenate(ray[:2]) if ray else None), [self.n])
        multipliers = (ray or point).multipliers
        is_given = len(multipliers) == len(self.lifted.b)
        return Triple(
            x, y, helpers.own_multipliers(self.lifted, z, multipliers, len(self.b)) if is_given else multipliers
        )

    @cached_property
    def implied_x_bounds(self) -> Vector:
        return implied_x_bounds(self) if self.has_integer_follower else self.x_bounds

    @cached_property
    def linear_rows(self) -> dict[int, Quadratic]:
        """In a lifted problem, the linear form of each row of D that still has products."""
        if not self.constraints.products:
            return {}
        found = {}
        for row, form in Identities(Conditions.of(self, self.links)).linear_rows().items():
            if form is None or any(abs(entry) > 10**300 for entry in form.linear.values()):
                raise refusal(self.constraints, row)
            found[row] = form
        return found

    @property
    def exact_entries(self) -> dict[tuple[int, int], Fraction]:
        """Those of `linear_rows`, by row of D and column of (x, y, λ). Floats may have rounded them."""
        return {(row, k): entry for row, form in self.linear_rows.items() for k, entry in form.linear.items()}

    @cached_property
    def conditions(self) -> Conditions:
        """Those of `lifted`."""
        if self.lifted is not self:
            return self.lifted.conditions
        plain = Conditions.of(self, self.links)
        rows = {self.n + self.m + row: form.linear for row, form in self.linear_rows.items()}
        return replace(plain, matrix=values.with_rows(plain.matrix, rows)) if rows else plain

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self)

    @cached_property
    def named_duals(self) -> NamedDuals:
        return NamedDuals.of(self)

    @cached_property
    def links(self) -> Matrix:
        """The rows over (x, y, λ) that are zero where each of `duals` holds; None if there are none."""
        return links(self, self.named_duals) if self.duals else None

    @property
    def format(self) -> int:
        """The oldest format of a file that can hold it."""
        if self.pessimistic or self._has_integer_products:
            return 4
        if self.has_integer_follower or self.has_row_products or (self.products and self._own_linear_form is None):
            return 3
        return 2 if self.integers or self.duals or self.products else 1

    @cached_property
    def _own_linear_form(self) -> Objective | None:
        return linear_by_own_identities(self.conditions)

    @cached_property
    def weights(self) -> Weights | None:
        """Those on the identities of (5) and (6) that make the products linear, if there are any."""
        form = self._own_linear_form if self.products else None
        return form and weights_of(self.conditions, form)

    @cached_property
    def objective(self) -> Objective:
        """The form in which it is solved, in the variables of `lifted`."""
        if self.lifted is not self:
            return self.lifted.objective
        if self.products:
            return self._own_linear_form or easiest_form(self.conditions)
        costs = enumerate([*self.c.tolist(), *self.d.tolist()])
        return Objective({k: self.sign * values.exact(entry) for k, entry in costs if entry}, {}, {}, {})

    @property
    def is_quadratic(self) -> bool:
        """No linear function was found that equals the objective wherever it is feasible."""
        return bool(self.lifted.products) and not self.objective.is_linear

    @property
    def is_nonconvex(self) -> bool:
        return bool(self.lifted.products) and bool(self.objective.nonconvex)

    @cached_property
    def exact_cost(self) -> dict[int, Fraction]:
        """The linear part of `objective`, in the problem's own sense."""
        return {k: self.sign * entry for k, entry in self.objective.linear.items()}

    @cached_property
    def linear_cost(self) -> Vector:
        """`exact_cost` in floats."""
        if not self.products:
            return np.concatenate([self.c, self.d, np.zeros(len(self.b))])
        cost = np.zeros(self.n + self.m + len(self.b))
        cost[list(self.exact_cost)] = list(map(float, self.exact_cost.values()))
        return cost

    def by_name(self, x: Vector | None, y: Vector | None) -> dict[str, float]:
        """Each variable's value; nothing if this is no point of the right shape."""
        if x is None or y is None or (len(x), len(y)) != (self.n, self.m):
            return {}
        return dict(zip(self.x_names + self.y_names, [*x.tolist(), *y.tolist()]))

    def duals_at(self, multipliers: Vector) -> dict[str, float]:
        return self.named_duals.at(multipliers)

    def with_parts(self, **parts: Any) -> "Problem":
        """With other numbers in some of its fields. A new `follower` brings its own equilibrium form."""
        if follower := parts.get("follower"):
            form = follower.equilibrium(self.y_names)
            parts |= {
                "A": values.matrix(form.A, "A", (len(form.b), self.n)),
                "B": values.matrix(form.B, "B", (len(form.b), self.m)),
                "b": values.vector(form.b, "b"),
                "q": values.vector(form.q, "q"),
                "equalities": tuple(form.equalities.tolist()),
                "row_names": tuple(form.row_names),
            }
        return replace(self, **parts)

    def reversed(self) -> "Problem":
        """The other problem that has the opposite sense."""
        return replace(self, sense="max" if self.sense == "min" else "min", known=None)

    def without_known(self) -> "Problem":
        if not self.known:
            return self
        # A copy keeps what was worked out already, such as the weights of the products.
        twin = copy.copy(self)
        object.__setattr__(twin, "known", None)
        return twin

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.c.tobytes(), self.d.tobytes(), self.b.tobytes(), self.q.tobytes()))

    def __repr__(self) -> str:
        size = sum(part.nnz for part in (self.A, self.B, self.P, self.Q, self.constraints.x, self.constraints.y))
        if size + self.n + self.m + len(self.b) > 500:
            return f"<Problem {self.name!r}: n={self.n}, m={self.m}, {self.pairs} pairs>"
        return f"Problem.from_dict({self.to_dict()!r})"

    def _table(self) -> Table:
        def some(names: Iterable[object], count: int) -> str:
            return f"{count:,}: {listed(map(str, names), count)}" if count else ""

        side = "limit" if self.has_integer_follower else "pair"
        rows = {
            "x": some(self.x_names, self.n),
            "y": some(self.y_names, self.m),
            "leader's rows": f"{len(self.constraints):,}",
            self.block: f"{counted(self.pairs, side)}, {counted(len(self.equalities), 'equation')}",
            "ties": "are broken against the leader" * self.pessimistic,
            "integers": some(self.integers, len(self.integers)),
            "duals": some((f"{name} of {row}" for name, row in self.duals.items()), len(self.duals)),
            "products": some(self.products, len(self.products)),
            "integrality dropped for": self.relaxed_integers and counted(self.relaxed_integers, "variable"),
            "claimed answer": self.known
            and (self.known.status if self.known.objective is None else self.known.objective),
        }
        shown = [row for row in rows.items() if row[1] or isinstance(row[1], float)]
        return Table(f"{self.name}: {self.sense}imise", shown)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Hypothesis and IPython would list the fields instead."""
        printer.text(repr(self))


class _Lifted(Problem):
    """It is never lifted again: `restricted` and the checker each take one step."""
