"""Turn what users type or pass (lists, quoted numbers, NumPy, SciPy) into checked, read-only values."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import InputError, brief, suggestion
from .digits import uncrossed
from .precision import EXACT_INTEGERS, Rounded, note, note_uncrossed, read_decimal
from .size_limits import check_count, check_dimension, check_nonzeros

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types
Sense: TypeAlias = Literal["min", "max"]

DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_SPECIAL = re.compile(r"[+-]?(?:inf|infinity|nan)", re.IGNORECASE | re.ASCII)


def exact(value: float | Fraction) -> Fraction:
    """A number's exact value: the shortest decimal that gives its float."""
    return value if isinstance(value, Fraction) else Fraction(Decimal(repr(float(value))))


def _parse(value: object, place: str) -> float:
    if isinstance(value, str):
        text = value.strip().replace("−", "-").replace("∞", "inf")
        if DECIMAL.fullmatch(text) or _SPECIAL.fullmatch(text):
            return read_decimal(text)
        if re.fullmatch(r"[+-]?[\d.]*,[\d.,eE+-]*", text):
            raise InputError(f"the comma in {brief(value)} is ambiguous; write a decimal point and no grouping", place)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            raise InputError("the number is too large for a float", place) from None
        except ValueError:
            return math.nan  # a signalling one
    raise InputError(f"expected a number, found {'null' if value is None else brief(value)}", place)


def number(value: object, place: str, infinite: float | None = None) -> float:
    """A finite float. Where `infinite` is given, that infinity is allowed too, and None stands for it."""
    if value is None and infinite is not None:
        return infinite
    parsed = _parse(value, place)
    if math.isnan(parsed):
        raise InputError("NaN is not allowed", place)
    if math.isinf(parsed) and parsed != infinite:
        wanted = "a finite number" if infinite is None else f"a finite number or {infinite}"
        raise InputError(f"expected {wanted}, found {parsed}", place)
    if type(value) is not float:
        note(parsed if isinstance(value, str) else value, parsed + 0.0, place)
    return parsed + 0.0


def count(value: object, place: str) -> int:
    parsed = number(value, place)
    if parsed < 0 or not parsed.is_integer():
        raise InputError(f"expected a whole number from 0 up, found {brief(value)}", place)
    check_count(int(parsed), place)
    return int(parsed)


def text(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text, found {brief(value)}", place)
    # JSON escapes and file names can hold lone surrogates, which no encoder will write.
    return value.encode(errors="replace").decode()


def sense(value: object, place: str) -> Sense:
    word = text(value, place).strip().lower()
    if word in ("min", "minimize", "minimise", "minimum"):
        return "min"
    if word in ("max", "maximize", "maximise", "maximum"):
        return "max"
    raise InputError(f'expected "min" or "max", found {brief(value)}', place)


def fields(value: object, place: str, allowed: Sequence[str], required: Sequence[str] = ()) -> dict[str, Any]:
    """An object's entries, without those that are null."""
    if value is None:
        value = {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object with the keys {', '.join(allowed)}, found {brief(value)}", place)
    for key in value:
        if key not in allowed:
            raise InputError(f"unknown key {brief(key)}; {suggestion(str(key), allowed)}", place)
    present = {key: entry for key, entry in value.items() if entry is not None}
    for key in required:
        if key not in present:
            raise InputError(f"the key {key!r} is missing", place)
    return present


def items(value: object, place: str) -> Any:
    if isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0):
        return value
    raise InputError(f"expected a list, found {brief(value)}", place)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _types(entries: Any) -> set[type]:
    if isinstance(entries, np.ndarray):
        return {{"i": int, "u": int, "f": float}.get(entries.dtype.kind, object) if entries.ndim == 1 else object}
    return set(map(type, entries))


def vector(value: object, place: str, length: int | None = None, infinite: float | None = None) -> Vector:
    """A vector; an absent one is zero, or infinite where that is allowed."""
    if value is None:
        return frozen(np.full(length or 0, infinite or 0.0))
    entries = _sized(value, place, length)
    check_dimension(len(entries), place)
    return _floats(entries, place, infinite)


def nonzeros(value: object, place: str, length: int | None = None) -> Vector:
    """One part of a sparse matrix, which may be longer than any vector."""
    entries = _sized(value, place, length)
    check_nonzeros(len(entries), place)
    return _floats(entries, place)


def _sized(value: object, place: str, length: int | None) -> Any:
    entries = items(value, place)
    if length is not None and len(entries) != length:
        raise InputError(f"expected {length} entries, found {len(entries)}", place)
    return entries


def _floats(entries: Any, place: str, infinite: float | None = None) -> Vector:
    types = _types(entries)
    if types <= {int, float, Rounded}:
        try:
            array = np.array(entries, dtype=float) + 0.0
            if (np.isfinite(array) | (array == (infinite or 0.0))).all():
                if types != {float}:
                    doubtful = (
                        range(len(array)) if Rounded in types else np.flatnonzero(abs(array) >= EXACT_INTEGERS).tolist()
                    )
                    for k in doubtful:
                        if type(entries[k]) is not float:
                            note(entries[k], float(array[k]), f"{place}[{k}]")
                return frozen(array)
        except OverflowError:
            pass  # the slow path names the entry
    return frozen(np.array([number(entry, f"{place}[{k}]", infinite) for k, entry in enumerate(entries)], dtype=float))


def indices(value: object, place: str, size: int) -> Indices:
    array = nonzeros(() if value is None else value, place)
    for k in np.flatnonzero((array < 0) | (array >= size) | (array != np.floor(array))):
        raise InputError(f"expected a 0-based index below {size}, found {array[k]:g}", f"{place}[{k}]")
    return array.astype(np.int64)


def in_order(ends: Vector, place: str, labels: Sequence[str] = ()) -> Vector:
    """Rows of (lower, upper), which may cross only by noise. That counts as a number that changes when it is read."""
    mended = uncrossed(ends)
    for k, side in np.argwhere(mended != ends).tolist() if mended is not ends else ():
        note_uncrossed(f"{place}[{k}]", repr(float(ends[k, side])), float(mended[k, side]))
    for k in np.flatnonzero(mended[:, 0] > mended[:, 1]).tolist():
        owner = f" of {labels[k]}" if labels else ""
        cause = f"the lower bound {ends[k, 0]}{owner} is above the upper bound {ends[k, 1]}"
        raise InputError(cause, f"{place}[{k}]")
    return mended


def bounds(value: object, place: str, labels: Sequence[str]) -> Vector:
    """One (lower, upper) row for each variable."""
    array = np.tile([-math.inf, math.inf], (len(labels), 1))
    if value is None:
        return frozen(array)
    pairs = items(value, place)
    if len(pairs) != len(labels):
        raise InputError(f"expected {len(labels)} pairs [lower, upper], found {len(pairs)}", place)
    is_plain = isinstance(pairs, np.ndarray) and pairs.dtype == float and pairs.shape == array.shape
    if is_plain and (np.isfinite(pairs) | (pairs == array)).all():
        array, pairs = np.array(pairs) + 0.0, ()  # nothing is left to check one by one
    for k, pair in enumerate(pairs.tolist() if isinstance(pairs, np.ndarray) else pairs):
        where = f"{place}[{k}]"
        if pair is None:
            continue
        if len(items(pair, where)) != 2:
            raise InputError(f"expected [lower, upper] for {labels[k]}, found {len(pair)} entries", where)
        array[k] = number(pair[0], where, -math.inf), number(pair[1], where, math.inf)
    return frozen(in_order(array, place, labels))


def names(value: object, place: str, length: int) -> tuple[str, ...]:
    if value is None:
        return ()
    entries = items(value, place)
    if len(entries) != length:
        raise InputError(f"expected {length} names, found {len(entries)}", place)
    return tuple(text(entry, f"{place}[{k}]") for k, entry in enumerate(entries))


def cone(sides: Vector) -> Vector:
    """The sides that a direction must keep: zero wherever the side is finite."""
    return np.where(np.isfinite(sides), 0.0, sides)


def triplets(source: Matrix) -> tuple[Indices, Indices, Vector]:
    """Rows, columns and values of a CSR matrix, without the cost of a COO object."""
    rows = np.repeat(np.arange(source.shape[0]), np.diff(source.indptr))
    return rows, source.indices.astype(np.int64), source.data


def from_triplets(rows: Indices, columns: Indices, entries: Vector, shape: tuple[int, int], place: str = "") -> Matrix:
    """A canonical, read-only CSR matrix. A repeated position is an error, since some tools add and some replace."""
    position = rows.astype(np.int64) * shape[1] + columns
    order = np.argsort(position, kind="stable")
    for k in np.flatnonzero(np.diff(position[order]) == 0):
        raise InputError(f"the entry in row {rows[order[k]]}, column {columns[order[k]]} is given twice", place)
    order = order[entries[order] != 0]
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows[order], minlength=shape[0]))])
    result = sparse.csr_array((entries[order], columns[order].astype(np.int32), starts.astype(np.int32)), shape=shape)
    result.has_canonical_format = True
    for part in (result.data, result.indices, result.indptr):
        frozen(part)
    return result


def assemble(shape: tuple[int, int], *blocks: tuple[int, int, Matrix]) -> Matrix:
    """A matrix from CSR blocks, each with the row and column of its top left corner."""
    parts = [(rows + top, cols + left, data) for top, left, block in blocks for rows, cols, data in [triplets(block)]]
    rows, columns, entries = (np.concatenate(part) for part in zip(*parts))
    return from_triplets(rows, columns, entries, shape)


def diagonal(entries: Vector) -> Matrix:
    positions = np.arange(len(entries))
    return from_triplets(positions, positions, entries, (len(entries), len(entries)))


def _check_shape(found: Sequence[int], shape: tuple[int, int], place: str) -> None:
    if tuple(found) != shape:
        raise InputError(f"expected a {shape[0]} by {shape[1]} matrix, found {' by '.join(map(str, found))}", place)


def matrix(value: Any, place: str, shape: tuple[int, int]) -> Matrix:
    """A matrix from a list of rows, an array, a sparse matrix or its format 1 object; an absent one is zero."""
    if isinstance(value, Mapping):
        keys = ("shape", "rows", "cols", "values")
        parts = fields(value, place, keys, keys)
        where = f"{place}.shape"
        _check_shape([count(size, where) for size in items(parts["shape"], where)], shape, place)
        entries = nonzeros(parts["values"], f"{place}.values")
        rows, columns = (
            indices(nonzeros(parts[key], f"{place}.{key}", len(entries)), f"{place}.{key}", size)
            for key, size in zip(("rows", "cols"), shape)
        )
        return from_triplets(rows, columns, entries, shape, place)
    if sparse.issparse(value):
        _check_shape(value.shape, shape, place)
        canonical = sparse.csr_array(value, copy=True)
        canonical.sum_duplicates()  # SciPy defines repeated entries as a sum
        rows, columns, entries = triplets(canonical)
        return from_triplets(rows, columns, nonzeros(entries, f"{place}.data"), shape)
    lines = () if value is None else items(np.asarray(value) if isinstance(value, np.ndarray) else value, place)
    if len(lines) != shape[0] and value is not None and (len(lines) or shape[1]):
        raise InputError(f"expected a {shape[0]} by {shape[1]} matrix, found {len(lines)} rows", place)
    read = [vector(items(line, f"{place}[{i}]"), f"{place}[{i}]", shape[1]) for i, line in enumerate(lines)]
    dense = np.array(read).reshape(len(read), shape[1])
    check_nonzeros(int(np.count_nonzero(dense)), place)
    rows, columns = np.nonzero(dense)
    return from_triplets(rows, columns, dense[rows, columns], shape)


def with_rows(matrix: Matrix, replaced: Mapping[int, Mapping[int, Any]]) -> Matrix:
    """With these rows in the place of its own."""
    if not replaced:
        return matrix
    new = [(i, k, float(entry)) for i, terms in replaced.items() for k, entry in terms.items()]
    old = np.array(triplets(matrix))
    rows, columns, entries = np.hstack([old[:, ~np.isin(old[0], list(replaced))], np.reshape(new, (-1, 3)).T])
    return from_triplets(rows.astype(np.int64), columns.astype(np.int64), entries, matrix.shape)


def largest_entries(matrix: Matrix) -> Vector:
    """The size of each row's."""
    largest = np.zeros(matrix.shape[0])
    occupied = np.flatnonzero(np.diff(matrix.indptr))
    largest[occupied] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[occupied]) if len(occupied) else 0.0
    return largest


def smallest_entries(matrix: Matrix, units: Vector | None = None) -> Vector:
    """Each row's least |entry|·unit, over the columns whose unit is positive. It is infinite if there is none."""
    rows, columns, entries = triplets(matrix)
    sizes = np.abs(entries)
    if units is not None:
        sizes = np.where(units[columns] > 0, sizes * units[columns], np.inf)
    smallest = np.full(matrix.shape[0], np.inf)
    np.minimum.at(smallest, rows, sizes)
    return smallest
