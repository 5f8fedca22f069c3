"""The one propagator, in plain Python and compiled."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from lmpec_compare.lp.data import PlainLp
from lmpec_compare.lp.factory import LpFactory
from lmpec_compare.runtime.clock import Clock
from lmpec_compare.solver.core.domain import Domain
from lmpec_compare.solver.core.propagation import NO_CONFLICT

WIDTH = 4


def domain_of(seed, is_compiled):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-4, 5, (3, WIDTH)) * (rng.random((3, WIDTH)) < 0.8)
    sides = rng.integers(-6, 9, 3)
    lower = np.append(np.zeros(WIDTH), np.where(rng.random(3) < 0.4, sides - 2, -np.inf))
    data = PlainLp(sparse.csr_array(rows * 1.0), np.zeros(WIDTH), lower, np.append(np.full(WIDTH, 3.0), sides))
    factory = LpFactory(Clock(), is_compiled)
    return Domain.of_an_lp(factory.new_lp(data), factory, np.arange(WIDTH)), rows


def points_in(box, rows):
    points = np.array(list(itertools.product(range(4), repeat=WIDTH)))
    variables = np.hstack([points, points @ rows.T])
    return variables[((box[0] <= variables) & (variables <= box[1])).all(axis=1)]


@pytest.mark.parametrize("is_compiled", [False, True])
def test_it_loses_no_point_and_each_bound_follows_from_its_premises_alone(is_compiled):
    conflicts = implications = 0
    for seed in range(150):
        domain, rows = domain_of(seed, is_compiled)
        box, known = domain.root.copy(), domain.root.copy()
        conflict = domain.propagate(box)
        assert len(points_in(domain.root, rows)) == (len(points_in(box, rows)) if conflict == NO_CONFLICT else 0)
        for side, places, values in domain.implications():
            premises = np.repeat([[-np.inf], [np.inf]], box.shape[1], axis=1)
            premises.flat[domain.premises(side)] = known.flat[domain.premises(side)]
            known.flat[places] = values
            inside = points_in(premises, rows)
            for (is_upper, k), value in zip(zip(*np.divmod(places, box.shape[1])), values):
                assert (inside[:, k] <= value if is_upper else inside[:, k] >= value).all()
            implications += 1
        assert (known == box).all()
        conflicts += conflict != NO_CONFLICT
    assert (conflicts > 10, implications > 100) == (True, True)


def test_both_forms_give_the_same_box():
    for seed in range(50):
        boxes = []
        for is_compiled in (False, True):
            domain, _ = domain_of(seed, is_compiled)
            boxes.append((domain.propagate(domain.box), domain.box.tolist()))
        assert boxes[0] == boxes[1]
