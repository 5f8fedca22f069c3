"""Random models in each way that people write optimality conditions, and the files that real writers make of them.

Each takes a seed and a function that gives the next M. The data does not depend on the M values.
"""

import random

import pytest

from tests.helpers.writers import INF, Model, Row, Variable


class Draft:
    """A maximum. `products` holds (multiplier, terms, constant) for each multiplier · (terms + constant) = 0."""

    def __init__(self):
        self.variables, self.rows, self.products = {}, [], []

    def add(self, name, lower=0, upper=INF, cost=0):
        self.variables[name] = Variable(name, cost, lower, upper, False)
        return name

    def binary(self, name, cost=0):
        self.variables[name] = Variable(name, cost, 0, 1, True)
        return name

    def row(self, terms, lower=-INF, upper=INF):
        self.rows.append((terms, lower, upper))

    def model(self):
        lines = [(tuple(terms.get(name, 0) for name in self.variables), *sides) for terms, *sides in self.rows]
        return Model(True, 0, list(self.variables.values()), [Row(f"r{i}", *line) for i, line in enumerate(lines)])


def negated(terms):
    return {name: -entry for name, entry in terms.items()}


def conditions(seed, bound=lambda: INF):
    """A leader, and the primal and dual rows of a linear follower, whose pairs are left in `products`."""
    rng, draft = random.Random(seed), Draft()
    x = [draft.add(f"x{k}", upper=rng.choice([7, 11]), cost=rng.randint(-3, 3)) for k in range(2)]
    y = [draft.add(f"y{k}", cost=rng.randint(-4, 5) or 1) for k in range(rng.randint(2, 3))]
    slacks = [({name: -rng.randint(1, 3) for name in y} | {x[0]: rng.randint(0, 2)}, rng.randint(6, 14))]
    for _ in range(2):
        terms = {name: rng.choice([-2, -1, 1, 3]) for name in (*rng.sample(y, 2), rng.choice(x))}
        slacks.append((terms, rng.randint(0, 8)))
    for terms, constant in slacks:
        draft.row(terms, -constant)
    slacks += [({name: 1}, 0) for name in y]
    draft.products = [(draft.add(f"mu{j}", upper=bound()), *slack) for j, slack in enumerate(slacks)]
    for name in y:
        cost = rng.randint(-9, 4) or 5
        draft.row({mu: terms[name] for mu, terms, _ in draft.products if name in terms}, cost, cost)
    return draft


def switched(draft, m, has_two_binaries=False):
    for mu, terms, constant in draft.products:
        u, room = draft.binary(f"u_{mu}"), m()
        draft.row({mu: 1, u: -m()}, upper=0)
        if has_two_binaries:
            draft.row(terms | {draft.binary(f"w_{mu}"): -room}, upper=-constant)
            draft.row({u: 1, f"w_{mu}": 1}, upper=1)
        else:
            draft.row(terms | {u: room}, upper=room - constant)
    draft.products = []
    return draft


def one_binary(seed, m):
    return switched(conditions(seed), m)


def two_binaries(seed, m):
    return switched(conditions(seed), m, has_two_binaries=True)


def bounded_multipliers(seed, m):
    return switched(conditions(seed, m), lambda: 3000)


def products(seed, m):
    return conditions(seed, m)


def knockouts(seed, m):
    """By strong duality. A knockout frees its flux's dual row, through a multiplier or in the row itself."""
    rng, draft = random.Random(seed), Draft()
    count, has_multipliers, has_bounds = rng.randint(4, 6), rng.random() < 0.7, rng.random() < 0.3
    is_one_sided = seed % 2
    v = [draft.add(f"v{k}", cost=rng.randint(1, 3) * (k > count - 3)) for k in range(count)]
    growth = {name: rng.randint(1, 9) for name in v}
    uptakes = [({name: rng.randint(1, 3) for name in group}, rng.randint(8, 20)) for group in (v, rng.sample(v, 3))]
    duality = dict(growth)
    for i, (terms, most) in enumerate(uptakes):
        draft.row(terms, upper=most)
        duality[draft.add(f"p{i}")] = -most
    for name in v:
        k, most, size = draft.binary(f"k_{name}"), rng.choice([4, 6, 13]), m()
        draft.row({name: 1, k: most}, upper=most)
        duality[draft.add(f"top_{name}")] = -most
        dual_row = {f"p{i}": terms[name] for i, (terms, _) in enumerate(uptakes) if name in terms} | {f"top_{name}": 1}
        if has_multipliers:
            w = draft.add(f"w_{name}", *((-size, size) if has_bounds else (-INF, INF)))
            draft.row({w: 1, k: -size}, upper=0)
            if is_one_sided:
                draft.add(w, upper=draft.variables[w].upper)
            else:
                draft.row({w: 1, k: size}, lower=0)
        draft.row(dual_row | ({w: 1} if has_multipliers else {k: size}), growth[name])
    draft.row({f"k_{name}": 1 for name in v}, upper=rng.randint(1, 2))
    draft.row(duality, 0, 0)
    return draft


def security_game(seed, m):
    rng, draft = random.Random(seed), Draft()
    targets, gain, loss = range(rng.randint(2, 4)), draft.add("d", -INF, cost=1), draft.add("k", -INF)
    draft.row({draft.add(f"c{t}", upper=1): 1 for t in targets}, upper=1)
    draft.row({draft.binary(f"a{t}"): 1 for t in targets}, 1, 1)
    for t in targets:
        worst, saved, prize, fine = -rng.randint(1, 9), rng.randint(2, 12), rng.randint(1, 12), rng.randint(2, 9)
        first, second = m(), m()
        draft.row({gain: 1, f"c{t}": -saved, f"a{t}": first}, upper=worst + first)
        draft.row({loss: 1, f"c{t}": fine}, prize)
        draft.row({loss: 1, f"c{t}": fine, f"a{t}": second}, upper=prize + second)
    return draft


def mixed_strategy(seed, m):
    rng, draft = random.Random(seed), Draft()
    mixes, replies = range(rng.randint(2, 3)), range(rng.randint(2, 4))
    z = {(i, j): draft.add(f"z{i}{j}", cost=rng.randint(0, 9)) for i in mixes for j in replies}
    draft.row(dict.fromkeys(z.values(), 1), 1, 1)
    draft.row({draft.binary(f"q{j}"): 1 for j in replies}, 1, 1)
    draft.add("a", -INF)
    for j in replies:
        pay, size = [rng.randint(-6, 6) or 7 for _ in mixes], m()
        slack = {"a": 1} | {name: -pay[i] for (i, _), name in z.items()}
        draft.row({z[i, j]: 1 for i in mixes} | {f"q{j}": -1}, 0)
        draft.row(slack, 0)
        draft.row(slack | {f"q{j}": size}, upper=size)
    return draft


def either_or(seed, m):
    """Jobs on one machine, in either order. It has conditions and no pair."""
    rng, draft = random.Random(seed), Draft()
    lengths = {draft.add(f"s{k}", rng.randint(0, 4), cost=-rng.randint(1, 5)): rng.randint(1, 4) for k in range(3)}
    for first, second in (("s0", "s1"), ("s0", "s2"), ("s1", "s2")):
        u, size = draft.binary(f"u{first}{second}"), m() + 3
        draft.row({first: 1, second: -1, u: -size}, upper=-lengths[first])
        draft.row({second: 1, first: -1, u: size}, upper=size - lengths[second])
    return draft


IDIOMS = [one_binary, two_binaries, bounded_multipliers, products, knockouts, security_game, mixed_strategy, either_or]


def save_with_products(draft, file, is_summed):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.z = pyo.Var(list(draft.variables), bounds=lambda _, name: draft.variables[name][2:4])
    m.rows = pyo.ConstraintList()

    def total(terms):
        return sum(entry * m.z[name] for name, entry in terms.items() if entry)

    for terms, lower, upper in draft.rows:
        m.rows.add(total(terms) == lower if lower == upper else total(terms) >= lower)
    each = [m.z[mu] * (total(terms) + constant) for mu, terms, constant in draft.products]
    for product in [sum(each)] if is_summed else each:
        m.rows.add(product == 0)
    m.goal = pyo.Objective(expr=total({name: v.cost for name, v in draft.variables.items()}), sense=pyo.maximize)
    m.write(str(file), io_options={"symbolic_solver_labels": True})
