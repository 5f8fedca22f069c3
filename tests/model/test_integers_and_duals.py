"""Integers, duals and products as a problem holds them."""

import json
import pickle

import pytest

from lmpec_compare import InputError, Problem, load, save
from lmpec_compare.reformulate.forms import to_equilibrium
from tests.support import LEADERS, file_id, leader, pitfall


def changed(name, **changes):
    document = leader(name).to_dict()
    if "products" in changes:
        document["objective"]["products"] = changes.pop("products")
    return Problem.from_dict(document | changes)


@pytest.mark.parametrize("file", LEADERS, ids=file_id)
def test_a_file_is_saved_as_it_was_read(file, tmp_path):
    problem = load(file)
    save(problem, tmp_path / "saved.json")
    saved, given = json.loads((tmp_path / "saved.json").read_text()), json.loads(file.read_text())
    assert all(saved.get(key) == given.get(key) for key in ("format", "integers", "duals", "objective"))
    assert load(tmp_path / "saved.json") == problem == pickle.loads(pickle.dumps(problem))


def test_a_problem_without_the_new_keys_is_format_1():
    assert pitfall("big-m-cuts-off").to_dict()["format"] == 1
    assert changed("interdiction", integers=[]).to_dict()["format"] == 1


def test_the_value_is_the_objective_as_written():
    problem = leader("withholding")
    assert problem.value([2, 20], [3, 0, 0, 0]) == 20 * 3 - 3 == problem.exact_value([2, 20], [3, 0, 0, 0])
    assert problem.gradient([2, 20], [3, 0, 0, 0]).tolist() == [0, -3, -19, 0, 0, 0]


def test_a_producer_needs_no_weight_on_its_own_unit_and_tolls_need_strong_duality():
    weights = leader("withholding").weights
    assert [abs(weight) for weight in weights.stationarity] == [0, 1, 1, 1]
    assert set(leader("tolls").weights.stationarity + leader("tolls").weights.complementarity) == {1}


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("tolls", {"products": [["t1", "flow", 1]]}, r"products\[0\]: there is no variable 'flow'"),
        ("tolls", {"products": [["t1", "f1"]]}, "expected \\[variable, variable, coefficient"),
        ("tolls", {"integers": ["f1"]}, r"integer variables \(f1\), both factors need two bounds"),
        ("tolls", {"integers": ["t1", "t1"]}, "listed twice"),
        ("tolls", {"integers": ["t3"]}, "no variable 't3'"),
        ("tolls", {"duals": {"t1": "demand"}}, "duals.t1: a dual cannot enter the follower's own problem"),
        ("tolls", {"pessimistic": True}, "an optimum need not be attained"),
        ("withholding", {"duals": {"price": "balanse"}}, "no row 'balanse'; did you mean 'balance'"),
        ("withholding", {"duals": {"g0": "balance"}}, "'g0' is no variable of the leader"),
        ("withholding", {"duals": ["price"]}, "expected an object"),
        (
            "withholding",
            {"names": {"x": ["capacity", "price"], "y": ["g0", "balance", "g2", "g3"]}},
            "2 rows or variables",
        ),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(name, changes, message):
    with pytest.raises(InputError, match=message):
        changed(name, **changes)


def test_the_equilibrium_form_gives_each_multiplier_of_a_dual_its_own_variable():
    problem = to_equilibrium(leader("dual-signs"))
    assert (problem.block, problem.x_names[:3]) == ("equilibrium", ("supply", "worth", "rent"))
    assert problem.duals == {"worth": "stock (upper)", "rent_multiplier0": "a (lower)", "rent_multiplier1": "a (upper)"}
    assert problem.constraints.x.toarray().tolist() == [[0, 0, 1, 1, -1]]


@pytest.mark.parametrize(
    "products",
    [
        [["t1", "f1", 1]],
        [["t1", "f1", 1], ["t2", "f2", 1], ["t1", "t1", 2]],
        [["t1", "f1", 0.3], ["t2", "f2", 0.1 * 3]],
    ],
)
def test_products_that_no_weights_make_linear_need_format_3(products):
    problem = changed("tolls", products=products)
    assert (problem.weights, problem.format, problem.is_quadratic) == (None, 3, True)
