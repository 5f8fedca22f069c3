import pytest

from lmpec_compare import Options, certify, load
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.hunting.hunter import Hunter
from lmpec_compare.methods import resolve
from tests.helpers import faulty_solvers
from tests.support import INSTANCES, cli, cli_json, path_of


def hunter(method):
    return Hunter(resolve(method), Options())


@pytest.mark.slow
@pytest.mark.parametrize("solver", faulty_solvers.FAULTS, ids=lambda solver: solver.__name__)
def test_each_planted_fault_is_found_and_shrunk(solver):
    trial = hunter(solver).hunt(200, seed=0)
    problem = trial.problem
    assert trial.judgement.verdict == "wrong"
    assert max(problem.n + problem.m, problem.pairs) <= 3
    assert hunter(solver).trial(problem).fault == trial.fault
    assert problem.known.status == certify(problem, gap=0).status


@pytest.mark.slow
@pytest.mark.parametrize("method", ["binary-tree", "tuned-tree", "tuned-tree:kernel"])
def test_there_is_no_false_alarm(method):
    hunt = hunter(method)
    assert hunt.hunt(300, seed=1) is None
    assert hunt.verdicts == {"confirmed": 300}


@pytest.mark.parametrize("family", ["paper", "bilevel"])
def test_a_users_problem_shrinks_with_the_same_kind_of_fault(family):
    hunt = hunter(faulty_solvers.ignores_complementarity)
    first = hunt.trial(generate(family, Size(12, 10, 8, 6), 0))
    last = hunt.shrink(first)
    assert last.fault == first.fault == "wrong: infeasible point"
    assert last.problem.n + last.problem.m + last.problem.pairs <= 4


def test_hunt_writes_one_seeded_counterexample(tmp_path):
    words = [
        "hunt",
        "--solver",
        "mine=tests.helpers.faulty_solvers:forgets_cp0",
        "--method",
        "mine",
        "--seed",
        3,
        "--out",
        tmp_path,
    ]
    first, again = cli_json(*words, code=1), cli(*words, code=1)
    (file,) = tmp_path.iterdir()
    assert str(file) == first["fault"]["file"] in again.stdout
    assert load(file).known is not None


def test_a_crash_is_a_fault_too(tmp_path):
    words = ["shrink", path_of("idle-leader"), "--solver", "a=tests.helpers.unruly:aborts", "--shrink-time", 2]
    assert "signal 6" in cli(*words, "--out", tmp_path / "small.json", code=1).stdout
    assert load(tmp_path / "small.json").n == 0


def test_shrink_leaves_a_problem_without_a_fault_alone(tmp_path):
    assert (
        "No fault" in cli("shrink", path_of("decimals"), "--method", "binary-tree", "--out", tmp_path / "p.json").stdout
    )
    assert not list(tmp_path.iterdir())


def test_shrink_takes_a_single_level_model_and_shows_its_reading():
    words = [
        "shrink",
        INSTANCES / "models" / "quota.lp",
        "--solver",
        "a=tests.helpers.faulty_solvers:ignores_complementarity",
    ]
    output = cli(*words, "--shrink-time", 1, code=1).stdout
    assert output.index("These rows only enforce complementarity, so the pairs replace them") < output.index(
        "Shrunk to"
    )
