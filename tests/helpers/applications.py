"""Random sparse models of the kinds that users solve, and the ways in which they write them by hand."""

import itertools

import numpy as np
from scipy import sparse

from lmpec_compare import Options, Problem, load
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods.milp.export import export


def toll_grid(seed, side=3, commodities=2, flow=1):
    """Each commodity crosses a grid by its cheapest route. Only inner roads have tolls, so a free route is left."""
    rng, nodes = np.random.default_rng(seed), list(itertools.product(range(side), range(side + 1)))
    arcs = [(i, j) for i, a in enumerate(nodes) for j, b in enumerate(nodes) if np.abs(np.subtract(a, b)).sum() == 1]
    is_free = [nodes[i][1] == nodes[j][1] or nodes[i][0] == 0 or rng.random() < 0.2 for i, j in arcs]
    tolled, size = np.flatnonzero(np.logical_not(is_free)), len(arcs)
    lengths = rng.integers(2, 40, size) / np.where(is_free, 4, 8)
    incidence = np.zeros((len(nodes), size))
    incidence[[i for i, _ in arcs], range(size)], incidence[[j for _, j in arcs], range(size)] = 1, -1
    supplies = np.zeros((commodities, len(nodes)))
    for supply in supplies:
        first, last = rng.integers(side, size=2)
        supply[[nodes.index((first, 0)), nodes.index((last, side))]] = flow, -flow
    # A node's row may be typed with either sign.
    signs = rng.choice([1, -1], (commodities, len(nodes)))
    sides, demands = (signs * supplies).ravel(), rng.integers(1, 9, commodities).tolist()
    follower = {
        "objective": np.tile(lengths, commodities),
        "P": np.tile(np.eye(size)[:, tolled], (commodities, 1)),
        "bounds": [[0, None]] * (commodities * size),
        "constraints": {
            "y": sparse.block_diag([s[:, None] * incidence for s in signs]),
            "lower": sides,
            "upper": sides,
        },
    }
    products = [
        [f"x{t + 1}", f"y{k * size + arc + 1}", demand]
        for k, demand in enumerate(demands)
        for t, arc in enumerate(tolled.tolist())
    ]
    return Problem.from_follower(
        np.zeros(len(tolled)), np.zeros(commodities * size), follower=follower, sense="max", products=products,
        bounds={"x": [[0, None]] * len(tolled)},
    )  # fmt: skip


def _dispatch(rng, buses, hours):
    """A ring with a chord. Each hour's variables are a unit and lost load at each bus, the flows and the angles."""
    lines = [(k, (k + 1) % buses) for k in range(buses)] + [(0, buses // 2)]
    incidence = np.zeros((buses, len(lines)))
    for line, (i, j) in enumerate(lines):
        incidence[[i, j], line] = -1, 1
    one, susceptances = np.eye(buses), rng.integers(100, 999, len(lines)) / 10
    hour = np.block([
        [one, one, incidence, np.zeros((buses, buses - 1))],
        [np.zeros((len(lines), 2 * buses)), np.eye(len(lines)), susceptances[:, None] * incidence[1:].T],
    ])  # fmt: skip
    loads, capacities, limits = rng.integers(5, 40, (hours, buses)), rng.integers(20, 70, buses), rng.integers(8, 30, 9)
    sides = np.hstack([loads, np.zeros((hours, len(lines)))]).ravel()
    flows = [[-limits[line % 9], limits[line % 9]] for line in range(len(lines))] + [[None, None]] * (buses - 1)
    costs = np.concatenate([rng.integers(10, 60, buses), np.full(buses, 150), np.zeros(len(flows))])
    rows = {"y": sparse.block_diag([hour] * hours).toarray(), "lower": sides, "upper": sides}
    rows["names"] = [f"row{i}" for i in range(len(sides))]
    bounds = [ends for load in loads for ends in [[0, top] for top in [*capacities, *load]] + flows]
    return {"objective": np.tile(costs, hours).astype(float), "bounds": bounds, "constraints": rows}, hour.shape, loads


def market(seed, buses=4, hours=2, units=2):
    """A producer names one offer price for each of its units, and earns the price at their buses."""
    follower, (height, width), _ = _dispatch(np.random.default_rng(seed), buses, hours)
    own, n = list(itertools.product(range(hours), range(units))), units + hours * units
    P, d = np.zeros((hours * width, n)), np.zeros(hours * width)
    for hour, unit in own:
        k = hour * width + unit
        P[k, unit], d[k], follower["objective"][k] = 1, -follower["objective"][k] / 2, 0
    return Problem.from_follower(
        np.zeros(n), d, follower=follower | {"P": P}, sense="max",
        bounds={"x": [[0, 100]] * units + [[None, None]] * len(own)},
        duals={f"x{units + t + 1}": f"row{hour * height + unit}" for t, (hour, unit) in enumerate(own)},
        products=[[f"x{units + t + 1}", f"y{hour * width + unit + 1}", 1] for t, (hour, unit) in enumerate(own)],
    )  # fmt: skip


def investment(seed, buses=4, hours=1, units=3):
    """Whole blocks of capacity are built so that consumers pay least."""
    rng = np.random.default_rng(seed)
    follower, (height, width), loads = _dispatch(rng, buses, hours)
    rows, n = follower["constraints"], units + hours * buses
    on_x, on_y = np.zeros((hours * units, n)), np.zeros((hours * units, hours * width))
    for t, (hour, unit) in enumerate(itertools.product(range(hours), range(units))):
        on_x[t, unit], on_y[t, hour * width + unit] = -15, 1
    follower["constraints"] = {
        "x": np.vstack([np.zeros((hours * height, n)), on_x]),
        "y": np.vstack([rows["y"], on_y]),
        "lower": [*rows["lower"], *[None] * len(on_x)],
        "upper": [*rows["upper"], *[0] * len(on_x)],
        "names": rows["names"] + [f"built{t}" for t in range(len(on_x))],
    }
    prices = itertools.product(range(hours), range(buses))
    return Problem.from_follower(
        np.append(rng.integers(200, 900, units), loads.ravel()), np.zeros(hours * width), follower=follower,
        bounds={"x": [[0, 2]] * units + [[0, None]] * (hours * buses)}, integers=[f"x{k + 1}" for k in range(units)],
        duals={f"x{units + t + 1}": f"row{hour * height + bus}" for t, (hour, bus) in enumerate(prices)},
    )  # fmt: skip


def as_one_model(problem, folder):
    """The KKT conditions as a user's own file: the multipliers are ordinary variables, and so are the slacks."""
    export(problem, "sos1", folder / "kkt.lp", Options())
    return load(folder / "kkt.lp")


KINDS = {"tolls": toll_grid, "market": market, "investment": investment}


def quadratic_follower(seed, size, rank=None, most=None, blocks=1, form="follower"):
    """The follower minimises ½·vᵀQv + x·v with Hv >= g and v >= 0, as in Yu, Mitchell and Pang's bilevel problems.

    The other forms write its stationarity among the leader's rows, as "equalities" or as two "inequalities" each.
    """
    rng, rows = np.random.default_rng(seed), size // 2
    same_block = np.arange(size)[:, None] % blocks == np.arange(size) % blocks
    root = rng.uniform(-1, 1, (size, rank or size)).round(2) * same_block[:, : rank or size]
    Q, H, g = (root @ root.T).round(4), rng.random((rows, size)).round(3) * same_block[:rows], rng.random(rows).round(3)
    on_x, on_v, b = *rng.random((2, 3, size)).round(3), rng.random(3).round(3)
    c, d = rng.uniform(0.05, 1, (2, size)).round(3)
    if form == "follower":
        follower = {"objective": np.zeros(size), "Q": Q, "P": np.eye(size), "bounds": [[0, most]] * size}
        return Problem.from_follower(
            c, d, follower=follower | {"constraints": {"y": H, "lower": g}},
            bounds={"x": [[0, 1]] * size}, constraints={"x": on_x, "y": on_v, "lower": b},
        )  # fmt: skip
    signs = [1] if form == "equalities" else [1, -1]
    stationarity = {
        "x": np.vstack([np.hstack([on_v, on_x]), *(sign * np.hstack([Q, np.eye(size)]) for sign in signs)]),
        "y": np.vstack([np.zeros((3, rows + size)), *(-sign * np.hstack([H.T, np.eye(size)]) for sign in signs)]),
        "lower": np.pad(b, (0, size * len(signs))),
        "upper": [None] * 3 + ([0] * size if form == "equalities" else [None] * 2 * size),
    }
    return Problem.from_complementarity(
        np.append(d, c), np.zeros(rows + size), N=np.pad(np.vstack([H, np.eye(size)]), ((0, 0), (0, size))),
        q=np.pad(-g, (0, size)), bounds={"x": [[0, most]] * size + [[0, 1]] * size}, constraints=stationarity,
    )  # fmt: skip


def parity(pairs):
    """Each y is 0 or 1, and their sum misses a half by |x|. No LP sees that before half of them are decided."""
    rows = {
        "x": [[1], [-1]],
        "y": [[1] * pairs] * 2,
        "lower": [pairs // 2 + 0.5, None],
        "upper": [None, pairs // 2 + 0.5],
    }
    return Problem.from_complementarity([1], [0] * pairs, M=-np.eye(pairs), q=[1] * pairs, constraints=rows)


def delays(seed, side=4, budget=3):
    """An attacker slows a few roads of a grid. Two travellers cross it, and the second counts twice."""
    rng, nodes = np.random.default_rng(seed), list(itertools.product(range(side), repeat=2))
    arcs = [(i, j) for i, a in enumerate(nodes) for j, b in enumerate(nodes) if np.abs(np.subtract(a, b)).sum() == 1]
    size, lengths = len(arcs), rng.integers(3, 10, len(arcs))
    incidence = np.zeros((len(nodes), size))
    incidence[[i for i, _ in arcs], range(size)], incidence[[j for _, j in arcs], range(size)] = 1, -1
    one = np.block([[incidence, incidence], [np.eye(size), np.zeros((size, size))]])
    supplies = np.zeros((2, len(nodes)))
    supplies[0, [0, -1]] = supplies[1, [side - 1, -side]] = 1, -1
    rows = {
        "x": np.tile(np.vstack([0 * incidence, np.eye(size)]), (2, 1)),
        "y": sparse.block_diag([one, one]),
        "lower": np.hstack([supplies, np.full((2, size), -np.inf)]).ravel(),
        "upper": np.hstack([supplies, np.ones((2, size))]).ravel(),
    }
    costs = np.append(lengths, lengths + rng.integers(2, 9, size))
    follower = {"objective": np.tile(costs, 2), "bounds": [[0, None]] * (4 * size), "constraints": rows}
    return Problem.from_follower(
        np.zeros(size), np.append(costs, 2 * costs), follower=follower, sense="max", bounds={"x": [[0, 1]] * size},
        constraints={"x": np.ones((1, size)), "upper": [budget]}, integers=[f"x{k + 1}" for k in range(size)],
    )  # fmt: skip


def worst_demand(seed, size=7, budget=3):
    """Demands surge, each by any share and within a budget, to make transport as dear as it can be."""
    rng = np.random.default_rng(seed)
    demands, surges, costs = rng.integers(10, 50, size), rng.integers(5, 20, size), rng.integers(1, 99, size * size)
    stock = -(-(demands.sum() + surges.sum()) // size)
    rows = {
        "x": np.vstack([np.zeros((size, size)), -np.diag(surges)]),
        "y": np.vstack([np.repeat(np.eye(size), size, axis=1), np.tile(np.eye(size), size)]),
        "lower": [None] * size + demands.tolist(),
        "upper": [stock] * size + [None] * size,
    }
    follower = {"objective": costs, "bounds": [[0, None]] * size**2, "constraints": rows}
    return Problem.from_follower(
        np.zeros(size), costs, follower=follower, sense="max", bounds={"x": [[0, 1]] * size},
        constraints={"x": np.ones((1, size)), "upper": [budget]},
    )  # fmt: skip


def relu(seed, inputs=3, widths=(6, 6, 6)):
    """The largest output of a network over a box of inputs. Each unit is y = max(0, its weighted inputs + a bias)."""
    rng, m = np.random.default_rng(seed), sum(widths)
    weights, starts = np.zeros((m, inputs + m)), np.cumsum([0, inputs, *widths])
    for first, last, end in zip(starts, starts[1:], starts[2:]):
        weights[last - inputs : end - inputs, first:last] = rng.normal(0, 0.5, (end - last, last - first)).round(2)
    output = np.append(np.zeros(m - widths[-1]), rng.normal(0, 1, widths[-1]).round(2))
    return Problem.from_complementarity(
        np.zeros(inputs), output, N=-weights[:, :inputs], M=np.eye(m) - weights[:, inputs:],
        q=rng.normal(0, 0.2, m).round(2), bounds={"x": [[-0.5, 0.5]] * inputs}, sense="max",
    )  # fmt: skip


def of_family(family, size, seed):
    """A grid has about six pairs for each line and each bus, so it gets fewer of them."""
    return generate(family, Size(1, 3, 3, 2) if family == "outages" else size, seed)
