"""At its time limit, `certify` proves what it has reached."""

import json
import math
from fractions import Fraction

import pytest

from lmpec_compare import certify, check_certificate, save
from lmpec_compare.cli import app, terminal
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.model.options import Iteration
from lmpec_compare.referee.proof import lines, prover
from lmpec_compare.referee.proof.certificate import Proof, says_more
from lmpec_compare.solver import exploration
from lmpec_compare.solver.proving.leaves import Leaves
from tests.helpers.applications import parity, quadratic_follower, toll_grid
from tests.helpers.tuned import certify_tuned, small_pieces
from tests.support import cli
from tests.support import close as close_to

DENSE = generate("paper", Size(50, 20, 25, 10), 0)


def optimum_of(problem):
    """As a minimum."""
    return problem.sign * certify(problem, gap=0).objective


def cut_short(problem, engine, tasks, threads=1):
    """As if time ran out after so many tasks."""
    tuning = small_pieces(open_bytes=0, most_tasks=tasks)
    return certify_tuned(problem, engine, tuning, time_limit=30, threads=threads, heuristics=tasks > 1)


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    ("problem", "engine", "tasks"),
    [(DENSE, "kernel", 1), (DENSE, "kernel", 6), (parity(10), "highs", 8), (toll_grid(3, 5, 4), "sparse", 3)],
)
def test_a_certificate_at_a_limit_proves_its_bracket(tmp_path, problem, engine, tasks, threads):
    optimum = optimum_of(problem)
    proof = cut_short(problem, engine, tasks, threads)
    assert (bool(proof), proof.status, proof.certificate["status"]) == (False, None, "limit")
    assert proof.stats["leaves"] > 1
    assert proof.message.startswith("not proved: the time limit of 30 s was reached; only proved")
    assert problem.sign * proof.bound < optimum <= problem.sign * (proof.objective or problem.sign * 10**9)
    proof.save(tmp_path / "bracket.json")
    checked = check_certificate(problem, tmp_path / "bracket.json")
    assert (checked.objective, checked.bound) == (proof.objective, proof.bound)
    assert (bool(checked), checked.status) == (False, None)
    assert proof.objective is None or check_certificate(problem, proof, gap=1e9).status == "limit"
    assert json.dumps(checked.to_dict()["bound"]) == json.dumps(proof.to_dict()["bound"]) != "null"
    assert not check_certificate(problem, proof, gap=1e-6)
    assert not check_certificate(
        problem, proof.certificate | {"bound": str(problem.sign * (optimum + Fraction(1, 10**30)))}
    )


@pytest.mark.usefixtures("ticking", "counted_tasks")
@pytest.mark.parametrize("problem", [DENSE, quadratic_follower(3, 24), toll_grid(3, 5, 4)], ids=list("dqt"))
@pytest.mark.parametrize("open_bytes", [0, 10**9], ids=["in tasks", "before tasks"])
def test_with_no_time_for_the_open_subtrees_the_root_is_proved(monkeypatch, problem, open_bytes):
    optimum = optimum_of(problem)
    tuning = small_pieces(leaf_seconds=1000.0, most_tasks=1, open_bytes=open_bytes)
    monkeypatch.setattr(exploration.Run, "check_limits", out_of_time_after(5))
    proof = certify_tuned(problem, tuning=tuning, time_limit=5)
    assert (bool(proof), proof.certificate["status"], proof.stats["leaves"]) == (False, "limit", 1)
    assert problem.sign * proof.bound < optimum
    assert check_certificate(problem, proof).bound == proof.bound


@pytest.mark.parametrize("open_bytes", [0, 10**9], ids=["on disk", "in memory"])
@pytest.mark.parametrize(("problem", "engine"), [(DENSE, "kernel"), (toll_grid(3, 5, 4), "sparse")], ids=list("dt"))
def test_nothing_is_proved_before_the_search_has_had_all_its_time(monkeypatch, problem, engine, open_bytes):
    steps, close = [], Leaves.close
    monkeypatch.setattr(Leaves, "close", lambda *given: steps.append("leaf") or close(*given))
    tuning = small_pieces(open_bytes=open_bytes, leaf_bytes=1)
    proof = certify_tuned(problem, engine, tuning, callback=lambda step: steps.append(problem.sign * step.alpha))
    assert proof
    assert min(steps[: steps.index("leaf")]) == close_to(problem.sign * float(proof.objective))


def out_of_time_after(nodes):
    def check_limits(run):
        if run.iterations >= nodes:
            raise run.clock.expired()

    return check_limits


def test_a_search_that_ends_with_no_time_for_its_leaves_still_proves_its_point(monkeypatch):
    optimum, close = optimum_of(DENSE), Leaves.close

    def slowly(search, leaf, case):
        if (case.fixing >= 0).any():
            raise search.clock.expired()
        return close(search, leaf, case)

    monkeypatch.setattr(Leaves, "close", slowly)
    proof = certify(DENSE)
    assert (bool(proof), proof.objective, proof.stats["leaves"]) == (False, optimum, 1)


@pytest.mark.usefixtures("ticking")
@pytest.mark.parametrize("short", [lines.SHORT, 0], ids=["whole", "in lines"])
def test_a_bracket_replaces_only_a_wider_one(tmp_path, monkeypatch, capfd, short):
    def certified(seconds):
        words = ["certify", str(file), "--time-limit", str(seconds), "--out", str(out)]
        assert app(words, standalone_mode=False) == 3
        return capfd.readouterr()

    for module in (lines, prover):
        monkeypatch.setattr(module, "SHORT", short)
    save(problem := parity(12), file := tmp_path / "parity.json")
    out, beside = tmp_path / "proof.json", tmp_path / "bracket-proof.json"
    certify(parity(2)).save(out)
    assert "Nothing was written" in certified(0).err
    assert "only proved 0.0 <= f* <= 0.5" in certified(0.4).out
    assert check_certificate(parity(2), out, gap=0)
    assert check_certificate(problem, beside).bound == 0
    for bound, is_kept in (("1/4", True), ("-1", False)):
        out.write_text(beside.read_text().replace('"bound":"0"', f'"bound":"{bound}"', 1))
        assert ("is kept" in certified(0.4).err, f'"bound":"{bound}"' in out.read_text()) == (is_kept, is_kept)


def test_check_says_when_its_two_files_are_swapped(tmp_path):
    save(parity(2), file := tmp_path / "parity.json")
    certify(parity(2)).save(out := tmp_path / "proof.json")
    assert "give the problem first" in cli("check", out, file, code=2).stderr


@pytest.mark.parametrize(
    ("step", "line"),
    [
        (Iteration(1200, 0.5, 0.0, {"earlier_nodes": 34}), "incumbent 0.5, bound 0, gap 33.3%, 1,234 nodes"),
        (Iteration(7, math.inf, -2.0, {}), "incumbent none, bound -2, gap none, 7 nodes"),
        (Iteration(7, math.nan, math.nan, {"checked": 5000}), "checking the certificate: 5,000 leaves"),
    ],
)
def test_progress_has_the_point_the_bound_the_gap_and_the_nodes(step, line):
    assert terminal.progress(step) == line


@pytest.mark.parametrize(
    ("stored", "says"), [({"bound": "1/4"}, True), ({"bound": "-1"}, False), ({"bound": "x"}, False)]
)
def test_of_two_bounds_with_no_point_the_better_says_more(tmp_path, stored, says):
    (file := tmp_path / "old.json").write_text(json.dumps({"format": 4, "status": "limit"} | stored, separators=",:"))
    assert says_more(file, Proof(False, "", bound=0)) == says
    assert says_more(file, Proof(False, "", bound=0, _is_maximum=True)) == (stored["bound"] == "-1")
    assert not says_more(file, Proof(False, "", objective=1, bound=0))
