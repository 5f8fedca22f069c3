"""An integer follower whose leader's decisions only rows limit."""

import numpy as np
import pytest
from hypothesis import given

from lmpec_compare import InputError, Problem, certify, check_certificate, load, solve
from lmpec_compare.reformulate.forms import as_lifted
from lmpec_compare.strategies import integer_follower_problems
from tests.support import close, file_id, public_files


def wedge(upper=(1, 4)):
    """No row limits x alone, but x - y <= 1 and 2 y - x <= 4 give x <= 6."""
    rows = {"x": [[1], [-1]], "y": [[-1], [2]], "upper": upper}
    follower = {"objective": [1], "bounds": [[0, None]], "constraints": rows}
    return Problem.from_follower([-1], [-1], follower=follower, bounds={"x": [[0, None]]}, integers=["x1", "y1"])


def test_a_bound_that_takes_two_rows_is_proved_in_the_certificate():
    proof = certify(wedge(), gap=0)
    assert (proof.objective, solve(wedge()).objective, solve(wedge(), "enumeration").objective) == (-11, -11, -11)
    assert proof.certificate["tree"][0]["limits"] == [[0, "upper", 6]]
    proof.certificate["tree"][0]["limits"][0][2] = 5
    assert "do not reach the limit" in check_certificate(wedge(), proof.certificate).message


def test_a_decision_that_nothing_limits_is_refused():
    with pytest.raises(InputError, match="without a lower or an upper bound: x1"):
        wedge(upper=(1, None))


def with_bounds_as_rows(problem):
    """Each bound of an integer x becomes two rows, which have a new free variable with opposite signs."""
    document, D = problem.to_dict(), problem.constraints
    columns = [k for k in problem.integer_columns if k < problem.n and np.isfinite(problem.x_bounds[k]).all()]
    bounds, own = problem.x_bounds.copy(), np.eye(problem.n + 1)[columns]
    bounds[columns] = -np.inf, np.inf
    on_x = np.vstack(
        [np.pad(D.x.toarray(), ((0, 0), (0, 1))), *(own + sign * np.eye(problem.n + 1)[-1] for sign in (1, -1))]
    )
    lower, upper = (
        np.append(sides, np.tile(problem.x_bounds[columns, k], 2)) for k, sides in enumerate((D.lower, D.upper))
    )
    on_y = np.pad(D.y.toarray(), ((0, 2 * len(columns)), (0, 0)))
    document["constraints"] = {"x": on_x, "y": on_y, "lower": lower, "upper": upper}
    document["bounds"] = {"x": [*bounds, [None, None]], "y": problem.y_bounds}
    document["objective"]["x"] = np.append(problem.c, 0)
    document["names"] = {"x": [*problem.x_names, "free"], "y": problem.y_names}
    rows = problem.follower.constraints
    document["follower"]["constraints"] = {
        "x": np.pad(rows.x.toarray(), ((0, 0), (0, 1))), "y": rows.y, "lower": rows.lower, "upper": rows.upper
    }  # fmt: skip
    return Problem.from_dict(document)


@given(integer_follower_problems().map(as_lifted))
def test_bounds_as_rows_give_the_same_answer(problem):
    truth = certify(problem, gap=0)
    loose = with_bounds_as_rows(problem)
    proof, result = certify(loose, gap=0), solve(loose)
    assert (proof.status, proof.objective) == (truth.status, truth.objective)
    assert (result.status, result.objective) == (truth.status, close(truth.objective))


@pytest.mark.parametrize("file", public_files("mibs/milp_4_20_10_0110.txt"), ids=file_id)
def test_a_public_instance_with_no_upper_bounds(file):
    proof = certify(problem := load(file), gap=0)
    assert (proof.proved, solve(problem).objective) == (True, close(proof.objective))
