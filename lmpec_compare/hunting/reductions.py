"""The simpler problems that shrinking tries in a failing one's place. They are edits of a dense document."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.blocks import Rows
from ..model.problem import Problem

Document = dict[str, Any]
Edit = Callable[[Document], None]
_MOST_ENTRIES = 5_000_000

# For each block: the keys of F's matrix on x, its matrix on y, and its constant.
_MAP_KEYS = {"equilibrium": ("P", "Q", "q"), "follower": ("P", "Q", "objective"), "complementarity": ("N", "M", "q")}


def _texts(entries: Iterable[str | None]) -> Any:
    return np.array(list(entries), dtype=object)


def _dense_rows(rows: Rows, names: Sequence[str] = ()) -> Document:
    """A row with no name has None."""
    dense = {"x": rows.x.toarray(), "y": rows.y.toarray(), "lower": rows.lower.copy(), "upper": rows.upper.copy()}
    products = _texts([None] * len(rows))
    for row, *product in rows.products:
        products[row] = [*(products[row] or ()), product]
    return dense | {"names": _texts(rows.names or names or [None] * len(rows)), "products": products}


def _named_rows(rows: Document, variables: set[str]) -> Document:
    products = [
        (i, *each) for i, row in enumerate(rows["products"]) for each in row or () if variables >= set(each[:2])
    ]
    rows = rows | {"products": products}
    names = [f"row {i}" if name is None else name for i, name in enumerate(rows["names"])]
    return rows | {"names": names if any(name is not None for name in rows["names"]) else None}


def to_dense(problem: Problem) -> Document:
    """C(x) of the equilibrium block is held as rows too, under "constraints", so that one edit serves every block."""
    if (len(problem.constraints) + len(problem.b) + problem.m) * (problem.n + problem.m) > _MOST_ENTRIES:
        raise InputError(f"too large to shrink: its matrices have more than {_MOST_ENTRIES:,} places")
    source: Any = problem.follower or problem
    parts = source.P.toarray(), source.Q.toarray(), (source.objective if problem.follower else problem.q).copy()
    block: Document = dict(zip(_MAP_KEYS[problem.block], parts))
    # A dual may name a row by its position, which is about to change.
    labels = problem.named_duals.names[problem.named_duals.variables :] if problem.duals else ()
    if problem.follower:
        rows = _dense_rows(source.constraints, labels)
        block |= {"sense": source.sense, "bounds": source.bounds.copy(), "constraints": rows}
    elif problem.block == "equilibrium":
        upper = np.where(problem.is_equality, -problem.b, np.inf)
        block["constraints"] = _dense_rows(Rows(problem.A, problem.B, -problem.b, upper, problem.row_names), labels)
    return {
        "name": problem.name,
        "sense": problem.sense,
        "objective": {"x": problem.c.copy(), "y": problem.d.copy(), "constant": np.array([problem.constant])},
        "names": {"x": np.array(problem.x_names, dtype=object), "y": np.array(problem.y_names, dtype=object)},
        "bounds": {"x": problem.x_bounds.copy(), "y": problem.y_bounds.copy()},
        "constraints": _dense_rows(problem.constraints),
        problem.block: block,
        "integers": _texts(problem.integers),
        "duals": dict(problem.duals),
        "pessimistic": problem.pessimistic,
        "products": {
            "first": _texts(product.first for product in problem.products),
            "second": _texts(product.second for product in problem.products),
            "coefficient": np.array([product.coefficient for product in problem.products], dtype=float),
        },
    }


def from_dense(document: Document) -> Problem:
    """An integer, a dual or a product goes with any variable or row that it names."""
    document, block = dict(document), dict(document[_block_name(document)])
    x, y = (set(document["names"][letter]) for letter in "xy")
    targets = {*block.get("constraints", {}).get("names", ()), *(() if "equilibrium" in document else y)}
    duals = {name: row for name, row in document["duals"].items() if name in x and row in targets}
    factors = (x | y) - (document["duals"].keys() - duals.keys())
    products = [entry for entry in zip(*document.pop("products").values()) if entry[2] and factors >= set(entry[:2])]
    document["objective"] = document["objective"] | {"constant": document["objective"]["constant"][0]}
    document["objective"]["products"] = products
    document |= {"duals": duals, "integers": [name for name in document["integers"] if name in x or name in y]}
    document["constraints"] = _named_rows(document["constraints"], x | y)
    if "follower" in document:
        document["follower"] = block | {"constraints": _named_rows(block["constraints"], x | y)}
    elif "equilibrium" in document:
        rows = _named_rows(block.pop("constraints"), x | y)
        block |= {"A": rows["x"], "B": rows["y"], "b": -rows["lower"], "names": rows["names"]}
        document["equilibrium"] = block | {"equalities": np.flatnonzero(np.isfinite(rows["upper"]))}
    return Problem.from_dict(document)


def _block_name(document: Document) -> str:
    return next(name for name in _MAP_KEYS if name in document)


def _row_sets(document: Document) -> list[Document]:
    return [holder["constraints"] for holder in (document[_block_name(document)], document) if "constraints" in holder]


def _drop_rows(which: int, rows: Any) -> Edit:
    def edit(document: Document) -> None:
        block = _row_sets(document)[which]
        block |= {key: np.delete(part, rows, axis=0) for key, part in block.items()}

    return edit


def _hold_factors(document: Document, held: dict[str, float]) -> None:
    """A product with one factor held is a cost of the other."""
    for first, second, coefficient in zip(*document["products"].values()):
        for one, other in ((first, second), (second, first)):
            for letter in "xy" if one in held else "":
                costs, is_other = document["objective"][letter], document["names"][letter] == other
                costs[is_other] = np.round(costs[is_other] + coefficient * held[one], 9)


def _drop_integers(places: Any) -> Edit:
    def edit(document: Document) -> None:
        document["integers"] = np.delete(document["integers"], places)

    return edit


def _drop_dual(name: str) -> Edit:
    """Its variable stays, as an ordinary one."""

    def edit(document: Document) -> None:
        del document["duals"][name]
        products = document["products"]
        products["coefficient"][(products["first"] == name) | (products["second"] == name)] = 0

    return edit


def _scale_products(places: Any, divisor: float) -> Edit:
    """Products must stay in step with F, so the entries that give them change too. Infinity drops them."""

    def edit(document: Document) -> None:
        products = document["products"]
        names = document["names"]
        block = document[_block_name(document)]
        products["coefficient"][places] = np.round(products["coefficient"][places] / divisor, 9)
        factors = set(zip(products["first"][places], products["second"][places]))
        for one, other in factors | {pair[::-1] for pair in factors}:
            for letter, key in zip("xy", _MAP_KEYS[_block_name(document)]):
                at = np.ix_(names["y"] == one, names[letter] == other)
                block[key][at] = np.round(block[key][at] / divisor, 9)

    return edit


def _drop_variables(letter: str, columns: Any, held_at: Any) -> Edit:
    """Hold the variables at these values. A y takes its row of F with it."""

    def without(matrix: Any) -> tuple[Any, Any]:
        return np.delete(matrix, columns, axis=1), np.round(matrix[:, columns] @ held_at, 9)

    def edit(document: Document) -> None:
        block, keys = document[_block_name(document)], _MAP_KEYS[_block_name(document)]
        _hold_factors(document, dict(zip(document["names"][letter][columns], held_at)))
        for rows in _row_sets(document):
            rows[letter], shift = without(rows[letter])
            rows["lower"], rows["upper"] = rows["lower"] - shift, rows["upper"] - shift
        block[keys[letter == "y"]], shift = without(block[keys[letter == "y"]])
        block[keys[2]] = block[keys[2]] + shift
        for holder in (document["objective"], document["names"], document["bounds"]):
            holder[letter] = np.delete(holder[letter], columns, axis=0)
        for key in (*keys, "bounds") if letter == "y" else ():
            if key in block:
                block[key] = np.delete(block[key], columns, axis=0)

    return edit


def _hand_over_row(row: int, is_tight: bool) -> Edit:
    """Take a row of C(x) out of the pairs: make it an equality, or give it to the leader."""

    def edit(document: Document) -> None:
        inner, leader = _row_sets(document)
        if is_tight:
            side = inner["lower"][row] if np.isfinite(inner["lower"][row]) else inner["upper"][row]
            inner["lower"][row] = inner["upper"][row] = side
        else:
            leader |= {key: np.concatenate([part, inner[key][row : row + 1]]) for key, part in leader.items()}
            _drop_rows(0, [row])(document)

    return edit


def _hand_over_bound(column: int, side: int) -> Edit:
    def edit(document: Document) -> None:
        bounds = document["follower"]["bounds"]
        document["bounds"]["y"][column, side] = bounds[column, side]
        bounds[column, side] = (-math.inf, math.inf)[side]

    return edit


def _chunks(size: int) -> Iterator[Any]:
    """Halves, then quarters, and so on down to single indices."""
    width = size
    while width:
        yield from (np.arange(start, min(start + width, size)) for start in range(0, size, width))
        width = (width + 1) // 2 if width > 1 else 0


def structural_edits(document: Document, points: list[dict[str, Any]]) -> Iterator[Edit]:
    """A dropped variable is held at 0, or at its value in one of `points`, which usually keeps the fault."""
    for letter in "xy":
        size = len(document["objective"][letter])
        for columns in _chunks(size):
            if letter == "x" or len(columns) < size:
                choices = [point[letter][columns] for point in points]
                choices = [np.zeros(len(columns)), *(np.round(choice) for choice in choices), *choices]
                for held_at in dict.fromkeys(tuple(choice) for choice in choices):
                    yield _drop_variables(letter, columns, np.array(held_at))
    yield from map(_drop_integers, _chunks(len(document["integers"])))
    for chunk in _chunks(len(document["products"]["first"])):
        yield from (_assign(("products", "coefficient"), chunk, 0.0), _scale_products(chunk, math.inf))
    yield from map(_drop_dual, document["duals"])
    row_sets = _row_sets(document)
    for which, rows in enumerate(row_sets):
        yield from (_drop_rows(which, chunk) for chunk in _chunks(len(rows["lower"])))
    for row in range(len(row_sets[0]["lower"]) if len(row_sets) == 2 else 0):
        yield from (_hand_over_row(row, is_tight) for is_tight in (False, True))
    if "follower" in document:
        yield from (_hand_over_bound(*place) for place in np.argwhere(np.isfinite(document["follower"]["bounds"])))


def _arrays(holder: Document, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, part in holder.items():
        if isinstance(part, dict):
            yield from _arrays(part, (*path, key))
        elif isinstance(part, np.ndarray) and part.dtype == float:
            yield (*path, key), part


def _assign(path: tuple[str, ...], index: Any, value: Any) -> Edit:
    def edit(document: Document) -> None:
        array: Any = document
        for key in path:
            array = array[key]
        array[index] = value

    return edit


def numeric_edits(document: Document) -> Iterator[Edit]:
    """Whole arrays first, then one number at a time: no bound at all, zero, one, fewer digits, smaller."""
    for path, array in _arrays(document):
        is_finite = np.isfinite(array)
        for simpler in (np.where(is_finite, 0.0, array), np.round(array)):
            if (simpler != array).any():
                yield _assign(path, ..., simpler)
    for place, coefficient in enumerate(document["products"]["coefficient"].tolist()):
        yield from (_scale_products([place], divisor) for divisor in (abs(coefficient), 10.0, 2.0))
    for path, array in _arrays(document):
        for index in map(tuple, np.argwhere(np.isfinite(array))):
            value, choices = float(array[index]), []
            if "bounds" in path or path[-1] in ("lower", "upper"):
                choices.append(math.inf if path[-1] == "upper" or ("bounds" in path and index[1]) else -math.inf)
            rough = float(f"{value:.0e}")
            choices += [0.0, math.copysign(1.0, value), rough / 10, rough, round(value), float(f"{value:.2e}")]
            choices += [
                math.trunc(value / 2),
                rough - math.copysign(10.0 ** math.floor(math.log10(abs(rough) or 1)), value),
            ]
            yield from (
                _assign(path, index, choice) for choice in dict.fromkeys(choices) if _cost(choice) < _cost(value)
            )


def _cost(value: float) -> float:
    """How much a number weighs on the reader: its digits, then its size."""
    if math.isinf(value):
        return 0.0
    return 0.5 if value == 0 else len(f"{abs(value):.15g}") + abs(math.log10(abs(value))) / 400


def weight(problem: Problem) -> tuple[float, ...]:
    """Shrinking goes only downhill in this, so it ends."""
    numbers = sum(sum(map(_cost, array.ravel().tolist())) for _, array in _arrays(to_dense(problem)))
    extras = len(problem.integers) + len(problem.duals) + len(problem.products) + problem.has_row_products
    return problem.n + problem.m + problem.pairs, len(problem.b), len(problem.constraints), extras, numbers


def apply(edit: Edit, document: Document) -> Problem | None:
    """The edited problem, if it is one."""
    edited = copy.deepcopy(document)
    edit(edited)
    try:
        return from_dense(edited)
    except InputError:
        return None
