"""The numbers of a Pyomo expression in decimal arithmetic. Pyomo sums in floats, where 0.1 + 0.2 is above 0.3."""

from collections import defaultdict
from fractions import Fraction
from typing import Any, TypeAlias

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import value

from ..big_m.floors import exact

# By the `id` of each factor, in rising order. The constant has no factor.
Polynomial: TypeAlias = dict[tuple[int, ...], Fraction | int]
_HIGHEST_POWER = 64
_LARGEST = 10**300


class _OutOfReach(Exception):
    """The expression is more than sums, products and quotients of degree two at most."""


def _constant(number: Any) -> Polynomial:
    number = float(number)
    return {(): int(number) if abs(number) < 1e15 and number.is_integer() else exact(number)}


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    product: Polynomial = defaultdict(int)
    for factors, entry in first.items():
        for others, other in second.items():
            if entry and other:
                if len(factors) + len(others) > 2:
                    raise _OutOfReach
                product[tuple(sorted(factors + others))] += entry * other
    return product


def _number(polynomial: Polynomial) -> Fraction:
    if any(entry for factors, entry in polynomial.items() if factors):
        raise _OutOfReach
    return Fraction(polynomial.get((), 0))


def _power(base: Polynomial, exponent: Fraction) -> Polynomial:
    if exponent == 2:
        return _product(base, base)
    if exponent == 1:
        return base
    if exponent.denominator != 1 or abs(exponent) > _HIGHEST_POWER:
        raise _OutOfReach
    return {(): _number(base) ** int(exponent)}


def _expand(node: Any) -> Polynomial:
    if not hasattr(node, "is_expression_type"):
        return _constant(node)
    if not node.is_expression_type():
        return {(id(node),): 1} if node.is_variable_type() and not node.fixed else _constant(value(node))
    if node.is_named_expression_type():
        return _expand(node.expr)
    if isinstance(node, nodes.SumExpression | nodes.NPV_SumExpression):
        total: Polynomial = defaultdict(int)
        for term in node.args:
            for factors, entry in _expand(term).items():
                total[factors] += entry
        return total
    if isinstance(node, nodes.NegationExpression):
        return {factors: -entry for factors, entry in _expand(node.arg(0)).items()}
    if isinstance(node, nodes.ProductExpression):
        return _product(_expand(node.arg(0)), _expand(node.arg(1)))
    if isinstance(node, nodes.DivisionExpression):
        return _product(_expand(node.arg(0)), {(): 1 / _number(_expand(node.arg(1)))})
    if isinstance(node, nodes.PowExpression):
        return _power(_expand(node.arg(0)), _number(_expand(node.arg(1))))
    if isinstance(node, nodes.MaxExpression | nodes.MinExpression):  # a bound, within its variable's domain
        return {(): (max if isinstance(node, nodes.MaxExpression) else min)(_number(_expand(a)) for a in node.args)}
    if not node.is_fixed():
        raise _OutOfReach
    return _constant(value(node))


class Decimals:
    """Corrects each number that Pyomo found, wherever a float holds the decimal result. Otherwise neither is exact."""

    def __init__(self, expression: Any) -> None:
        self._exact: Polynomial | None
        try:
            self._exact = _expand(expression)
        except (_OutOfReach, ArithmeticError, ValueError, TypeError, RecursionError):
            self._exact = None

    def corrected(self, found: float, *factors: Any) -> float:
        if self._exact is None:
            return found
        entry = self._exact.get(tuple(sorted(map(id, factors))), 0)
        return float(entry) if -_LARGEST < entry < _LARGEST and exact(float(entry)) == entry else found
