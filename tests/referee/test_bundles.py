"""A bundle checks with Python alone, and fails if any of its files is changed so as to claim more."""

import ast
import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from lmpec_compare import InputError, Options, Problem, certify, check_certificate, load
from lmpec_compare.referee.proof import bundle
from lmpec_compare.referee.proof.bundle_check import check_bundle
from lmpec_compare.referee.proof.prover import prove
from lmpec_compare.referee.proof.shapes import check_shape
from lmpec_compare.referee.proof.statements import as_text
from tests.helpers.structured import clique
from tests.referee.test_pessimism import WARY
from tests.support import INSTANCES, ROOT, cli

# max x + y is 3.
SMALL = load(INSTANCES / "sos1-dropped.json")


def run(folder, *arguments):
    command = [sys.executable, "-I", "-S", folder / "check.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder.parent, env={})
    assert done.stderr == ""
    return done.returncode, done.stdout.splitlines()[-1]


def verdict(folder):
    code, message = check_bundle(folder / "check.py")
    return code, message.splitlines()[-1]


def edit(file, change):
    document = json.loads(file.read_text())
    change(document)
    file.write_text(json.dumps(document))


@pytest.fixture
def folder(tmp_path):
    certify(SMALL, gap=0).save_bundle(tmp_path / "bundle")
    return tmp_path / "bundle"


def test_the_command_writes_a_folder_that_checks_with_nothing_installed(tmp_path):
    cli("certify", INSTANCES / "sos1-dropped.json", "--gap", 0, "--bundle", folder := tmp_path / "new" / "proof")
    assert {file.name for file in folder.iterdir()} == set(bundle.FILES)
    assert run(folder) == (0, "Proved: the maximum is exactly 3.")
    assert run(folder, "other.json")[0] == 2
    cli("check", folder / "problem.json", folder / "certificate.json")
    assert "known" not in json.loads((folder / "problem.json").read_text())


@pytest.mark.parametrize(
    "problem",
    [clique(5), WARY, *(load(INSTANCES / f"{name}.json") for name in ("investment", "toll-roads", "no-multipliers"))],
)
def test_each_kind_of_proof_goes_into_a_bundle(problem, tmp_path):
    (proof := certify(problem)).save_bundle(tmp_path)
    code, conclusion = run(tmp_path)
    assert code == 0
    if proof.status == "infeasible":
        assert conclusion == "Proved: the problem has no feasible point."
    elif proof.objective == proof.bound:
        assert float(conclusion.split()[-1].rstrip(".")) == pytest.approx(proof.objective)
    else:
        low, _, high = conclusion.partition("between ")[2].partition(",")[0].split()
        assert Fraction(low) <= min(proof.objective, proof.bound) <= max(proof.objective, proof.bound) <= Fraction(high)


def test_no_two_files_of_the_script_define_one_name():
    names = Counter()
    for node in ast.parse(bundle.script()).body:
        if isinstance(node, ast.Assign):
            names.update(each.id for each in ast.walk(node.targets[0]) if isinstance(each, ast.Name))
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] += 1
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names.update(each.name for each in node.names)
    assert names["check"] == max(names.values()) == 1


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("problem.txt", "<= 2", "<= 20"),
        ("problem.json", '"max"', '"min"'),
        ("README.md", "its answer.", "its answer, which is 4."),
        ("check.py", "is exactly", "is more than"),
        ("certificate.json", '"bound":"3"', '"bound":"2"'),
        ("certificate.json", '"objective":"3"', '"objective":"4"'),
    ],
)
def test_a_changed_file_is_rejected(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))
    assert run(folder)[0] == 1


def test_a_wider_problem_is_rejected_even_with_its_own_text(folder):
    edit(folder / "problem.json", lambda document: document["bounds"].update(x=[[0, 9]]))
    (folder / "problem.txt").write_text(as_text(json.loads((folder / "problem.json").read_text())))
    assert "do not reach the claimed bound" in verdict(folder)[1]


@pytest.mark.parametrize("name", bundle.FILES[2:])
def test_a_missing_or_broken_file_is_named(folder, name):
    if name.endswith(".json"):
        (folder / name).write_text("[1,")
        assert verdict(folder)[0] == 2
    (folder / name).unlink()
    code, message = verdict(folder)
    assert (code, message.startswith(f"Nothing is proved: {name} cannot be read")) == (2, True)


def rows_on(**parts):
    return {"constraints": {"upper": [0], **parts}}


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": {"x": [[0, 2], [0, 0]]}},
        {"bounds": {"x": []}},
        {"objective": {"x": [1], "y": ["1"]}},
        {"objective": {"x": [1], "y": [1], "products": [["x1", "z", 1]]}},
        {"follower": {"objective": [1]}},
        {"complementarity": {"N": [[1]], "q": [0], "bounds": [[0, 1]]}},
        {"complementarity": {"N": [[1, 1]], "q": [0]}},
        {"integers": "x1"},
        {"names": {"x": ["y1"]}},
        {"duals": {"y1": "y1"}},
        {"sense": "most"},
        {"name": None},
        {"known": {"status": "optimal", "objective": 4}},
        rows_on(x=[[0, 1]]),
        rows_on(y={"rows": [0], "cols": [-1], "values": [1]}),
        rows_on(y={"rows": [0], "cols": [0, 0], "values": [1]}),
        rows_on(lower=[0, 0]),
        rows_on(products=[[1, "x1", "y1", 1]]),
    ],
)
def test_a_document_that_could_mean_more_than_its_text_is_refused(folder, change):
    edit(folder / "problem.json", lambda document: document.update(change))
    code, message = verdict(folder)
    assert (code, message.startswith("Nothing is proved: problem.json has a fault")) == (2, True)


@pytest.mark.parametrize("folder", [INSTANCES, *(ROOT / "tests" / "data" / name for name in ("leaders", "quadratic"))])
def test_what_we_write_has_the_shape_that_a_bundle_demands(folder):
    documents = [json.loads(json.dumps(load(file).to_dict())) for file in folder.glob("*.json*")]
    assert documents
    for document in documents:
        document.pop("known", None)
        check_shape(document)


def test_files_may_get_other_line_ends_and_a_byte_order_mark(folder):
    certify(replace(SMALL, name="Müller's 市場\u2028", x_names=("größe\t1",))).save_bundle(folder)
    text = (folder / "problem.txt").read_text()
    assert '"größe\\t1"' in text
    (folder / "problem.txt").write_text(text.replace("\n", " \n\n"))
    for file in folder.iterdir():
        file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert run(folder)[0] == 0


def test_a_bracket_exits_as_check_does(folder):
    file = folder / "certificate.json"
    edit(file, lambda document: document.update(bound="10/3", gap=1))
    bracket = "between 3 and 3.33333333333334, and a feasible point has the value 3, to 15 digits."
    assert verdict(folder) == (3, f"Only bounds are proved: the maximum lies {bracket}")
    edit(file, lambda document: [document.update(status="limit"), *map(document.pop, ("gap", "point", "objective"))])
    assert verdict(folder) == (3, "Only a bound is proved: no feasible point has a value above 3.33333333333334.")


@pytest.mark.parametrize(
    ("kept", "ending", "code"), [(None, "]}", 0), (-1, "]}", 1), (None, "", 2), (None, "]}\n1", 2)]
)
def test_a_certificate_in_lines_must_be_whole(folder, kept, ending, code):
    head = json.loads((folder / "certificate.json").read_text())
    nodes = ",\n".join(map(json.dumps, head.pop("tree")[:kept]))
    (folder / "certificate.json").write_text(f'{json.dumps(head)[:-1]},"tree":[\n{nodes}\n{ending}')
    assert verdict(folder)[0] == code


def test_the_text_says_all_of_a_problem():
    rows = {"x": [[-1]], "y": [[1, 0.1]], "lower": [-2], "upper": [1e-7], "names": ["cap\nThe rule"]}
    problem = Problem.from_follower(
        [0],
        [1, -2.5],
        constant=4,
        products=[("y1", "x1", 3)],
        bounds={"x": [[0, 3]], "y": [[None, None], [1, 1]]},
        integers=["x1"],
        follower={"objective": [1, 0], "P": [[0], [2]], "Q": [[2, 0], [0, 0]], "constraints": rows},
    )
    assert [line for line in as_text(problem.to_dict()).splitlines()[2:] if line] == [
        "The leader's objective: minimise 3 x1*y1 + y1 - 2.5 y2 + 4",
        "The leader's variable x1: 0 <= x1 <= 3; it is an integer",
        "The follower's objective: minimise 2 x1*y2 + y1 + (2 y1*y1) / 2",
        "The follower's variable y1: y1 is free",
        "The follower's variable y2: y2 is free; the leader requires y2 = 1",
        'The follower\'s row "cap\\nThe rule": -2 <= - x1 + y1 + 0.1 y2 <= 1e-07',
        "The rule for ties: the follower breaks them in the leader's favour",
    ]


def test_what_is_said_of_the_problem_reaches_the_reader(tmp_path):
    certify(replace(SMALL, remark="two rows were dropped", relaxed_integers=2)).save_bundle(tmp_path)
    for text in (check_bundle(tmp_path / "check.py")[1], (tmp_path / "problem.txt").read_text()):
        assert "Two rows were dropped." in text
        assert "were integers" in text


def test_the_reader_learns_that_the_m_of_a_model_was_dropped(tmp_path):
    (proof := certify(model := load(INSTANCES / "models" / "quota.lp"))).save_bundle(tmp_path)
    assert "M = 10000" in check_bundle(tmp_path / "check.py")[1]
    check_certificate(model, proof).save_bundle(tmp_path)
    assert "M = 10000" in (message := check_bundle(tmp_path / "check.py")[1])
    assert "It was not tested whether" in message


def test_a_refusal_leaves_every_file_as_it_was(folder):
    (folder / "certificate.json").write_text("mine")
    before = {file: file.read_text() for file in folder.iterdir()}
    cli("certify", INSTANCES / "investment.json", "--bundle", folder, code=2)
    assert {file: file.read_text() for file in folder.iterdir()} == before


def test_out_may_name_the_bundles_certificate_and_no_other_of_its_files(tmp_path):
    command = "certify", INSTANCES / "investment.json", "--bundle", tmp_path, "--out"
    cli(*command, tmp_path / "problem.json", code=2)
    assert list(tmp_path.iterdir()) == []
    cli(*command, tmp_path / "certificate.json")
    assert verdict(tmp_path)[0] == 0


def test_only_a_bundle_is_replaced(folder, tmp_path):
    check_certificate(SMALL, folder / "certificate.json").save_bundle(folder)
    assert verdict(folder)[0] == 0
    cli("certify", folder / "problem.json", "--bundle", folder, code=2)
    (tmp_path / "README.md").write_text("mine")
    for path in (tmp_path, tmp_path / "README.md"):
        cli("certify", INSTANCES / "sos1-dropped.json", "--bundle", path, code=2)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["README.md", "bundle"]
    assert (tmp_path / "README.md").read_text() == "mine"


def test_the_proof_behind_a_verdict_is_no_bundle(tmp_path):
    with pytest.raises(InputError, match="only a proof from `certify`"):
        prove(SMALL, Options()).save_bundle(tmp_path)
