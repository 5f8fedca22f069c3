"""The paper's matrices from NumPy's .npz and MATLAB's .mat files. Nothing in them is ever unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model import precision, values
from ..model.conventions import default_names
from ..model.problem import Problem
from ..model.size_limits import check_count, check_dimension, check_size
from .text import read_bytes, split_name

_MATRICES = ("A", "B", "P", "Q", "N", "M", "Dx", "Dy")
_VECTORS = ("c", "d", "b", "q", "is_equality", "x_lower", "x_upper", "y_lower", "y_upper", "D_lower", "D_upper")
_PARTS = ("rows", "cols", "values", "shape")
_NAMES = (*_MATRICES, *_VECTORS, "constant", "sense", *(f"{name}_{part}" for name in _MATRICES for part in _PARTS))
# From the places of a format 1 document back to the names in these files.
_PLACES = {"objective.x": "c", "objective.y": "d", "objective.": "", "equilibrium.": "", "complementarity.": ""}
_PLACES |= {"constraints.x": "Dx", "constraints.y": "Dy", "constraints.": "D_"}
_COMPRESSED_ELEMENT = 15


def read(path: Path) -> Problem:
    stem, extension = split_name(path)
    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            arrays = _read_npz(data) if extension == ".npz" else _read_mat(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the two libraries raise a dozen kinds on damaged data
        raise InputError(f"not a readable {extension} file ({str(error)[:200] or type(error).__name__})") from None
    try:
        with precision.watching() as changes:
            problem = _problem(values.fields(arrays, "", _NAMES, ["d"]), stem)
            changes.place = _own_place(changes.place)
    except InputError as error:
        raise InputError(error.cause, _own_place(error.place)) from None
    return problem


def _own_place(place: str) -> str:
    old = next((old for old in _PLACES if place.startswith(old)), "")
    return _PLACES.get(old, "") + place.removeprefix(old)


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    longest = max(shape, default=0)
    check_count(longest, name)
    if not name.endswith(_PARTS):
        check_dimension(longest, name)


def _read_npz(data: bytes) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name in arrays:
                raise InputError("is given twice", name)
            with archive.open(member) as stream:
                is_first_version = np.lib.format.read_magic(stream) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = header(stream)
                if dtype.hasobject:
                    cause = f"is a pickle, which could run code; store a sparse matrix as {name}_rows, {name}_cols, "
                    raise InputError(f"{cause}{name}_values and {name}_shape", name)
                _check_shape(shape, name)
                check_size(math.prod(shape) * max(dtype.itemsize, 8), name)
                stream.seek(0)
                arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    return arrays


def _check_unpacked_size(data: bytes) -> None:
    """SciPy would unpack a compressed variable whole, however large."""
    order = "<" if data[126:128] == b"IM" else ">"
    position = 128
    total = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if position + 8 + size > len(data):
            raise InputError("the file is cut short", f"byte {position}")
        pending, unpacker = data[position + 8 : position + 8 + size], zlib.decompressobj()
        while kind == _COMPRESSED_ELEMENT and pending and not unpacker.eof:
            total += len(unpacker.decompress(pending, 1 << 22))
            check_size(total)
            pending = unpacker.unconsumed_tail
        position += 8 + size


def _read_mat(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat

    version = matlab.matfile_version(io.BytesIO(data))[0]
    if version == 2:
        raise InputError("MATLAB's format 7.3 is not supported; save with -v7")
    if version == 1:
        _check_unpacked_size(data)
    for name, shape, kind in whosmat(io.BytesIO(data)):
        if kind in ("cell", "struct", "object", "function", "opaque", "unknown"):
            raise InputError(f"expected a numeric array, found a {kind}; save a struct's fields with -struct", name)
        _check_shape(shape, name)
        check_size(0 if kind == "sparse" else 8 * math.prod(shape), name)
    arrays = {
        name: array for name, array in loadmat(io.BytesIO(data), spmatrix=False).items() if not name.startswith("__")
    }
    for array in arrays.values():
        if sparse.issparse(array) and array.format == "csc":
            array.check_format(full_check=True)
    return arrays


def _flat(array: Any, name: str) -> Any:
    """MATLAB has no vectors, only matrices of one row or column. Its [] is absent."""
    if array is None:
        return None
    if sum(size > 1 for size in array.shape) > 1:
        raise InputError(f"expected a vector, found a {' by '.join(map(str, array.shape))} matrix", name)
    flat = (array.toarray() if sparse.issparse(array) else array).ravel()
    return None if flat.size == 0 else flat.astype(float) if flat.dtype == bool else flat


def _scalar(array: Any, name: str) -> Any:
    flat = _flat(array, name)
    if flat is not None and flat.size > 1:
        raise InputError(f"expected one value, found {flat.size}", name)
    return None if flat is None else flat[0].item()


def _matrix(arrays: dict[str, Any], name: str) -> Any:
    parts = {part: arrays[f"{name}_{part}"] for part in _PARTS if f"{name}_{part}" in arrays}
    if parts and name in arrays:
        raise InputError("is given both whole and in parts", name)
    if parts:
        return {part: [] if (flat := _flat(array, f"{name}_{part}")) is None else flat for part, array in parts.items()}
    return arrays[name] if name in arrays and 0 not in arrays[name].shape else None


def _problem(arrays: dict[str, Any], name: str) -> Problem:
    given = {key: _matrix(arrays, key) for key in _MATRICES} | {key: _flat(arrays.get(key), key) for key in _VECTORS}
    bounds = {}
    for letter, costs in (("x", given["c"]), ("y", given["d"])):
        size = 0 if costs is None else len(costs)
        lower = values.vector(given[f"{letter}_lower"], f"{letter}_lower", size, -math.inf)
        upper = values.vector(given[f"{letter}_upper"], f"{letter}_upper", size, math.inf)
        bounds[letter] = values.in_order(
            np.column_stack([lower, upper]), f"{letter}_lower", default_names(letter, size)
        )
    shared = {
        "name": name,
        "sense": _scalar(arrays.get("sense"), "sense"),
        "constant": _scalar(arrays.get("constant"), "constant"),
        "bounds": bounds,
        "constraints": {"x": given["Dx"], "y": given["Dy"], "lower": given["D_lower"], "upper": given["D_upper"]},
    }
    if given["N"] is not None or given["M"] is not None:
        for key in ("A", "B", "b", "P", "Q", "is_equality"):
            if given[key] is not None:
                raise InputError("belongs to the equilibrium form, and N and M to the complementarity form", key)
        return Problem.from_complementarity(given["c"], given["d"], **{key: given[key] for key in "NMq"}, **shared)
    mask = values.vector(given["is_equality"], "is_equality", 0 if given["b"] is None else len(given["b"]))
    if not np.isin(mask, (0, 1)).all():
        raise InputError("expected 0 or 1 for each row of C(x)", "is_equality")
    block = {key: given[key] for key in "ABbPQq"}
    return Problem.from_equilibrium(given["c"], given["d"], equalities=np.flatnonzero(mask), **block, **shared)
