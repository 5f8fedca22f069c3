"""Single-level models for tests: typed, random, disguised, and solved by HiGHS."""

from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from lmpec_compare import load
from lmpec_compare.formats.models.linear_model import LinearModel
from tests.support import INSTANCES, MODELS

EXPORTS = MODELS.parent / "exports"
QUOTA = INSTANCES / "models" / "quota.lp"


def typed(folder, rows, objective="a + 2 b", bounds="", binaries="u", tail="", **flags):
    """`rows` and `bounds` are separated by semicolons. Each pair's limits are an M, unless `drop` says otherwise."""
    rows, bounds = rows.replace(";", "\n"), bounds.replace(";", "\n")
    text = f"max\n {objective}\nst\n {rows}\nbounds\n {bounds}\nbinaries\n {binaries}\n{tail}\nend\n"
    (folder / "m.lp").write_text(text)
    return load(folder / "m.lp", **{"drop": "*", **flags})


def by_highs(file):
    """The optimal value, or None if the model is infeasible."""
    highs = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_feasibility_tolerance": 1e-9, "presolve": "off"}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        return None
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def disguised(model, rng):
    """Under other names, in another order, with scaled rows, negated variables and complemented binaries."""
    height, width = model.matrix.shape
    rows, columns = rng.permutation(height), rng.permutation(width)
    scales = rng.choice([1, -1, 2, -0.5, 4, -0.25], height)
    signs, shifts = rng.choice([1.0, -1.0], width), np.zeros(width)
    flipped = [k for k in model.binaries() if signs[k] < 0 and not model.cost[k]]
    signs[list(model.binaries())] = 1.0
    signs[flipped], shifts[flipped] = -1.0, 1.0
    matrix = sparse.diags_array(scales) @ model.matrix @ sparse.diags_array(signs)
    sides = np.sort(scales[:, None] * (model.sides - (model.matrix @ shifts)[:, None]))
    new_row, new_column = np.argsort(rows).tolist(), np.argsort(columns).tolist()
    return replace(
        model,
        cost=(model.cost * signs)[columns],
        bounds=np.sort(signs[:, None] * model.bounds + shifts[:, None])[columns],
        matrix=sparse.csr_array(matrix)[rows][:, columns].sorted_indices(),
        sides=sides[rows],
        columns=[f"v{k}" for k in range(width)],
        rows=[f"r{i}" for i in range(height)],
        integers=sorted(new_column[k] for k in model.integers),
        sos1=[[new_column[k] for k in rng.permutation(members)] for members in model.sos1],
        indicators=[(new_column[u], value ^ (u in flipped), new_row[i]) for u, value, i in model.indicators],
    )


def random_milp(rng):
    """Switches that are nearly right: with a cost, a wrong side, no floor, a second row, or a binary in a member."""
    size, count = 4, 5
    width, lines = size + count, []

    def add(terms, lower, upper):
        line = np.zeros(width)
        for column, entry in terms:
            line[column] += entry
        lines.append((line, lower, upper))

    def switch(binary, off):
        terms = [(k, rng.choice([-2, -1, 1, 1, 3])) for k in rng.choice(size, rng.choice([1, 1, 2]), replace=False)]
        terms += [(size + rng.integers(count), 1)] * (rng.random() < 0.1)
        side, m = rng.choice([0, 0, -1, -2]), rng.choice([1, 2, 5, 20])
        if rng.random() < 0.9:
            add(terms, side + rng.choice([0] * 10 + [-1, 1]), np.inf)
        add([*terms, (binary, m if off else -m)], -np.inf, side + m * off)

    free = list(range(size, width))
    while len(free) > 1:
        u, off = free.pop(), rng.integers(2)
        switch(u, off)
        if rng.random() < 0.3:
            switch(w := free.pop(), off if rng.random() < 0.8 else 1 - off)
            add([(u, 1), (w, rng.choice([1, 1, 1, -1]))], *[(-np.inf, 1), (1, 1), (1, np.inf)][rng.integers(3)])
        else:
            switch(u, 1 - off if rng.random() < 0.9 else off)
        if rng.random() < 0.15:
            switch(u, rng.integers(2))
    add([(k, rng.integers(-2, 3)) for k in rng.choice(width, 2)], -np.inf, 3)
    cost = rng.integers(-3, 4, width) * np.where(np.arange(width) < size, 1.0, rng.random(width) < 0.1)
    bounds = [[rng.choice([0, 0, -3]), rng.choice([2, 5, 8])] for _ in range(size)] + [[0, 1]] * count
    matrix, lower, upper = zip(*lines)
    return LinearModel(
        "random", "min", cost, 0.0, np.array(bounds, dtype=float), sparse.csr_array(np.array(matrix)),
        np.column_stack([lower, upper]).astype(float), [f"v{k}" for k in range(width)],
        [f"r{i}" for i in range(len(lines))], [0] * (rng.random() < 0.3) + list(range(size, width)),
    )  # fmt: skip
