import json
import re
import shutil
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from lmpec_compare import load, save
from lmpec_compare.cli import app
from lmpec_compare.generators.families import Size, generate
from tests.helpers.single_level import QUOTA
from tests.support import COMMAND, INSTANCES, MODELS, cli, cli_json, path_of

TRAP = path_of("big-m-cuts-off")


@pytest.mark.slow
def test_the_shipped_instances_show_nothing_wrong(tmp_path):
    output = cli("compare", INSTANCES, "--out", tmp_path).stdout
    assert re.search(r"No method is at fault, but our default M was too small in \d runs?\.", output)
    assert "The answer is proved for 31 of 31 instances." in output
    assert output.count(": duality-pulp (") == 1
    assert "Not run on 3 instances: enumeration" in output
    assert f"Report: {tmp_path / 'report.html'}" in output


@pytest.mark.parametrize("flags", [[], ["--no-certify"]])
def test_a_users_small_m_is_a_finding(tmp_path, flags):
    document = cli_json("compare", TRAP, "--big-m", "200,50", *flags, code=1, cwd=tmp_path)
    (instance,) = document["instances"]
    results = {result["method"]: result for result in instance["results"]}
    for method in ("bigm-pulp", "bigm-ortools"):
        assert (results[method]["objective"], results[method]["verdict"]) == (1, "cut_off")
        assert "point of value 102" in results[method]["reason"]
    assert document["format"] == 1
    assert [instance["reference"][key] for key in ("status", "objective", "proved")] == ["optimal", 102, not flags]
    assert not list(tmp_path.iterdir())


def test_one_bad_file_does_not_stop_the_others(tmp_path):
    shutil.copy(TRAP, tmp_path)
    (tmp_path / "bad.json").write_text(TRAP.read_text().replace("[[0, 2]]", "[[3, 2]]"))
    done = cli("compare", tmp_path, "--methods", "enumeration", "--json", code=2)
    assert [instance["name"] for instance in json.loads(done.stdout)["instances"]] == ["big-m-cuts-off"]
    assert "bad.json: bounds.x[0]: the lower bound 3.0 of x1 is above the upper bound 2.0" in done.stderr


def test_a_wrong_known_value_is_a_finding(tmp_path):
    (tmp_path / "p.json").write_text(TRAP.read_text().replace('"objective": 102', '"objective": 101'))
    assert "wrong: known on" in cli("compare", tmp_path, "--methods", "enumeration", code=1).stdout


@pytest.mark.slow
def test_a_regression_exits_1(tmp_path):
    words = ["compare", TRAP, "--methods", "binary-tree"]
    cli(*words, "--out", tmp_path)
    assert "Nothing changed" in cli(*words, "--baseline", tmp_path).stdout
    assert "regression: big-m-cuts-off" in cli(*words, "--baseline", tmp_path, "--time-limit", 0, code=1).stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "missing.json"], "missing.json: no such file"),
        (["solve", INSTANCES], "is a folder"),
        (["audit", QUOTA, "--big-m", "1000,50"], "--big-m: a single-level model does not say"),
        (["solve", TRAP, "--method", "binary-tre"], "did you mean 'binary-tree'"),
        (["solve", TRAP, "--gap", "-1"], "--gap: must not be negative"),
        (["solve", TRAP, "--option", "ucp=slacks"], "did you mean 'ucpt'"),
        (["compare", TRAP, "--big-m", "much"], "--big-m: expected a number"),
        (["compare", TRAP, "--baseline", INSTANCES], "is not a run folder"),
        (["verify", TRAP, TRAP], "unknown key"),
        (["check", TRAP, TRAP], "not a certificate"),
        (["certify", TRAP, "--out", TRAP], "this is the input"),
        (["convert", MODELS / "toll.aux", MODELS / "toll.mps", "--form", "sos1"], "this is the input"),
        (["convert", TRAP, "model.lp"], "--form"),
        (["generate", "--family", "bilevl"], "did you mean 'bilevel'"),
        (["generate", "--count", "2"], "need a folder"),
        (["hunt"], "--method: name the method"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_one_line_and_exit_code_2(tmp_path, words, message):
    done = cli(*words, code=2, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert message in line
    assert done.stdout == ""


def test_solve_verify_certify_and_check(tmp_path):
    result, certificate = tmp_path / "result.json", tmp_path / "proof.json.gz"
    assert cli_json("solve", TRAP, "--out", result)["method"] == "tuned-tree"
    assert cli_json("verify", TRAP, result, "--global")["optimal"] is True
    assert (
        cli_json("solve", TRAP, "--method", "bigm-ortools:highs", "--big-m", "200,50", "--out", result)["objective"]
        == 1
    )
    assert "The point is feasible" in cli("verify", TRAP, result).stdout
    assert cli_json("verify", TRAP, result, "--global", code=1)["better"]["objective"] == 102
    result.write_text('{"x": [2], "y": [101]}')
    assert "✗ fails" in cli("verify", TRAP, result, code=1).stdout
    cli("certify", TRAP, "--out", certificate)
    assert "exact value 102" in cli("check", TRAP, certificate).stdout
    assert "rejected" in cli("check", path_of("big-m-leaks"), certificate, code=1).stdout


def test_no_conclusion_exits_3(tmp_path):
    (tmp_path / "result.json").write_text('{"status": "optimal", "x": [2], "y": [100]}')
    for words in (["solve"], ["certify", "--out", "proof.json"], ["audit"], ["verify", "result.json", "--global"]):
        cli(words[0], TRAP, *words[1:], "--time-limit", 0, code=3, cwd=tmp_path)
    assert not (tmp_path / "proof.json").exists()


def test_audit_exits_1_when_the_given_m_cuts_off():
    assert cli_json("audit", TRAP)["least_multiplier"] == {
        "status": "optimal",
        "value": 100,
        "exact": "100",
        "proved": True,
    }
    assert "worse by 101" in cli("audit", TRAP, "--big-m", "200,50", code=1).stdout


def test_a_long_solve_shows_progress_and_ctrl_c_keeps_its_bound(tmp_path):
    save(generate("paper", Size(200, 25, 100, 25), 0), tmp_path / "hard.json")
    words = [*COMMAND, "solve", tmp_path / "hard.json", "--json", "--time-limit", "500"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any(re.search(r"bound -?\d", line) for line in process.stderr)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.stdout.read())
    assert (process.returncode, result["status"], result["message"]) == (130, "limit", "interrupted")
    assert result["bound"] is not None


def test_generate_is_seeded_and_its_source_line_repeats_it(tmp_path):
    files = cli_json("generate", "--preset", "table1", "--count", 2, "--seed", 5, "--out", tmp_path)["files"]
    assert len(files) == 12
    problem = load(files[3])
    assert json.loads(cli(*problem.source.split()[1:]).stdout) == problem.to_dict()
    assert json.loads(cli("generate", "--family", "infeasible", "--prove").stdout)["known"] == {"status": "infeasible"}


def test_convert_goes_round_and_says_what_it_assumed(tmp_path):
    cli("convert", MODELS / "toll_lp.lp", tmp_path / "toll.json")
    assert len(cli_json("convert", tmp_path / "toll.json", tmp_path / "pair.mps")["files"]) == 2
    assert "ferry" in cli("solve", tmp_path / "pair.aux", "--all").stdout
    assert "assumed: slack <= 10000" in cli("convert", TRAP, tmp_path / "trap.lp", "--form", "bigm").stdout


def test_methods_lists_all_eleven():
    assert len(cli_json("methods")["methods"]) == 11
    assert "sos1-ortools" in cli("methods").stdout


def run(*words, code=0):
    """In this process, which is quicker."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.stdout


def test_every_command_shows_the_reading_first(tmp_path):
    (tmp_path / "m.json").write_text(run("solve", QUOTA, "--json"))
    commands = [
        ["solve", QUOTA],
        ["verify", QUOTA, tmp_path / "m.json", "--global"],
        ["certify", QUOTA, "--out", tmp_path / "proof.json"],
        ["check", QUOTA, tmp_path / "proof.json"],
        ["convert", QUOTA, tmp_path / "problem.json"],
        ["compare", QUOTA, "--methods", "tuned-tree", "--jobs", 0],
        ["sweep", QUOTA, "--values", "2e4", "--methods", "bigm-ortools", "--jobs", 0],
        ["audit", QUOTA, "--big-m", "target_dual=2e4"],
    ]
    for words in commands:
        assert run(*words).startswith("The model has 4 complementary pairs, written with M = 10000."), words
        document = json.loads(run(*words, "--json"))
        assert document.get("instances", [document])[0]["reading"]["pairs"] == 4


def test_an_audit_of_a_model_finds_and_repairs(tmp_path):
    document = json.loads(run("audit", QUOTA, "--out", tmp_path / "better.lp", "--json", code=1))
    assert [document[key]["value"] for key in ("with_big_m", "optimum")] == [400, 600]
    assert "Conclusion: the M values keep the answer." in run("audit", tmp_path / "better.lp")
    assert "These rows are kept as written: target_dual, target_slack." in run("audit", QUOTA, "--keep", "target_*")


def test_a_sweep_of_a_model_finds_its_threshold():
    document = json.loads(run("sweep", QUOTA, "--values", "1e4", "--methods", "bigm-ortools", "--jobs", 0, "--json"))
    assert (document["threshold"]["enough"], document["results"][0]["zone"]) == (15000, "cuts off")


def test_solve_prints_the_leaders_decisions_and_counts_the_rest_unless_asked_for_all():
    short, full = (cli("solve", INSTANCES / "market-offers.json", *flags).stdout for flags in ([], ["--all"]))
    assert re.search(r"offer\[day\] +6\n", short)
    assert "market.gas" not in short
    assert "Not shown: 6 other variables (4 nonzero) and 10 duals." in short
    assert re.search(r"market.coal\[day\] +6\n", full)
    assert re.search(r"market.balance\[day\] +30\n", full)
