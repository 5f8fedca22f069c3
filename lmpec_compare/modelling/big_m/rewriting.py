"""The user's own model again: with other M values, as SOS1, or without the limits that repeat an M."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import in_file
from ...formats.linear_model import ColumnProduct, LinearModel
from ...formats.model_writer import write_model
from ...formats.own_names import with_safe_names
from ...model import values
from .bounds import with_bounds, without_bounds
from .floors import Affine, exact
from .reading import Reading
from .single_level import stacked


def with_m(reading: Reading, chosen: Sequence[float | None]) -> LinearModel:
    """Only the rows whose M changes, or whose side was rounded, are touched. A member that had no M gets none."""
    of_pairs = 2 * len(reading.pairs)
    model = with_bounds(reading.model, reading.freed, [m or 0.0 for m in chosen[of_pairs:]])
    matrix, sides = model.matrix.copy(), model.sides.copy()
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
    model = without_bounds(reading.model, reading.freed)
    columns = list(reading.model.columns)
    row_names = list(reading.model.rows)
    sets, set_names = list(model.sos1), [model.set_name(k) for k in range(len(model.sos1))]
    definitions = []
    for pair in (pair for pair in reading.pairs if pair.rows):
        sets.append(members := [])
        stem = model.columns[pair.binaries[0]] if pair.binaries else reading.row_name(pair.members[0])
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
    rows = np.setdiff1d(np.arange(shape[0]), [row for pair in reading.pairs for row in pair.rows])
    stay = np.setdiff1d(np.arange(shape[1]), [k for pair in reading.pairs for k in pair.binaries])
    place = {k: position for position, k in enumerate(stay.tolist())}
    matrix = values.assemble(shape, (0, 0, model.matrix), (len(model.rows), 0, stacked(definitions, shape[1])))

    def moved(products: Sequence[ColumnProduct]) -> list[ColumnProduct]:
        return [(place[a], place[b], entry) for a, b, entry in products]

    return replace(
        model,
        cost=np.concatenate([model.cost, np.zeros(len(definitions))])[stay],
        bounds=np.vstack([model.bounds, *[[0.0, np.inf]] * len(definitions)])[stay],
        matrix=matrix[rows][:, stay],
        sides=np.vstack([model.sides, *([line.side] * 2 for line in definitions)])[rows],
        columns=[columns[k] for k in stay],
        rows=[row_names[i] for i in rows],
        integers=[place[k] for k in model.integers if k in place],
        sos1=[[place[k] for k in members] for members in sets],
        sos1_names=set_names,
        indicators=(),
        products=moved(model.products),
        row_products={int(rows.searchsorted(row)): moved(products) for row, products in model.row_products.items()},
    )


def without_repeats(reading: Reading) -> LinearModel:
    """Also without the doubtful bounds."""
    model = without_bounds(reading.model, reading.doubtful_bounds)
    bounds, sides = model.bounds.copy(), model.sides.copy()
    for ceiling in (repeat.ceiling for repeat in reading.repeats_left):
        lead = ceiling.slack.entries[0]
        if ceiling.holder is None:
            bounds[ceiling.slack.columns[0], int(lead < 0)] = -lead * np.inf
        else:
            is_upper = lead * model.row(ceiling.holder)[1][0] < 0
            sides[ceiling.holder, int(is_upper)] = np.inf if is_upper else -np.inf
    return replace(model, bounds=bounds, sides=sides)


def write_own(model: LinearModel, path: Path, note: str) -> None:
    noted = replace(model, comments=[f"{model.name}, written again by lmpec-compare {note}."])
    with in_file(path):
        write_model(with_safe_names(noted), path)
