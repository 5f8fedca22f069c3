"""No command destroys a file by accident, or exits with 0 on a claim that it has not shown."""

import json

import pytest

from lmpec_compare import InputError, Problem, certify, check_certificate, compare, load, save, verify
from lmpec_compare.referee.proof import checker
from tests.helpers.single_level import QUOTA
from tests.support import FAULTS, INSTANCES, cli, cli_json

PROBLEM, OTHER = INSTANCES / "big-m-cuts-off.json", INSTANCES / "rows-in-leader.json"
WRITERS = {
    "certificate": ("certify", PROBLEM, "--out"),
    "result": ("solve", PROBLEM, "--out"),
    "problem": ("convert", PROBLEM),
    "generated": ("generate", "--out"),
}


@pytest.mark.parametrize("first", WRITERS)
@pytest.mark.parametrize("second", WRITERS)
def test_a_file_is_replaced_only_by_one_of_its_own_kind(tmp_path, first, second):
    cli(*WRITERS[first], file := tmp_path / "out.json")
    before = file.read_bytes()
    if first == second or {first, second} == {"problem", "generated"}:
        cli(*WRITERS[second], file)
    else:
        assert "would be lost" in cli(*WRITERS[second], file, code=2).stderr
        assert file.read_bytes() == before


@pytest.mark.parametrize(
    ("words", "name"),
    [
        *((words, "notes.json") for words in WRITERS.values()),
        (("audit", QUOTA, "--out"), "notes.lp"),
        (("convert", PROBLEM, "--form", "bigm"), "notes.lp"),
        (("convert", PROBLEM), "notes.aux"),
        (("shrink", PROBLEM, "--method", "enumeration", "--out"), "notes.json"),
    ],
)
def test_a_file_that_we_do_not_know_is_never_replaced(tmp_path, words, name):
    (tmp_path / name).write_text("my notes")
    cli(*words, tmp_path / name, code=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["my notes"]


def test_the_same_holds_in_python(tmp_path):
    problem = load(PROBLEM)
    save(problem, tmp_path / "problem.json.gz")
    with pytest.raises(InputError, match="holds a problem"):
        certify(problem).save(tmp_path / "problem.json.gz")
    (tmp_path / "empty.json").touch()
    certify(problem).save(tmp_path / "empty.json")
    with pytest.raises(InputError, match="holds a certificate"):
        save(problem, tmp_path / "empty.json")


def test_the_other_half_of_a_pair_goes_only_with_a_pair_of_ours(tmp_path):
    model, auxiliary = tmp_path / "m.mps", tmp_path / "m.aux"
    cli("convert", PROBLEM, model)
    cli("convert", OTHER, model)
    assert load(model).name == "rows-in-leader"
    auxiliary.write_text(theirs := "N 1\nM 0\nLC 0\nLO 1\nOS 1\n")
    before = model.read_text()
    assert "you did not name it" in cli("convert", PROBLEM, model, code=2).stderr
    assert "you did not name it" in cli("convert", PROBLEM, auxiliary, code=2).stderr
    assert (model.read_text(), auxiliary.read_text()) == (before, theirs)


def test_a_generated_problem_that_was_edited_stays(tmp_path):
    for flags in ((), (), ("--prove",)):
        cli("generate", "--out", tmp_path, *flags)
    (file,) = tmp_path.iterdir()
    file.write_text(edited := json.dumps(json.loads(file.read_text()) | {"source": "edited"}))
    cli("generate", "--out", tmp_path, code=2)
    assert file.read_text() == edited


def test_a_wide_bracket_is_no_proved_optimum():
    files = INSTANCES / "sos1-dropped.json", FAULTS / "numbers" / "wide-gap-certificate.json"
    answer = cli_json("check", *files, code=3)
    assert [answer[key] for key in ("proved", "status", "objective", "bound")] == [False, None, 0, 5]
    assert not check_certificate(load(files[0]), files[1])
    assert cli_json("check", *files, "--gap", "5")["proved"]
    cli("check", *files, "--gap", "1", code=1)


def test_the_checker_alone_refuses_the_dual_of_a_bound_that_a_product_repeats():
    document = json.loads((FAULTS / "numbers" / "bound-dual.json").read_text())
    lifted = Problem.from_dict({key: part for key, part in document.items() if key != "duals"}).lifted.to_dict()
    certificate = certify(Problem.from_dict(lifted | {"duals": document["duals"]}), gap=0).certificate
    assert certificate["objective"] == "0"
    with pytest.raises(checker.Rejected, match="no dual of their own"):
        checker.check(document, certificate)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda document: document["names"].update(y=["own", "own", "gas"]), "the same name"),
        (lambda document: document["follower"]["constraints"].update(names=["balance"] * 2), "one row or variable"),
        (lambda document: document["follower"]["constraints"].update(x=[[1, 1, 1]] * 2), "stay out of its problem"),
    ],
)
def test_the_checker_alone_refuses_duals_that_have_no_meaning(change, cause):
    problem = load(INSTANCES / "investment.json")
    document = problem.to_dict()
    change(document)
    with pytest.raises(checker.Rejected, match=cause):
        checker.check(document, certify(problem).certificate)


def test_a_point_whose_digits_hide_too_much_does_not_pass():
    rows = {"x": [[1]], "y": [[-1]], "lower": [0.5], "upper": [0.5]}
    problem = Problem.from_complementarity([1], [0], q=[0], constraints=rows)
    outcome = verify(problem, {"x": [1e7], "y": [1e7]})
    assert (outcome.verdict, outcome.feasible, outcome.ok) == ("consistent", None, False)


def test_a_hunt_that_could_judge_nothing_has_no_conclusion(tmp_path):
    (tmp_path / "shy.py").write_text("def solve(problem):\n    return {'status': 'unsupported'}\n")
    done = cli("hunt", "--solver", "shy=shy:solve", "--examples", "3", cwd=tmp_path, code=3)
    assert "No fault was found" not in done.stdout


def test_answers_that_contradict_each_other_are_not_ok():
    methods = {"one": lambda _: {"status": "infeasible"}, "other": lambda _: {"status": "unbounded"}}
    comparison = compare(PROBLEM, methods, certify=False)
    assert (comparison.findings, comparison.ok) == ([], False)


def test_a_stored_result_is_not_reused_once_a_helper_of_the_solver_has_changed(tmp_path):
    (tmp_path / "own.py").write_text("from helper import ANSWER\n\n\ndef solve(problem):\n    return ANSWER\n")
    words = "compare", PROBLEM, "--solver", "own=own:solve", "--methods", "own", "--out", "run"
    for answer, code in (({"status": "optimal", "x": [2], "y": [100]}, 0), ({"status": "infeasible"}, 1)):
        (tmp_path / "helper.py").write_text(f"ANSWER = {answer}\n")
        cli(*words, cwd=tmp_path, code=code)
