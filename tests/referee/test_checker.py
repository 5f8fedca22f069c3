"""Good certificates, damaged in every way that matters."""

import ast
import copy
import json
import random
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from lmpec_compare import InputError, Problem, certify, check_certificate
from lmpec_compare.referee.proof import checker
from tests.support import pitfall

TINY = Fraction(1, 10**30)
OPTIMAL, INFEASIBLE, UNBOUNDED = map(pitfall, ("follower-not-optimal", "scip-aborts", "unbounded-called-optimal"))


def certificate_of(problem):
    return json.loads(certify(problem, gap=0).to_json())


def rejection(problem, certificate):
    proof = check_certificate(problem, certificate)
    assert not proof
    assert proof.status is None
    return proof.message


def test_the_checker_imports_the_standard_library_alone():
    files = Path(checker.__file__).parent.glob("*.py")
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text()))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [
        "." * node.level + node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.level != 1
    ]
    assert {module.partition(".")[0] for module in modules} <= sys.stdlib_module_names


def test_a_certificate_written_by_hand_from_the_format_is_accepted():
    # max x + y with λ = x in [0, 2] and y in [0, 3]. Row 0 is x - λ = 0.
    certificate = {
        "format": 1, "status": "optimal", "objective": "3", "bound": "3", "gap": 0,
        "point": {"x": [0], "y": ["3"], "multipliers": ["0.0"]},
        "tree": [
            {"branch": 0}, {"leaf": "bound", "rows": [0], "weights": [-1]}, {"leaf": "bound", "rows": [], "weights": []}
        ],
    }  # fmt: skip
    assert check_certificate(pitfall("sos1-dropped"), certificate).objective == 3
    certificate["tree"][1:] = certificate["tree"][:0:-1]
    assert "do not reach" in rejection(pitfall("sos1-dropped"), certificate)


@pytest.mark.parametrize("problem", [OPTIMAL, pitfall("relaxation-feasible")], ids=["optimal", "infeasible"])
def test_dropping_any_run_of_nodes_is_rejected(problem):
    good = certificate_of(problem)
    tree = good["tree"]
    assert len(tree) >= 3
    for start in range(len(tree)):
        for end in range(start + 1, len(tree) + 1):
            rejection(problem, {**good, "tree": tree[:start] + tree[end:]})
    assert "does not cover every case" in rejection(problem, {**good, "tree": tree[:-1]})
    assert "belongs to no case" in rejection(problem, {**good, "tree": tree + tree[-1:]})


@pytest.mark.parametrize("row", [4, 5, -1])
def test_a_branch_on_an_equality_or_on_no_row_is_rejected(row):
    problem = pitfall("follower-equality")
    good = certificate_of(problem)
    assert "no complementary pair" in rejection(problem, {**good, "tree": [{"branch": row}, *good["tree"] * 2]})


def test_a_multiplier_of_the_wrong_sign_is_rejected():
    good, messages = certificate_of(OPTIMAL), set()
    for position, node in enumerate(good["tree"]):
        for k in range(len(node.get("weights", ()))):
            damaged = copy.deepcopy(good)
            damaged["tree"][position]["weights"][k] *= -1
            messages.add(rejection(OPTIMAL, damaged))
    assert any("the multiplier of row" in message and "wrong sign" in message for message in messages)


@pytest.mark.parametrize(("problem", "sign"), [(OPTIMAL, 1), (pitfall("big-m-cuts-off"), -1)], ids=["min", "max"])
def test_a_bound_or_objective_nudged_by_1e_30_is_rejected(problem, sign):
    good = certificate_of(problem)
    assert "do not reach" in rejection(problem, {**good, "bound": str(Fraction(good["bound"]) + sign * TINY)})
    assert "stated objective" in rejection(problem, {**good, "objective": str(Fraction(good["objective"]) - TINY)})
    weaker = {**good, "bound": str(Fraction(good["bound"]) - sign * TINY)}
    assert "not within the stated gap" in rejection(problem, weaker)
    assert "<= f* <=" in check_certificate(problem, {**weaker, "gap": "0.001"}).message
    assert not check_certificate(problem, {**weaker, "gap": "0.001"}, gap=0)


def test_a_point_nudged_by_1e_30_is_rejected():
    good = certificate_of(OPTIMAL)
    for key, entries in good["point"].items():
        for k, entry in enumerate(entries):
            for nudge in (TINY, -TINY):
                damaged = copy.deepcopy(good)
                damaged["point"][key][k] = str(Fraction(entry) + nudge)
                assert "the point" in rejection(OPTIMAL, damaged)


def test_a_point_of_the_relaxation_alone_is_rejected():
    problem = pitfall("sos1-dropped")
    damaged = certificate_of(problem) | {"objective": 5, "bound": 5, "point": {"x": [2], "y": [3], "multipliers": [2]}}
    assert "positive multiplier and a positive slack" in rejection(problem, damaged)


def test_a_ray_that_breaks_its_pattern_is_rejected():
    # x may grow in the relaxation, but then λ = x grows beside y = 1.
    certificate = {"format": 1, "status": "unbounded", "point": {"x": [0], "y": [1], "multipliers": [0]}}
    ray = {"x": [1], "y": [0], "multipliers": [1]}
    assert "breaks complementarity" in rejection(pitfall("relaxation-unbounded"), {**certificate, "ray": ray})


def test_a_ray_that_is_zero_reversed_or_nudged_is_rejected():
    good = certificate_of(UNBOUNDED)
    for change in (lambda entry: 0, lambda entry: -entry, lambda entry: entry + TINY):
        ray = {key: [str(change(Fraction(entry))) for entry in entries] for key, entries in good["ray"].items()}
        assert "the ray" in rejection(UNBOUNDED, {**good, "ray": ray})


def test_an_optimal_tree_does_not_prove_infeasibility():
    tree = certificate_of(OPTIMAL)["tree"]
    relabelled = [{**node, "leaf": "empty"} if "leaf" in node else node for node in tree]
    for nodes in (tree, relabelled, [{"leaf": "empty", "rows": [], "weights": []}]):
        rejection(OPTIMAL, {"format": 1, "status": "infeasible", "tree": nodes})


@pytest.mark.parametrize("denominator", [0, -1])
def test_a_denominator_must_be_positive(denominator):
    tree = [{"leaf": "bound", "rows": [], "weights": [], "denominator": denominator}]
    assert "not positive" in rejection(OPTIMAL, {**certificate_of(OPTIMAL), "tree": tree})


def test_another_problems_data_is_rejected_and_another_name_is_not():
    good, document = certificate_of(OPTIMAL), OPTIMAL.to_dict()
    assert check_certificate(Problem.from_dict({**document, "name": "renamed"}), good)
    rejection(Problem.from_dict({**document, "sense": "max"}), good)
    rejection(pitfall("rows-in-leader"), good)
    rejection(OPTIMAL, certificate_of(INFEASIBLE))
    document["follower"]["constraints"]["upper"][2] += 1e-12
    rejection(Problem.from_dict(document), good)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested deeper"),
        ("[]", "not a certificate"),
        ('{"format": 8}', "upgrade"),
        ('{"format": 1, "status": "infeasible", "tree": [{"branch": 1' + "0" * 5000 + "}]}", "4,300 digits"),
        ('{"format": 1, "status": "infeasible", "tree": [{"branch": "' + "9" * 10**6 + '"}]}', "longer than the limit"),
        ('{"format": 1, "status": "infeasible", "tree": [{"branch": "1e999999999"}]}', "expected an integer"),
        ('{"format": 1, "status": "infeasible", "tree": [{"branch": "1/0"}]}', "division by zero"),
        (
            '{"format": 1, "status": "infeasible", "tree": [{"leaf": "empty", "rows": [0], "weights": [0.5]}]}',
            "integer",
        ),
    ],
    ids=range(8),
)
def test_a_malformed_file_gets_a_clear_refusal(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        check_certificate(OPTIMAL, tmp_path / "bad.json")


def test_a_tree_deeper_than_the_recursion_limit_is_walked():
    size = 1500
    problem = Problem.from_complementarity([], [0] * size, q=[1] * size)
    tree = [{"branch": j} for j in range(size)]
    assert "does not cover" in rejection(problem, {"format": 1, "status": "infeasible", "tree": tree})


@pytest.mark.parametrize("problem", [OPTIMAL, INFEASIBLE, UNBOUNDED], ids=["optimal", "infeasible", "unbounded"])
def test_random_damage_never_crashes_and_never_proves_a_falsehood(problem):
    good, rng = certificate_of(problem), random.Random(0)
    truth = check_certificate(problem, good)
    junk = [
        None,
        True,
        0,
        1,
        -1,
        7,
        2**70,
        0.5,
        "",
        "1/3",
        "-0",
        "x",
        "empty",
        "bound",
        "optimal",
        [],
        {},
        [[]],
        {"branch": 0},
    ]
    for _ in range(1500):
        holder = damaged = copy.deepcopy(good)
        while True:
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if not (isinstance(holder[key], list | dict) and holder[key] and rng.random() < 0.85):
                break
            holder = holder[key]
        holder[key] = rng.choice(junk)
        try:
            proof = check_certificate(problem, damaged)
        except InputError:
            continue
        if proof:
            assert proof.status == truth.status
            assert proof.objective is None or proof.bound <= truth.objective <= proof.objective
