import itertools
import re
import sys

import pulp
import pytest

from lmpec_compare import InputError, Problem, solve, verify

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
METHOD = "tuned-tree:highs"


def bilevel(category=pulp.LpContinuous, follower_upper=2):
    """Each model has its own variables, as PuLP 4 requires; the names tie them together."""
    leader, follower = pulp.LpProblem("pricing", pulp.LpMaximize), pulp.LpProblem("customer", pulp.LpMinimize)
    price, flow = leader.add_variable("price", 0, 2, category), leader.add_variable("flow", 0)
    leader += price + flow + 3
    leader += price + flow <= 500, "market"
    price, flow = follower.add_variable("price", 0, follower_upper), follower.add_variable("flow", 0)
    follower += flow + 7 * price
    follower += price - 0.01 * flow <= 1, "contract"
    return leader, follower, [flow]


def test_a_leader_and_a_follower_keep_their_names():
    problem = Problem.from_pulp(*bilevel())
    result = solve(problem)
    assert (problem.name, result.objective, result["price"], result["flow"]) == ("pricing", 105, 2, 100)
    assert "contract" in verify(problem, {"x": [2], "y": [0]}).reason
    assert "market" in verify(problem, {"x": [2], "y": [600]}).reason


def test_a_leaders_integers_are_kept_or_relaxed():
    kept, relaxed = (Problem.from_pulp(*bilevel(pulp.LpInteger), relax_integers=relax) for relax in (False, True))
    assert (kept.integers, kept.relaxed_integers) == (("price",), 0)
    assert (relaxed.format, solve(relaxed).relaxed_integers) == (1, 1)


def test_a_followers_integers_stay_its_own():
    problem = Problem.from_pulp(*two_models(["a", "b"], ["a", "b"], pulp.LpInteger))
    assert (problem.integers, problem.has_integer_follower, problem.relaxed_follower_integers) == (("a", "b"), True, 0)
    assert solve(problem).values == {"a": 0, "b": 0}


def two_models(in_leader, in_follower, category=pulp.LpContinuous):
    """The last of the follower's names is its own variable."""
    models = pulp.LpProblem("leader"), pulp.LpProblem("follower")
    for model, names in zip(models, (in_leader, in_follower)):
        model += pulp.lpSum(model.add_variable(name, 0, 1, category) for name in names)
    return *models, in_follower[-1:]


def test_the_followers_integers_are_counted_apart():
    problem = Problem.from_pulp(*two_models(["a", "b"], ["a", "b"], pulp.LpInteger), relax_integers=True)
    assert (problem.relaxed_integers, problem.relaxed_follower_integers) == (2, 1)
    assert Problem.from_pulp(*bilevel(pulp.LpInteger), relax_integers=True).relaxed_follower_integers == 0


@pytest.mark.parametrize(("first", "second"), [("Flow", "flow"), ("flow_1", "flow1"), ("f_(1,_2)", "f_1_2")])
def test_names_that_look_alike_get_a_warning(first, second):
    with pytest.warns(UserWarning, match=re.escape(f"different variables: {first!r} and {second!r}")) as caught:
        Problem.from_pulp(*two_models(["price", first], ["price", second]))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("in_leader", "in_follower"), [(["p", "f_1_11"], ["p", "f_11_1"]), (["X", "x"], ["x"]), (["X"], ["X", "x"])]
)
def test_names_that_differ_on_purpose_get_none(in_leader, in_follower):
    problem = Problem.from_pulp(*two_models(in_leader, in_follower))
    assert {*problem.x_names, *problem.y_names} == {*in_leader, *in_follower}


def test_models_that_share_no_variable_get_a_warning():
    with pytest.warns(UserWarning, match="share no variable"):
        Problem.from_pulp(*two_models(["price"], ["flow"]))


@pytest.mark.parametrize(
    ("lower", "message"),
    [(None, "b is free, but is now held at 0"), (-1, "bound -1, but is now held"), (1, "its partner is always 0")],
)
def test_a_member_whose_lower_bound_is_not_zero_gets_a_warning(lower, message):
    model = pulp.LpProblem("pairs")
    a, b = model.add_variable("a", 0, 2), model.add_variable("b", lower, 3)
    model += a + b
    with pytest.warns(UserWarning, match=message):
        Problem.from_pulp(model, pairs=[(a, b)])
    assert Problem.from_pulp(model, pairs=[(a, b + 1)]).pairs == 1


def test_a_bound_that_changes_is_counted_once():
    model = pulp.LpProblem("pairs")
    a, b = model.add_variable("a", 0, 2**53 + 1), model.add_variable("b", 0)
    if isinstance(a.upBound, float):
        pytest.skip("this PuLP rounds the number before we see it")
    model += a + b
    with pytest.warns(UserWarning, match=r"variable a: 9007199254740993 was read as .*\(1 number changed"):
        Problem.from_pulp(model, pairs=[(a, b)])


def test_namesakes_with_different_bounds_are_refused():
    with pytest.raises(InputError, match="variable price: two variables of this name"):
        Problem.from_pulp(*bilevel(follower_upper=3))


def test_an_unknown_follower_variable_is_refused():
    with pytest.raises(InputError, match=r"follower_variables\[0\]: 'flwo'"):
        Problem.from_pulp(*bilevel()[:2], ["flwo"])


@pytest.mark.parametrize(
    ("pairs", "value"),
    [
        (lambda a, b, c: [(a, b)], 7),
        (lambda a, b, c: [(a, b), (b, c), (a, c)], 4),
        (lambda a, b, c: [(2 - a, b), (a - 1, c)], 5),
        (lambda a, b, c: [(a + b <= 4, c - 1)], 8),
        (lambda a, b, c: [(a + b <= 2, c - 1)], 6),
        (lambda a, b, c: [(a + b <= 1, 4 - c)], 5),
        (lambda a, b, c: [(a + b >= 1, 2 * c)], 5),
    ],
)
def test_pairs_of_variables_expressions_and_constraints(pairs, value):
    model = pulp.LpProblem("pairs", pulp.LpMaximize)
    a, b, c = (model.add_variable(name, 0, upper) for name, upper in zip("abc", (2, 3, 4)))
    model += a + b + c
    result = solve(Problem.from_pulp(model, pairs=pairs(a, b, c)))
    assert result.objective == pytest.approx(value) == result["a"] + result["b"] + result["c"]


def test_an_equality_is_no_member_of_a_pair():
    model = pulp.LpProblem("pairs")
    a, b = model.add_variable("a", 0, 2), model.add_variable("b", 0, 3)
    with pytest.raises(InputError, match=r"pairs\[0\]: an equality has no slack"):
        Problem.from_pulp(model, pairs=[(a + b == 1, b)])


def market():
    """The leader's profit, less price times output, and a market with a rival at each of three costs."""
    leader, operator = pulp.LpProblem("producer", pulp.LpMaximize), pulp.LpProblem("operator")
    price, output = leader.add_variable("price"), leader.add_variable("g0", 0)
    leader += -output
    g = [operator.add_variable(f"g{k}", 0, upper) for k, upper in enumerate((None, 4, 4, 12))]
    operator += 3 * g[1] + 7 * g[2] + 20 * g[3]
    balance = pulp.lpSum(g) == 10
    operator += balance, "balance"
    operator += g[0] <= operator.add_variable("capacity", 0, 8), "offered"
    return (leader, operator, g), price, output, balance


def test_duals_and_products_may_be_objects_or_names():
    models, price, output, balance = market()
    problem = Problem.from_pulp(*models, duals={price: balance}, products=[(price, output)])
    assert (problem.duals, problem.products) == ({"price": "balance"}, (("price", "g0", 1),))
    assert Problem.from_pulp(*models, duals=[(price, "balance")], products=[("price", "g0", 1)]) == problem
    assert Problem.from_pulp(*models, duals={"price": "balance"}, products=[(price, "g0")]) == problem
    assert Problem.from_pulp(*models, duals={price: models[2][1]}).duals == {"price": "g1"}
    result = solve(problem, METHOD)
    assert (result.objective, result["capacity"], result.duals["balance"]) == pytest.approx((38, 2, 20))


def test_factors_are_multiplied_out_in_decimals():
    models, price, output, _ = market()
    problem = Problem.from_pulp(*models, duals={price: "balance"}, products=[(price - 3, output + 2, 0.1)])
    assert problem.products == (("price", "g0", 0.1),)
    assert (problem.by_name(problem.c, problem.d)["price"], problem.d[0], problem.constant) == (0.2, -1.3, -0.6)


def test_an_unnamed_constraint_is_found():
    models, price, _, _ = market()
    operator, g = models[1:]
    line = g[1] + g[2] <= 7
    operator += line
    problem = Problem.from_pulp(*models, duals={price: line})
    assert problem.duals["price"] == problem.follower.row_names[2]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (lambda price, g: {"duals": {price: "balnce"}}, "duals.price: .*did you mean 'balance'"),
        (lambda price, g: {"duals": {"prise": "balance"}}, "duals: 'prise' is no variable"),
        (lambda price, g: {"duals": {price: g[0] + g[1] <= 99}}, "duals.price: no follower has this row"),
        (lambda price, g: {"duals": {price: g[0] + g[1]}}, "expected a follower's constraint or variable"),
        (lambda price, g: {"duals": {"g1": "balance"}}, "only the leader's can be a dual"),
        (lambda price, g: {"duals": {"capacity": "balance"}}, "cannot enter the follower's own problem"),
        (lambda price, g: {"duals": [(price, "balance"), (price, "offered")]}, "price is given twice"),
        (lambda price, g: {"duals": "balance"}, "duals: expected a list"),
        (lambda price, g: {"products": [(price,)]}, r"products\[0\]: expected two factors"),
        (lambda price, g: {"products": [(price, g[0] <= 1)]}, "a constraint cannot be a factor"),
        (lambda price, g: {"follower_products": [(price, "capacity")]}, "neither price nor capacity"),
        (lambda price, g: {"follower_products": [(g[0], g[1])]}, "^follower_products: .*convex"),
        (lambda price, g: {"keep": ["m*"]}, "keep: this needs a model that is given alone"),
    ],
)
def test_bad_keywords_are_refused_by_place(keywords, message):
    models, price, _, _ = market()
    with pytest.raises(InputError, match=message):
        Problem.from_pulp(*models, **keywords(price, models[2]))


def test_a_dual_whose_bounds_have_the_other_sign_gets_a_warning():
    models, _, _, _ = market()
    rent = models[0].add_variable("rent", 0)
    with pytest.warns(UserWarning, match="the dual of offered is never positive"):
        Problem.from_pulp(*models, duals={rent: "offered"})


def test_a_price_and_a_square_in_the_followers_objective():
    """The buyer takes 10 - price, so revenue is greatest at 5; with the price held below 3 it takes at least 7."""
    leader, buyer = pulp.LpProblem("seller"), pulp.LpProblem("buyer", pulp.LpMaximize)
    price, amount = leader.add_variable("price", 0, 3), buyer.add_variable("amount", 0)
    leader += 1 * leader.add_variable("amount", 0)
    buyer += 10 * amount
    problem = Problem.from_pulp(
        leader, buyer, [amount], follower_products=[(price, amount, -1), (amount, amount, -0.5)]
    )
    assert solve(problem).values == pytest.approx({"price": 3, "amount": 7})


def shops(senses):
    """Each shop sells up to the leader's stock, earning 5 on at most 4 and 2 on the rest; a minimiser negates that."""
    leader, followers, own = pulp.LpProblem("supplier", pulp.LpMaximize), [], []
    leader += 1 * leader.add_variable("supply", 1, 6)
    for k, sense in enumerate(senses):
        shop = pulp.LpProblem(f"shop{k}", sense)
        a, b = shop.add_variable(f"a{k}", 0, 4), shop.add_variable(f"b{k}", 0)
        shop += (5 * a + 2 * b) * (1 if sense == pulp.LpMaximize else -1)
        shop += a + b <= shop.add_variable("supply", 1, 6), "stock"
        followers.append(shop)
        own.append({"a": a, "b": b})
    return leader, followers, own


@pytest.mark.parametrize("senses", list(itertools.product([pulp.LpMaximize, pulp.LpMinimize], repeat=2)))
def test_each_of_several_followers_keeps_the_sign_of_its_duals(senses):
    leader, followers, own = shops(senses)
    duals = {leader.add_variable(f"worth{k}"): f"shop{k}.stock" for k in (0, 1)}
    duals |= {leader.add_variable(f"rent{k}"): own[k]["a"] for k in (0, 1)}
    result = solve(Problem.from_pulp(leader, followers, own, duals=duals), METHOD)
    for k, sense in enumerate(senses):
        sign = 1 if sense == pulp.LpMaximize else -1
        found = (
            result[f"a{k}"],
            result[f"b{k}"],
            result[f"worth{k}"],
            result[f"rent{k}"],
            result.duals[f"shop{k}.stock"],
        )
        assert found == pytest.approx((4, 2, 2 * sign, 3 * sign, 2 * sign))


def test_followers_must_be_independent():
    leader, followers, own = shops([pulp.LpMaximize] * 2)
    for keywords, groups, message in [
        ({}, own[:1], "one group of variables for each of the 2 followers"),
        ({}, [["a0", "b0"], ["a1", "b1", "b0"]], "b0 of shop1 belongs to shop0 too"),
        ({}, [["a0"], ["a1", "b1", "b0"]], "constraint stock: shop0 depends on b0, which is a variable of shop1"),
        ({"follower_products": [("a0", "a1")]}, own, "follower_products: a0·a1 could be in the objective of either"),
        ({"duals": {leader.add_variable("worth"): "stock"}}, own, "2 rows or variables are named 'stock'"),
    ]:
        with pytest.raises(InputError, match=message):
            Problem.from_pulp(leader, followers, groups, **keywords)


def one_level():
    model = pulp.LpProblem("one", pulp.LpMaximize)
    a, b = model.add_variable("a", 0, 2), model.add_variable("b", 0, 30)
    model += a + b
    return model, a, b


def test_a_big_m_model_says_which_limits_it_drops():
    model, a, b = one_level()
    on = model.add_variable("on", cat=pulp.LpBinary)
    model += a <= 10 * on, "a_off"
    model += b <= 10 * (1 - on), "b_off"
    with pytest.warns(UserWarning, match=r"M = 10\. These rows .* replace them: a_off, b_off\..*keep=") as caught:
        assert solve(Problem.from_pulp(model, drop="*_off")).values == {"a": 0, "b": 30}
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(UserWarning, match=r"stay as real limits: a_off, b_off\..*drop="):
        assert solve(Problem.from_pulp(model)).values == {"a": 0, "b": 10}
    assert solve(Problem.from_pulp(model, keep="?_off")).values == {"a": 0, "b": 10, "on": 0}


@pytest.mark.parametrize("kind", [1, 2])
def test_sos_sets_of_type_1_are_pairs(kind):
    model, a, b = one_level()
    if hasattr(model, "add_sos_group"):
        kinds = sys.modules[type(model).__module__]._rustcore.SosKind
        model.add_sos_group(getattr(kinds, f"Sos{kind}"), "set", {a: 1, b: 2})
    else:
        getattr(model, f"sos{kind}")["set"] = {a: 1, b: 2}
    with pytest.raises(InputError, match="SOS sets are read only in a model that is given alone"):
        Problem.from_pulp(model, pairs=[(a, b)])
    if kind == 1:
        assert solve(Problem.from_pulp(model)).objective == 30
    else:
        with pytest.raises(InputError, match="type 2 is not supported"):
            Problem.from_pulp(model)
