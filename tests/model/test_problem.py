import copy
import dataclasses
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from lmpec_compare import InputError, Options, Problem, Result, solve
from lmpec_compare.relaxation.kkt import Kkt
from tests.support import leader, pitfall

GOOD = {
    "objective": {"x": [1], "y": [1, 2]},
    "bounds": {"x": [[0, 1]]},
    "constraints": {"x": [[1]], "y": [[1, 1]], "upper": [4]},
    "equilibrium": {"A": [[1]], "B": [[1, 0]], "b": [0], "Q": [[1, 0], [0, 1]], "q": [0, 0]},
}
TWICE = {"shape": [1, 2], "rows": [0, 0], "cols": [1, 1], "values": [1, 2]}


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("equilibrium.B", [[1, 0, 0]], r"equilibrium.B\[0\]: expected 2 entries, found 3"),
        ("equilibrium.Q", [[1, 0], [1]], r"equilibrium.Q\[1\]: expected 2 entries, found 1"),
        ("equilibrium.A", [[1], [2]], "equilibrium.A: expected a 1 by 1 matrix, found 2 rows"),
        ("equilibrium.q", [0, float("nan")], r"equilibrium.q\[1\]: NaN"),
        ("equilibrium.q", [0, float("inf")], r"q\[1\]: expected a finite number"),
        ("equilibrium.q", [0, True], r"q\[1\]: expected a number, found True"),
        ("equilibrium.q", [0, None], r"q\[1\]: expected a number, found null"),
        ("equilibrium.q", [0, "1,5"], r"q\[1\]: the comma in '1,5' is ambiguous"),
        ("equilibrium.q", [0, 10**400], "too large"),
        ("equilibrium.B", TWICE, "row 0, column 1 is given twice"),
        ("equilibrium.B", {**TWICE, "cols": [0, 2]}, r"B.cols\[1\]: expected a 0-based index below 2"),
        ("equilibrium.B", {**TWICE, "shape": [10**12, 2]}, "above the limit"),
        ("equilibrium.equalities", [1], r"equalities\[0\]: expected a 0-based index below 1"),
        ("bounds.x", [[2, 1]], r"bounds.x\[0\]: the lower bound 2.0 of x1 is above the upper bound 1.0"),
        ("bounds.x", np.array([[2.0, 1.0]]), r"bounds.x\[0\]: the lower bound 2.0"),
        ("bounds.x", np.array([[0, np.nan]]), r"bounds.x\[0\]: NaN"),
        ("bounds.x", [["inf", None]], "expected a finite number or -inf"),
        ("constraints.lower", [5], "is above the upper bound"),
        ("constraints.upper", None, "constraints: the rows need 'lower' or 'upper'"),
        ("bouds", {}, "unknown key 'bouds'; did you mean 'bounds'"),
        ("format", 5, "upgrade lmpec-compare"),
        ("sense", "best", 'sense: expected "min" or "max"'),
        ("names", {"x": ["a"], "y": ["b", "a"]}, "two variables are named 'a'"),
        ("known", {"status": "limit"}, "known.status: unknown status"),
        ("complementarity", {}, "exactly one of .* found equilibrium and complementarity"),
        ("objective", None, "the key 'objective' is missing"),
    ],
)
def test_bad_input_names_its_place_and_cause(path, value, message):
    holder = document = copy.deepcopy(GOOD)
    *parents, key = path.split(".")
    for parent in parents:
        holder = holder[parent]
    holder[key] = value
    with pytest.raises(InputError, match=message):
        Problem.from_dict(document)


@pytest.mark.parametrize(
    ("sense", "Q"),
    [("min", [[1, 0], [0, -1e-12]]), ("min", [[1, 2], [2, 1]]), ("min", [[0, 1], [0, 0]]), ("max", [[1, 0], [0, 0]])],
)
def test_a_nonconvex_follower_is_refused(sense, Q):
    with pytest.raises(InputError, match=r"follower\.Q: the follower is nonconvex"):
        Problem.from_follower([], [1, 1], follower={"sense": sense, "Q": Q})


def test_a_singular_convex_follower_is_accepted():
    G = np.random.default_rng(0).normal(size=(3, 8))
    with pytest.warns(UserWarning, match="convex only up to rounding"):
        assert Problem.from_follower([], np.ones(8), follower={"Q": G.T @ G}).Q.nnz == 64
    G = np.round(10 * G)
    assert Problem.from_follower([], np.ones(8), follower={"Q": G.T @ G}).follower.is_convex


def test_a_follower_becomes_its_gradient_and_its_finite_sides():
    rows = {"x": [[1], [2]], "y": [[1, 0], [0, 1]], "lower": [1, 3], "upper": [2, 3]}
    follower = {"sense": "max", "objective": [1, 2], "Q": [[-1, 0.1], [0.2, -1]], "bounds": [[0, 5], [None, None]]}
    problem = Problem.from_follower([0], [0, 0], follower={**follower, "constraints": rows})
    assert problem.Q.toarray().tolist() == [[1, -0.15], [-0.15, 1]]
    assert problem.q.tolist() == [-1, -2]
    assert problem.B.toarray().tolist() == [[1, 0], [-1, 0], [1, 0], [-1, 0], [0, 1]]
    assert problem.A.toarray().tolist() == [[0], [0], [1], [-1], [2]]
    assert (problem.b.tolist(), problem.equalities) == ([0, 5, -1, 2, -3], (4,))


def test_lists_arrays_and_sparse_matrices_give_one_problem():
    M = [[2, 0], [1, 3]]
    forms = [
        Problem.from_complementarity([], [1, 1], M=kind(M), q=[1, 1]) for kind in (list, np.array, sparse.coo_matrix)
    ]
    assert len(set(forms)) == 1


def test_a_problem_is_immutable_and_independent_of_its_arguments():
    d = np.ones(1)
    problem = Problem.from_complementarity([], d, M=[[1]], q=[1])
    d[0] = 5
    assert problem.d[0] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.sense = "max"
    for array in (problem.d, problem.Q.data, problem.y_bounds):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 2


def test_a_problem_survives_repr_and_pickling():
    problem = pitfall("follower-equality")
    assert eval(repr(problem)) == problem == pickle.loads(pickle.dumps(problem))


def test_a_row_that_is_only_a_bound_costs_no_row_of_the_lp():
    problem = pitfall("follower-equality")
    assert len(problem.b) == 5
    assert Kkt.of(problem).matrix.shape[0] == problem.m + 1


def test_a_result_survives_json_and_is_read_by_name():
    result = solve(pitfall("big-m-cuts-off"), "binary-tree")
    assert Result.from_dict(result.to_dict()).to_dict() == result.to_dict()
    assert (result["x1"], result["y1"], result.multipliers.tolist()) == (2, 100, [0, 100])
    assert Result("limit", bound=-np.inf).to_dict()["bound"] is None


@pytest.mark.parametrize(
    "bad",
    [{"gap": -1}, {"tolerance": 0}, {"time_limit": "soon"}, {"big_m": "1,2,3"}, {"ucpt": "third"}, {"gap": np.nan}],
)
def test_bad_options_are_refused(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Options(**bad)


def test_a_count_is_not_held_to_the_limit_on_variables():
    assert Options(iteration_limit=10**7).iteration_limit == 10**7


def test_solvers_and_test_tools_load_only_when_used():
    program = """
import sys
sys.modules["pytest"] = sys.modules["hypothesis"] = None
import lmpec_compare
assert "numpy" not in sys.modules
from lmpec_compare import *
from lmpec_compare.testing import assert_globally_optimal
assert_globally_optimal(Problem.from_complementarity([], [1], M=[[1]], q=[-1]), "tuned-tree")
assert not {"pulp", "ortools", "numba", "distributed"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_a_problem_without_its_known_answer_keeps_the_weights_that_were_found():
    problem = leader("tolls")
    bare = problem.without_known()
    assert (bare.known, problem.known is None) == (None, False)
    assert bare.objective is problem.objective
