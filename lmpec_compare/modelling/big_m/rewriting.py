"""The user's own model again: with other M values, or as SOS1."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError, in_file
from ...formats.models.linear_model import ColumnProduct, LinearModel
from ...formats.models.own_names import with_safe_names
from ...formats.models.writer import write_model
from ...model import values
from .bounds import with_bounds
from .floors import Affine, exact
from .limits import line_with_m
from .reading import Reading
from .single_level import distinct_names, stacked, with_excesses


def with_m(reading: Reading, chosen: Sequence[float | None]) -> LinearModel:
    """Only the rows whose M changes, or whose side was rounded, are touched. A member that had no M gets none."""
    of_pairs = 2 * len(reading.pairs)
    limits = [(limit, m) for limit, m in zip(reading.freed, chosen[of_pairs:]) if m is not None and m != limit.m]
    bounds = {limit: m for limit, m in limits if not limit.gates}
    model = with_bounds(reading.model, list(bounds), list(bounds.values()))
    matrix, sides = model.matrix.copy(), model.sides.copy()
    for condition, size in limits:
        if condition.line and condition.switch:
            row, sign = condition.switch[:2]
            if np.isfinite(sides[row]).all():
                raise InputError("its M is shared by two sides; write each side as a row", f"row {model.rows[row]}")
            columns, entries, side = line_with_m(condition, size)
            matrix.data[slice(*matrix.indptr[row : row + 2])] = sign * np.array(entries)[np.argsort(columns)]
            sides[row, int(sign > 0)] = sign * side
    for member, m in zip(reading.members(), chosen[:of_pairs]):
        if member.switch is None or member.m is None or m is None or (m == member.m and not member.floor.shift):
            continue
        row, sign, binary, off, _ = member.switch
        at = matrix.indptr[row] + model.row(row)[0].index(binary)
        old, end = float(matrix.data[at]), int(sign > 0)
        matrix.data[at] = new = sign * (m if off else -m)
        # The other side of a range could not bind, but would with another M.
        sides[row, 1 - end] = -sign * np.inf
        # Where the binary is 1 for off, the side holds M too.
        moved = (member.floor.shift if end else -member.floor.shift) + off * (exact(new) - exact(old))
        sides[row, end] = float(exact(float(sides[row, end])) + moved)
    for row, sign, rounding, _ in (side for pair in reading.pairs for side in pair.idle if side.rounding):
        if np.isfinite(side := float(sides[row, int(sign > 0)])):
            sides[row, int(sign > 0)] = float(exact(side) + int(sign) * rounding)
    matrix.eliminate_zeros()
    return replace(model, matrix=matrix, sides=sides)


def as_sos1(reading: Reading) -> LinearModel:
    """Each switch gives way to a set. A member that is no variable gets one, which a new row defines."""
    model, of_conditions = with_excesses(reading)
    columns = list(model.columns)
    row_names = list(reading.model.rows)
    sets, set_names = list(model.sos1), [model.set_name(k) for k in range(len(model.sos1))]
    definitions = []
    with_rows = [(pair, pair.rows[0]) for pair in reading.pairs if pair.rows]
    with_rows += [(pair, excess.row) for pair, excess in zip(of_conditions, reading.excesses)]
    for pair, row in with_rows:
        sets.append(members := [])
        stem = model.columns[pair.binaries[0]] if pair.binaries else model.rows[row]
        set_names.append(f"pair_{stem}")
        for member in pair.members:
            support, entries, side = member.slack
            if len(support) > 1 or side or support[0] in members:
                definitions.append(Affine((*support, len(columns)), (*entries, -1.0), side))
                support = (len(columns),)
                columns.append(f"slack_{reading.row_name(member)}" if member.switch else f"off_{stem}")
                row_names.append(f"define_{columns[-1]}")
            members.append(support[0])
    shape = len(row_names), len(columns)
    rows = np.setdiff1d(np.arange(shape[0]), reading.replaced)
    stay = np.setdiff1d(np.arange(shape[1]), [k for pair in reading.pairs for k in pair.binaries])
    place = {k: position for position, k in enumerate(stay.tolist())}
    matrix = values.assemble(shape, (0, 0, model.matrix), (len(model.rows), 0, stacked(definitions, shape[1])))

    with_products = sorted(model.row_products.keys() - set(reading.replaced))

    def moved(products: Sequence[ColumnProduct]) -> list[ColumnProduct]:
        return [(place[a], place[b], entry) for a, b, entry in products]

    return replace(
        model,
        cost=np.concatenate([model.cost, np.zeros(len(definitions))])[stay],
        bounds=np.vstack([model.bounds, *[[0.0, np.inf]] * len(definitions)])[stay],
        matrix=matrix[rows][:, stay],
        sides=np.vstack([model.sides, *([line.side] * 2 for line in definitions)])[rows],
        columns=distinct_names([], [columns[k] for k in stay]),
        rows=distinct_names([], [row_names[i] for i in rows]),
        integers=[place[k] for k in model.integers if k in place],
        sos1=[[place[k] for k in members] for members in sets],
        sos1_names=distinct_names([], set_names),
        indicators=(),
        products=moved(model.products),
        row_products={int(rows.searchsorted(row)): moved(model.row_products[row]) for row in with_products},
    )


def write_own(model: LinearModel, path: Path, note: str) -> None:
    noted = replace(model, comments=[f"{model.name}, written again by lmpec-compare {note}."])
    with in_file(path):
        write_model(with_safe_names(noted), path)
