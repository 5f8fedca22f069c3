from lmpec_compare import Problem, Result
from lmpec_compare.display import all_digits, apart, listed
from lmpec_compare.model.labels import expression, member_label, members_label
from tests.support import pitfall


def test_a_complementarity_problems_members_keep_the_users_names():
    names = {"x": ["x", "y"], "y": ["dual"]}
    problem = Problem.from_complementarity([0, 0], [0], N=[[-1, 0.001]], q=[1], names=names)
    assert members_label(problem, "slack") == "dual"
    assert members_label(problem, "multiplier") == "(1 - x + 0.001 y)"
    assert member_label(pitfall("big-m-cuts-off"), 0, "slack") == "the slack of y1 (lower)"


def test_long_expressions_and_lists_are_cut_short():
    assert expression([]) == "0"
    assert expression([(-k, f"v{k}") for k in range(1, 7)]) == "-v1 - 2 v2 - 3 v3 - 4 v4 ..."
    assert listed("abcdefg", 7) == "a, b, c, d, e and 2 more"


def test_numbers_that_differ_are_printed_differently():
    assert apart(1 / 3, 2) == ("0.3333333333", "2")
    assert apart(1e12 + 1, 1e12) == ("1000000000001", "1000000000000")
    assert all_digits(99.99999) == "99.99999"


def test_feasible_is_read_as_limit():
    assert Result.from_dict({"status": "Feasible", "y": [1]}).status == "limit"
