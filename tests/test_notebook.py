import re
from dataclasses import replace

import pytest

from lmpec_compare import Problem, Result, audit, certify, compare, solve, verify
from lmpec_compare.display import Table
from tests.helpers import faulty_solvers
from tests.support import pitfall

HOSTILE = "<script>alert('&')</script>\x1b[2J"


def cells(markup):
    return [re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row) for row in re.findall(r"<tr>(.*?)</tr>", markup)]


@pytest.fixture(scope="module")
def comparison():
    problems = [replace(pitfall("follower-ignored"), name=HOSTILE), pitfall("no-multipliers")]
    return compare(problems, {"exact": "enumeration", "lazy": faulty_solvers.ignores_complementarity})


def test_a_table_escapes_every_part_and_says_what_it_leaves_out():
    table = Table(HOSTILE, [(HOSTILE, "x" * 10_000)] * 1000, (HOSTILE, "b"), [HOSTILE])
    assert "<script" not in table.html()
    assert table.html().count("&lt;script&gt;") == 23
    for shown in (table.html(), table.text()):
        assert "\x1b" not in shown
        assert "and 980 more rows" in shown
        assert len(shown) < 10_000


def test_a_comparison_shows_each_methods_verdicts_and_its_findings(comparison):
    markup = comparison._repr_html_()
    assert cells(markup)[:3] == [["method", "confirmed", "wrong"], ["exact", "2", "0"], ["lazy", "1", "1"]]
    assert "wrong: lazy on &lt;script&gt;" in markup
    assert repr(comparison) == "<Comparison: 1 fault; proved for 2 of 2 instances>"
    assert len(replace(comparison, instances=comparison.instances * 500)._repr_html_()) < 4000


def test_a_comparison_of_one_instance_shows_each_claim(comparison):
    rows = cells(replace(comparison, instances=comparison.instances[:1], complete=False)._repr_html_())
    assert [(row[0], row[-1]) for row in rows[1:]] == [
        ("exact", "✓ confirmed"),
        ("lazy", "✗ wrong"),
        ("known", "✓ confirmed"),
    ]


def test_a_comparison_as_a_frame(comparison):
    frame = comparison.to_frame()
    assert frame[frame.finding][["instance", "method", "verdict"]].values.tolist() == [[HOSTILE, "lazy", "wrong"]]
    exact = frame[frame.method == "exact"]
    assert exact.objective.tolist() == pytest.approx(exact.reference_objective.tolist(), nan_ok=True)
    assert frame.seconds.isna().tolist() == (frame.method == "known").tolist()
    assert replace(comparison, instances=[]).to_frame().columns.tolist() == frame.columns.tolist()


def test_a_problem_shows_its_sizes_and_its_repr_stays_code():
    follower = {"objective": [1], "constraints": {"y": [[1]], "lower": [2], "names": [HOSTILE]}}
    problem = Problem.from_follower(
        [1], [0], follower=follower, duals={"x1": HOSTILE}, known={"status": "optimal", "objective": 0}
    )
    rows = dict(cells(problem._repr_html_()))
    assert (rows["follower"], rows["claimed answer"]) == ("1 pair, 0 equations", "0")
    assert rows["duals"].startswith("1: x1 of &lt;script&gt;")
    assert eval(repr(problem)) == problem


def test_a_long_result_stays_short_and_keeps_its_caveats():
    result = Result("optimal", 3, y=[0, 0.5] * 2000, assumptions=["slack <= 5"], relaxed_integers=2, duals={"row": 7})
    assert (
        repr(result) == "<Result: it says optimal with 3, under 1 assumption, with integrality dropped for 2 variables>"
    )
    markup = result._repr_html_()
    assert cells(markup)[1:3] == [["y2", "0.5"], ["y4", "0.5"]]
    assert "slack &lt;= 5" in markup
    assert "12 of 4,000 variables" in markup
    assert len(markup) < 3000
    assert result.to_frame().values.tolist()[-2:] == [["y4000", "variable", 0.5], ["row", "dual", 7]]
    assert Result("infeasible").to_frame().empty


def test_each_answer_about_a_problem_is_a_table():
    problem = pitfall("big-m-cuts-off")
    proof, report = certify(problem, gap=0), audit(problem, (200, 50))
    verification = verify(problem, {"x": [1], "y": [0]}, globally=True)
    assert cells(solve(problem)._repr_html_())[1:] == [["x1", "2"], ["y1", "100"]]
    assert cells(proof._repr_html_()) == [["proved", "yes"], ["status", "optimal"], ["objective", "102"]]
    assert cells(report._repr_html_())[1:3] == [["optimum", "102", "yes"], ["optimum under the given M", "1", "yes"]]
    assert repr(report) == "<Audit: the given M changes the answer>"
    rows = dict(cells(verification._repr_html_()))
    assert (rows["feasible"], rows["optimal"], rows["better objective"]) == ("yes", "no", "102")
    assert repr(verification).startswith("<Verification: wrong: ")
