"""Quadratic objectives and products in rows, for those who test a solver: suite 3, `hunt` and external commands."""

import json
import sys

import pytest

from lmpec_compare import Options, Problem, Status, certify, save, solve
from lmpec_compare.hunting.hunter import Hunter
from lmpec_compare.methods import resolve
from lmpec_compare.testing import conformance_suite
from tests.support import cli, cli_json, close, fails

ADDED = conformance_suite(3)[len(conformance_suite(2)) :]


def misreading(change):
    def solver(problem):
        document = problem.to_dict()
        change(document)
        found = solve(Problem.from_dict(document), "tuned-tree")
        return {"status": found.status, "x": found.x, "y": found.y}

    return solver


@misreading
def halves_squares(document):
    for product in document["objective"].get("products", ()):
        product[2] /= 1 + (product[0] == product[1])


@misreading
def ignores_row_products(document):
    for holder in (document, document.get("follower", {})):
        holder.get("constraints", {}).pop("products", None)


@pytest.mark.parametrize("problem", ADDED, ids=lambda problem: problem.name)
def test_the_answers_of_suite_3_are_proved_and_a_sound_solver_passes(problem):
    proof = certify(problem, gap=0)
    value = None if proof.objective is None else float(proof.objective)
    assert (problem.format, proof.status, value) == (3, *problem.known)
    assert not fails(problem, "tuned-tree")
    if problem.known.status is Status.OPTIMAL and not problem.has_integer_follower:
        other = solve(problem, "sos1-ortools")
        assert other.objective == pytest.approx(value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("solver", [halves_squares, ignores_row_products])
def test_suite_3_catches_a_solver_that_misreads_products(solver):
    assert sum(fails(problem, solver) for problem in ADDED) >= 5


def test_suite_3_begins_with_suite_2():
    assert conformance_suite(3)[: -len(ADDED)] == conformance_suite(2)
    assert len({problem.name for problem in conformance_suite(3)}) == len(conformance_suite(3))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["convex", "nonconvex"])
def test_a_hunt_finds_such_a_solver_and_shrinks_its_problem(kind):
    problem = Hunter(resolve(halves_squares), Options()).hunt(200, 0, [kind]).problem
    assert [product.first == product.second for product in problem.products].count(True) >= 1
    assert problem.n + problem.m <= 3
    assert problem.known.status == certify(problem).status


@pytest.mark.slow
def test_there_is_no_false_alarm():
    found = cli_json("hunt", "--method", "tuned-tree", "--examples", 40, "--with", "convex,nonconvex")
    assert found["fault"] is None


def test_an_external_command_is_given_the_products_and_judged_with_them(tmp_path):
    problem = next(problem for problem in ADDED if problem.name == "square-inside-a-face")
    script = tmp_path / "solver.py"
    script.write_text(
        "import json, shutil, sys\n"
        f"shutil.copy(sys.argv[1], {str(tmp_path / 'given.json')!r})\n"
        "json.dump({'status': 'optimal', 'x': [float(sys.argv[3])], 'y': [float(sys.argv[3])]}, open(sys.argv[2], 'w'))"
    )
    save(problem.without_known(), file := tmp_path / "p.json")
    for point, code in ((1.5, 0), (4, 1)):
        command = f"mine={sys.executable} {script} {{problem}} {{result}} {point}"
        cli(
            "compare",
            file,
            "--command",
            command,
            "--methods",
            "tuned-tree",
            "--out",
            tmp_path / f"run{code}",
            code=code,
        )
    given = Problem.from_dict(json.loads((tmp_path / "given.json").read_text()))
    assert (given.format, solve(given).objective) == (3, close(0.5))
