"""A certificate knows its model in any order, and says how another model differs."""

import random

import numpy as np
import pytest

from lmpec_compare import Problem, certify, check_certificate, load
from lmpec_compare.generators.small_problems import seeded
from lmpec_compare.referee.proof.bundle_check import check_bundle
from lmpec_compare.referee.proof.outline import Outline, outline_of
from tests.helpers.structured import KINDS
from tests.referee.test_pessimism import WARY
from tests.support import INSTANCES

FILES = "investment", "toll-roads", "market-offers", "sos1-dropped", "rows-in-leader", "paper-l3-n30-m10-p10-s0"
PROBLEMS = {name: load(INSTANCES / f"{name}.json") for name in FILES} | {"pessimistic": WARY}
PROBLEMS |= {f"{kind} {seed}": drawn(seeded((kind, seed))) for kind, (drawn, _) in KINDS.items() for seed in range(2)}


def with_names(problem):
    document = problem.to_dict()
    for rows in (document.get("constraints"), document.get("follower", {}).get("constraints")):
        if rows:
            rows.setdefault("names", [f"{id(rows)}.{i}" for i in range(len(rows.get("lower") or rows["upper"]))])
    if block := document.get("equilibrium"):
        block.setdefault("names", [f"side{j}" for j in range(len(block["b"]))])
    return Problem.from_dict(document)


def shuffled(problem):
    """`in_its_order` itself makes sure that this is the same problem."""
    rng, stored = random.Random(0), outline_of(problem.to_dict())
    for product in stored["products"]:
        product[2:] = product[:1:-1]
    for parts in (*stored["parts"].values(), stored["products"], stored["duals"]):
        rng.shuffle(parts)
    return Outline(stored).in_its_order(problem)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_certificate_checks_against_its_model_in_another_order(name):
    proof = certify(problem := with_names(PROBLEMS[name]))
    other = shuffled(problem)
    again = check_certificate(other, proof.certificate)
    assert (again.proved, again.objective, again.bound) == (True, proof.objective, proof.bound)
    assert other != problem or problem.n + problem.m <= 2


def shops(order=(0, 1), cap=3.0, names=("north", "south"), **more):
    order = list(order)
    rows = {
        "x": np.array([[1], [0]])[order],
        "y": np.array([[1, 0], [1, 2]])[order][:, order],
        "upper": np.array([2, cap])[order],
        "names": [["closed", "stock"][k] for k in order],
    }
    follower = {"objective": np.array([-3, -1])[order], "bounds": [[0, None]] * 2, "constraints": rows}
    shared = {"bounds": {"x": [[0, 2]]}, "names": {"y": [names[k] for k in order]}, **more}
    return Problem.from_follower([1], np.array([4, 1])[order], follower=follower, **shared)


def test_a_model_written_in_another_order_checks_and_makes_a_bundle(tmp_path):
    certify(shops(), gap=0).save(tmp_path / "proof.json")
    proof = check_certificate(shops((1, 0)), tmp_path / "proof.json")
    assert proof.objective == certify(shops((1, 0)), gap=0).objective == 3.5
    proof.save_bundle(tmp_path / "bundle")
    assert check_bundle(tmp_path / "bundle" / "check.py")[0] == 0


@pytest.mark.parametrize(
    ("other", "difference"),
    [
        (shops(cap=2.5), "it differs in the follower's row stock ("),
        (shops((1, 0), sense="max"), "it differs in the leader's objective ("),
        (shops((1, 0), pessimistic=True), "it differs in the rule for ties ("),
        (shops((1, 0), names=("north", "west")), "it lacks the follower's variable south; it adds the follower's vari"),
    ],
)
def test_another_model_is_told_what_differs(other, difference):
    proof = check_certificate(other, certify(shops()))
    assert not proof
    assert proof.message.startswith("rejected: this is not the model that the certificate was made for: ")
    assert difference in proof.message


@pytest.mark.parametrize("outline", [None, 3, {}, {"parts": {"a": [1]}, "products": []}, {"parts": [], "products": 1}])
def test_a_damaged_outline_is_passed_over(outline):
    assert check_certificate(shops(), certify(shops()).certificate | {"model": outline})


def test_a_forged_outline_proves_nothing():
    other = shops(cap=2.5)
    assert not check_certificate(other, certify(shops()).certificate | {"model": outline_of(other.to_dict())})
