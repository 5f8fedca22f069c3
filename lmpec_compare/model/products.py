"""Products of two variables, as a problem's document lists them."""

from collections.abc import Mapping, Sequence

from ..errors import InputError, brief, suggestion
from . import values
from .data import Product

PLACE = "objective.products"


def read_product(entry: Sequence[object], columns: Mapping[str, int], place: str) -> Product:
    names = [values.text(name, place) for name in entry[:2]]
    for name in names:
        if name not in columns:
            raise InputError(f"there is no variable {brief(name)}; {suggestion(name, columns)}", place)
    return Product(names[0], names[1], values.number(entry[2], place))


def read_products(value: object, columns: Mapping[str, int]) -> tuple[Product, ...]:
    products = []
    for index, entry in enumerate(() if value is None else values.items(value, PLACE)):
        place = f"{PLACE}[{index}]"
        if len(values.items(entry, place)) != 3:
            raise InputError(f"expected [variable, variable, coefficient], found {len(entry)} entries", place)
        products.append(read_product(entry, columns, place))
    return tuple(products)
