"""Sums of products that are zero at every feasible triple, and the rows and costs that follow from them."""

from collections import defaultdict
from itertools import combinations_with_replacement
from operator import mul
from typing import Any

from .algebra import FREE_ROW, ONE, Monomials, Row, Terms, add_product, common_denominator, made_whole, plain, times
from .convexity import is_semidefinite
from .reading import Malformed, Rejected, read_index, read_integer, read_list, read_number, read_object, read_tuple
from .system import System, read_factor, read_form

MAX_SQUARES = 1_000


def _zeros(system: System, block: Any, place: str) -> tuple[Terms, Monomials]:
    """A sum that is zero at every feasible triple: its linear part, with each of its own variables, and the rest."""
    linear: Terms = {}
    monomials: Monomials = {}
    for term in read_list(block, place):
        k, i, weight = read_tuple(term, 3, place)
        k, i = read_index(k, len(system.box), place), read_index(i, len(system.rows), place)
        terms, lower, upper = system.rows[i]
        if lower is None or not (lower == upper or system.pairs.get(k - system.first_multiplier) == (k, i)):
            raise Rejected(f"{place}: variable {k} times row {i} need not be zero")
        weight = read_number(weight, place)
        linear[k] = linear.get(k, 0) - (weight * lower if lower else 0)
        add_product(monomials, {k: weight}, terms)
    return linear, monomials


def take_linear_rows(system: System, value: Any) -> None:
    """Add zeros to each row that still has products. None may be left."""
    given = [read_tuple(entry, 2, "linear_rows") for entry in read_list(value, "linear_rows")]
    zeros = {read_integer(i, "linear_rows"): terms for i, terms in given}
    written, linear_forms = system.rows.copy(), {}
    for i in system.row_products:
        system.rows[i] = FREE_ROW
    for i, products in system.row_products.items():
        linear, monomials = _zeros(system, zeros.get(i, []), "linear_rows")
        for a, b, entry in products:
            add_product(monomials, {a: entry}, {b: 1})
        if any(monomials.values()):
            raise Rejected(f"linear_rows: the zeros do not cancel the products of row {i}")
        sums = {k: linear.get(k, 0) + written[i].terms.get(k, 0) for k in linear | written[i].terms}
        linear_forms[i] = written[i]._replace(terms={k: entry for k, entry in sums.items() if entry})
    system.rows = [linear_forms.get(i, row) for i, row in enumerate(written)]


def take_quadratic(system: System, value: Any) -> None:
    """Add zeros to the objective, and take the listed products away. What is left of its products must be convex."""
    given = read_object(value, "quadratic", ("zeros", "products"))
    linear, monomials = _zeros(system, given["zeros"], "quadratic")
    for k, entry in linear.items():
        system.cost[k] += entry
    for a, b, entry in system.products:
        add_product(monomials, {a: system.sign * entry}, {b: 1})
    for product in read_list(given["products"], "quadratic"):
        *factors, entry = read_tuple(product, 3, "quadratic")
        a, b = (read_index(k, len(system.box), "quadratic") for k in factors)
        system.nonconvex.append((a, b, read_number(entry, "quadratic")))
        add_product(monomials, {a: -system.nonconvex[-1][2]}, {b: 1})
    for (a, b), entry in monomials.items():
        if entry:
            system.hessian.setdefault(a, {})[b] = system.hessian.setdefault(b, {})[a] = entry * (2 if a == b else 1)
    if not is_semidefinite({k: row.copy() for k, row in system.hessian.items()}):
        raise Rejected("quadratic: what is left of the objective is not convex")


def read_curve(system: System, value: Any, place: str) -> tuple[list[Terms], Row]:
    """Forms, and a row that stays below its upper side even if their squares are added to it."""
    given = read_object(value, place, ("zeros", "products", "squares"))
    linear, monomials = _zeros(system, given["zeros"], place)
    for product in read_list(given["products"], place):
        a, a_side, b, b_side, weight = read_tuple(product, 5, place)
        if (weight := read_number(weight, place)) < 0:
            raise Rejected(f"{place} has a product with a negative weight")
        first, second = read_factor(system, a, a_side, place), read_factor(system, b, b_side, place)
        add_product(monomials, times(-weight, first), second)
    if len(read_list(given["squares"], place)) > MAX_SQUARES:
        raise Malformed(f"more squares than the limit of {MAX_SQUARES:,}", place)
    forms = [read_form(system, square, place) for square in given["squares"]]
    # In whole numbers and by variable, since the squares have many terms.
    scale = common_denominator(entry for form in forms for entry in form.values())
    columns: dict[int, list[int]] = defaultdict(lambda: [0] * len(forms))
    for number, form in enumerate(forms):
        for k, entry in form.items():
            columns[k][number] = made_whole(entry, scale)
    for variables in {tuple(sorted(form)) for form in forms}:
        for key in combinations_with_replacement(variables, 2):
            monomials.setdefault(key, 0)
    rest: dict[int, Terms] = defaultdict(dict)
    for (a, b), amount in monomials.items():
        squares = sum(map(mul, columns[a], columns[b])) if a in columns and b in columns else 0
        if a == ONE:
            linear[b] = linear.get(b, 0) + amount
        elif twice := amount * scale**2 * (2 if a == b else 1) - 2 * squares:
            rest[a][b] = rest[b][a] = plain(twice)
    if not is_semidefinite(rest):
        raise Rejected(f"{place}: what the squares leave is not convex")
    constant = linear.pop(ONE, 0)
    return forms, Row({k: entry for k, entry in linear.items() if entry}, None, -constant)


def _block(system: System, block: Any, place: str) -> tuple[Terms, dict[int, Terms]]:
    """The linear part of a sum that is zero, and what multiplies each of its own variables."""
    linear, monomials = _zeros(system, block, place)
    factors: dict[int, Terms] = {}
    for (a, b), entry in monomials.items():
        if entry:
            if a in linear and b in linear:
                raise Rejected(f"{place} leaves a product of its own variables {a} and {b}")
            own, other = (a, b) if a in linear else (b, a)
            factors.setdefault(own, {})[other] = entry
    return linear, factors


def lift_products(system: System, blocks: Any) -> list[tuple[int, int, int]]:
    """Add a variable for each sum and each product, a row for each sum, and one for each block. Gives each product as
    (w, u, v) with z[w] = z[u]·z[v]. Those of the objective come last, unless a block has them already.
    """
    width = len(system.box)
    expanded = [_block(system, block, f"duality[{b}]") for b, block in enumerate(read_list(blocks, "duality"))]
    first = width + sum(len(form) > 1 for _, factors in expanded for form in factors.values())
    products: list[tuple[int, int, int]] = []
    for linear, factors in expanded:
        for v, form in sorted(factors.items()):
            if len(form) > 1:
                system.rows.append(Row({width: 1} | times(-1, form), 0, 0))
                form, width = {width: 1}, width + 1
            ((u, entry),) = form.items()
            linear[first + len(products)] = entry
            products.append((first + len(products), u, v))
    system.rows += [Row({k: entry for k, entry in linear.items() if entry}, 0, 0) for linear, _ in expanded]
    column_of = {frozenset(factors): w for w, *factors in products}
    for u, v, _ in system.nonconvex:
        if column_of.setdefault(frozenset((u, v)), w := first + len(products)) == w:
            products.append((w, u, v))
    system.box += [Row({k: 1}, None, None) for k in range(len(system.box), first + len(products))]
    system.cost += [0] * (len(system.box) - len(system.cost))
    for u, v, entry in system.nonconvex:
        system.cost[column_of[frozenset((u, v))]] += entry
    return products
