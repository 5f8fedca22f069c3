"""Hypothesis strategies for small problems. They shrink to few rows and small integers."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

try:
    from hypothesis import assume
    from hypothesis import strategies as st
    from hypothesis.errors import InvalidArgument
except ImportError as error:
    raise ImportError("lmpec_compare.strategies needs Hypothesis; install this package's extra `test`") from error

from .generators import transforms
from .generators.small_leaders import INTEGER_FOLLOWER, draw_leader
from .generators.small_problems import Draw, Shape, draw_problem
from .generators.small_ties import draw_tied
from .model.problem import BLOCKS, Block, Problem
from .model.result import CONCLUSIVE, Result, Status
from .referee.proof.prover import certify, least_gap, with_known
from .reformulate.forms import as_lifted

__all__ = [
    "bilevel_problems",
    "complementarity_problems",
    "dual_problems",
    "equivalent_problems",
    "feasible_triples",
    "integer_follower_problems",
    "integer_problems",
    "problems",
    "product_problems",
    "quadratic_problems",
    "tied_problems",
]

T = TypeVar("T")
# These divide a power of ten, so dividing a decimal by one gives a decimal.
_FACTORS = (1.0, 2.0, 0.5, 10.0, 0.1, 1000.0, 0.001)


@cache
def _positions(count: int) -> st.SearchStrategy[int]:
    return st.integers(0, count - 1)


@st.composite
def drawn(draw: st.DrawFn, build: Callable[[Draw], T]) -> T:
    return build(lambda options: options[draw(_positions(len(options)))])


def _shape(blocks: Sequence[Block], leaning: Status | None, **sizes: Any) -> Shape:
    for key in sizes.keys() - {"max_x", "max_y", "max_pairs", "max_constraints", "large_numbers"}:
        raise TypeError(f"unexpected keyword argument {key!r}")
    shape = Shape(leaning=leaning, **sizes)
    for key, least in (("max_x", 0), ("max_y", 1), ("max_pairs", 0), ("max_constraints", 0)):
        if not isinstance(getattr(shape, key), int) or getattr(shape, key) < least:
            raise InvalidArgument(f"{key}={getattr(shape, key)!r} must be an integer of at least {least}")
    possible = [block for block in blocks if shape.max_pairs or block != "complementarity"]
    if not possible:
        raise InvalidArgument("a complementarity problem has at least one pair")
    return shape._replace(blocks=possible)


def _has(problem: Problem, kind: str) -> bool:
    if kind in ("convex", "nonconvex"):
        return problem.is_quadratic and problem.is_nonconvex == (kind == "nonconvex")
    return problem.has_integer_follower if kind == INTEGER_FOLLOWER else bool(getattr(problem, kind))


def _problems(
    blocks: Sequence[Block], outcome: str | None, kinds: Sequence[str] = (), /, **sizes: Any
) -> st.SearchStrategy[Problem]:
    if outcome is not None and outcome not in CONCLUSIVE:
        raise InvalidArgument(f"outcome={outcome!r} must be None or one of {', '.join(CONCLUSIVE)}")
    shape = _shape(blocks, None if outcome is None else Status(outcome), **sizes)
    if kinds and not (shape.max_x and shape.max_pairs):
        raise InvalidArgument("max_x and max_pairs must be at least 1 for problems with integers, duals or products")

    def build(draw: Draw) -> Problem:
        problem = draw_leader(draw, shape, kinds) if kinds else draw_problem(draw, shape)[0]
        for kind in kinds:
            assume(_has(problem, kind))
        if outcome is None:
            return problem
        proof = certify(problem, gap=least_gap(problem))
        if outcome == Status.UNBOUNDED and proof.status is Status.OPTIMAL:
            # What is bounded in one direction is often unbounded in the other.
            problem = problem.reversed()
            proof = certify(problem, gap=least_gap(problem))
        assume(proof.status == outcome and all(_has(problem, kind) for kind in kinds))
        return with_known(problem, proof)

    return drawn(build)


def problems(
    *, outcome: str | None = None, max_x: int = 3, max_y: int = 3, max_pairs: int = 5, max_constraints: int = 2,
    large_numbers: bool = True,
) -> st.SearchStrategy[Problem]:  # fmt: skip
    """Draw small problems in all three forms: bilevel, complementarity and equilibrium.

    Args:
        outcome: If "optimal", "infeasible" or "unbounded", each problem is proved to be so, and has that in
            `known`.
        max_x: The most variables of the leader.
        max_y: The most variables of the follower.
        max_pairs: The most complementary pairs.
        max_constraints: The most rows of the leader.
        large_numbers: Whether numbers may be so large that multipliers run into the millions.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(problems(outcome="optimal"))
        ... def test(problem):
        ...     assert problem.known.status == "optimal"
        >>> test()
    """
    sizes = {"max_x": max_x, "max_y": max_y, "max_pairs": max_pairs, "max_constraints": max_constraints}
    return _problems(BLOCKS, outcome, large_numbers=large_numbers, **sizes)


def bilevel_problems(*, outcome: str | None = None, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems with a linear or convex quadratic follower.

    Args:
        outcome: As for `problems`.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import bilevel_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(bilevel_problems())
        ... def test(problem):
        ...     assert problem.follower is not None
        >>> test()
    """
    return _problems(["follower"], outcome, **sizes)


def complementarity_problems(*, outcome: str | None = None, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems with the constraints 0 <= y ⟂ q + Nx + My >= 0.

    Args:
        outcome: As for `problems`.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import complementarity_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(complementarity_problems())
        ... def test(problem):
        ...     assert problem.pairs == problem.m
        >>> test()
    """
    return _problems(["complementarity"], outcome, **sizes)


def integer_problems(*, outcome: str | None = None, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems with integer variables, each between two bounds.

    Args:
        outcome: As for `problems`.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import integer_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(integer_problems())
        ... def test(problem):
        ...     assert problem.integers
        >>> test()
    """
    return _problems(BLOCKS, outcome, ["integers"], **sizes)


def dual_problems(*, outcome: str | None = None, integers: bool = False, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems with one or two `duals`, which are variables beyond `max_x`.

    Args:
        outcome: As for `problems`.
        integers: Whether each problem also has integer variables.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import dual_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(dual_problems())
        ... def test(problem):
        ...     assert problem.duals
        >>> test()
    """
    return _problems(BLOCKS, outcome, ["duals"] + ["integers"] * bool(integers), **sizes)


def product_problems(*, outcome: str | None = None, integers: bool = False, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems with `products` in the objective, and the `duals` that those need.

    Args:
        outcome: As for `problems`.
        integers: Whether each problem also has integer variables.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import product_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(product_problems())
        ... def test(problem):
        ...     assert problem.products
        >>> test()
    """
    return _problems(BLOCKS, outcome, ["products"] + ["integers"] * bool(integers), **sizes)


def quadratic_problems(
    *, outcome: str | None = None, convex: bool = True, integers: bool = False, **sizes: Any
) -> st.SearchStrategy[Problem]:
    """Draw problems with a quadratic objective.

    Args:
        outcome: As for `problems`.
        convex: Whether it is convex. If not, the variables in its products have bounds.
        integers: Whether each problem also has integer variables.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import quadratic_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(quadratic_problems())
        ... def test(problem):
        ...     assert problem.format == 3
        >>> test()
    """
    return _problems(BLOCKS, outcome, ["convex" if convex else "nonconvex"] + ["integers"] * bool(integers), **sizes)


def integer_follower_problems(*, outcome: str | None = None, **sizes: Any) -> st.SearchStrategy[Problem]:
    """Draw problems whose follower has integer variables, and at most `max_pairs` rows beside its bounds.

    Args:
        outcome: As for `problems`.
        **sizes: The other keywords of `problems`.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import integer_follower_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(integer_follower_problems())
        ... def test(problem):
        ...     assert problem.has_integer_follower
        >>> test()
    """
    return _problems(["follower"], outcome, [INTEGER_FOLLOWER], **sizes)


def tied_problems(
    *, coupling: bool = False, integer_follower: bool = False, pessimistic: bool = False
) -> st.SearchStrategy[Problem]:
    """Draw problems whose follower often has several best responses. The leader has up to three small integers.

    Args:
        coupling: Whether the leader has rows and bounds on y.
        integer_follower: Whether the follower has integer variables.
        pessimistic: Whether the follower breaks its ties against the leader.

    Returns:
        A Hypothesis strategy for `Problem`.

    Example:
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import tied_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(tied_problems(pessimistic=True))
        ... def test(problem):
        ...     assert problem.pessimistic
        >>> test()
    """
    return drawn(lambda draw: draw_tied(draw, coupling, integer_follower).made_pessimistic(pessimistic))


def feasible_triples(**sizes: Any) -> st.SearchStrategy[tuple[Problem, Result]]:
    """Draw problems, each with an exactly feasible (x, y, λ) that need not be optimal.

    Args:
        **sizes: The keywords of `problems`, except `outcome`.

    Returns:
        A Hypothesis strategy for pairs of a `Problem` and a `Result`.

    Example:
        >>> from lmpec_compare import verify
        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import feasible_triples
        >>> @settings(max_examples=5, deadline=None)
        ... @given(feasible_triples())
        ... def test(drawn):
        ...     assert verify(*drawn).feasible
        >>> test()
    """
    shape = _shape(BLOCKS, Status.OPTIMAL, **sizes)

    def build(draw: Draw) -> tuple[Problem, Result]:
        problem, planted = draw_problem(draw, shape)
        assert planted is not None
        return problem, planted

    return drawn(build)


@st.composite
def equivalent_problems(draw: st.DrawFn, problem: Problem) -> tuple[Problem, int]:
    """Draw problems that are equivalent to a given one.

    Rows are permuted, duplicated and scaled, variables are rescaled, and the objective may be negated with its sense.

    Args:
        problem: The original problem.

    Returns:
        A Hypothesis strategy for pairs (other, sign). The other's optimum is `sign`, 1 or -1, times the
        original's.

    Example:
        >>> from lmpec_compare import Problem, certify
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})

        >>> from hypothesis import given, settings
        >>> from lmpec_compare.strategies import equivalent_problems
        >>> @settings(max_examples=5, deadline=None)
        ... @given(equivalent_problems(problem))
        ... def test(drawn):
        ...     assert certify(drawn[0], gap=0).objective == -3 * drawn[1]
        >>> test()
    """
    if problem.lifted is not problem:
        problem = as_lifted(problem)
    rows = list(range(transforms.row_count(problem)))
    repeated = draw(st.lists(st.sampled_from(rows), max_size=2)) if rows else []
    problem = transforms.select_rows(problem, draw(st.permutations(rows + repeated)))
    factor = st.sampled_from(_FACTORS)
    problem = transforms.scale_rows(problem, [draw(factor) for _ in range(transforms.row_count(problem))])
    problem = transforms.scale_variables(
        problem, [draw(st.sampled_from(_FACTORS[:5])) for _ in range(problem.n + problem.m)]
    )
    return (transforms.negate_objective(problem), -1) if draw(st.booleans()) else (problem, 1)
