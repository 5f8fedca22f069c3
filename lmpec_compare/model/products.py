"""Products of two variables, as a problem's document lists them."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..errors import InputError, brief, suggestion
from . import values

PLACE = "objective.products"


def read_products(
    value: object, columns: Mapping[str, int], place: str = PLACE, rows: int | None = None
) -> Iterator[tuple[Any, ...]]:
    """Each is two names and a coefficient. With the number of `rows`, its row comes first."""
    shape = ["row"] * (rows is not None) + ["variable", "variable", "coefficient"]
    for index, entry in enumerate(() if value is None else values.items(value, place)):
        where = f"{place}[{index}]"
        if len(values.items(entry, where)) != len(shape):
            raise InputError(f"expected [{', '.join(shape)}], found {len(entry)} entries", where)
        row = [values.count(number, where) for number in entry[:-3]]
        if rows is not None and row[0] >= rows:
            raise InputError(f"there is no row {row[0]}; the {rows} rows are counted from 0", where)
        names = [values.text(name, where) for name in entry[-3:-1]]
        for name in names:
            if name not in columns:
                raise InputError(f"there is no variable {brief(name)}; {suggestion(name, columns)}", where)
        yield *row, *names, values.number(entry[-1], where)
