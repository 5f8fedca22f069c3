"""What is rounded on its way into a proof is judged as it is after the rounding."""

import numpy as np

from lmpec_compare import Options, Problem
from lmpec_compare.relaxation.bilevel.integer_levels import IntegerLevels
from lmpec_compare.relaxation.exact_lp import Rationals
from lmpec_compare.solver.proving.exact_follower import ExactFollowerLp
from lmpec_compare.solver.proving.safe_duals import SafeDuals
from lmpec_compare.solver.proving.search import ExactSearch
from lmpec_compare.solver.run import Run


def test_many_small_roundings_do_not_add_up_to_a_broken_row():
    count = 400
    row = {"x": [[1]], "y": [[1] * count + [0]], "upper": [1001]}
    follower = {"objective": [-1] * (count + 1), "bounds": [[0, 1500]] * count + [[0, 1]], "constraints": row}
    problem = Problem.from_follower(
        [1], [0] * (count + 1), follower=follower, bounds={"x": [[0, 1]]}, integers=["x1", f"y{count + 1}"]
    )
    run = Run(problem, Options())
    levels = IntegerLevels(run.unscaled)
    exact, sums = ExactFollowerLp(levels, run.clock), []
    for step in 10.0 ** np.arange(-12, -5):
        y = np.append(np.full(count, 2.5 - 0.49 * step), 0)
        y[0] += step
        scaled = y / levels.follower.unit[: count + 1]
        response = exact.near(np.append(scaled, levels.follower.matrix @ scaled), levels.decisions.root)
        sums += [sum(response.point.values())] if response else []
    assert max(sums) <= 1000


def test_a_multiplier_that_is_repaired_to_zero_is_left_out():
    rows = {"x": [[1, 0, 1], [0, 1, 1]], "lower": [2, 0]}
    bounds = {"x": [[0, 5], [None, None], [0, 1]]}
    run = Run(Problem.from_complementarity([1, 0, 1], [0], M=[[1]], constraints=rows, bounds=bounds), Options())
    kkt = run.kkt
    duals = np.zeros(kkt.matrix.shape[0])
    duals[:2] = 1.0, 1.05e-13
    box = np.stack([kkt.lower, kkt.upper])
    safe = SafeDuals(kkt, ExactSearch(run, Rationals()).exact).of(duals, True, box, box)
    assert safe.weights(kkt.rows).rows == [0]
