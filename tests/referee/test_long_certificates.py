"""A certificate in lines is checked piece by piece, and gets the verdict that the whole document would."""

import json
import pickle
import random
import tracemalloc

import pytest

from lmpec_compare import InputError, Options, Problem, certify, check_certificate
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.referee.proof import certificate, lines, prover, stream
from tests.helpers.applications import market, parity

PROBLEM = parity(7)


@pytest.fixture(autouse=True)
def _everything_is_long(monkeypatch):
    monkeypatch.setattr(prover, "SHORT", 0)
    monkeypatch.setattr(lines, "SHORT", 1)
    monkeypatch.setattr(stream, "PIECE_BYTES", 300)


@pytest.fixture
def only_in_pieces(monkeypatch):
    def too_large(path):
        raise InputError("larger than the limit")

    monkeypatch.setattr(certificate, "read_json", too_large)


def written(file, document):
    spool = lines.Spool(json.dumps(node, separators=(",", ":")) for node in document["tree"])
    spool.begin_with({key: part for key, part in document.items() if key != "tree"})
    file.write_bytes(b"".join(spool))
    return file


def verdict(problem, given, **more):
    try:
        return check_certificate(problem, given, **more).message
    except InputError as error:
        return error.cause, error.place


@pytest.mark.usefixtures("only_in_pieces")
@pytest.mark.parametrize("name", ["proof.json", "proof.json.gz"])
@pytest.mark.parametrize("problem", [PROBLEM, market(0, hours=3)], ids=["plain", "with limits"])
def test_it_is_saved_checked_and_read_as_any_other(tmp_path, name, problem):
    proof = certify(problem)
    proof.save(tmp_path / name)
    checked = check_certificate(problem, tmp_path / name)
    assert checked.message == proof.message == check_certificate(problem, proof).message
    assert pickle.loads(pickle.dumps(proof)).to_json() == proof.to_json() == checked.to_json()
    assert json.loads(proof.to_json()) == proof.certificate == checked.certificate
    assert type(proof.certificate) is dict


@pytest.mark.usefixtures("only_in_pieces")
def test_a_certificate_that_lacks_any_one_subtree_is_rejected(tmp_path):
    document = certify(PROBLEM, gap=0).certificate
    tree = document["tree"]
    for start in range(1, len(tree)):
        end, cases = start, 1
        while cases:
            end, cases = end + 1, cases + (-1 if "leaf" in tree[end] else 1)
        file = written(tmp_path / "proof.json", document | {"tree": tree[:start] + tree[end:]})
        assert verdict(PROBLEM, file).startswith("rejected")


@pytest.mark.usefixtures("only_in_pieces")
def test_damage_gets_the_verdict_of_the_whole_document(tmp_path):
    rng, document, verdicts = random.Random(0), certify(PROBLEM, gap=0).certificate, set()
    for _ in range(200):
        tree, head = list(document["tree"]), {}
        at, other = rng.randrange(len(tree)), rng.choice(tree)
        change = rng.randrange(6)
        if change == 0:
            tree.insert(rng.choice([at, len(tree)]), other)
        elif change == 1:
            tree[at] = rng.choice([other, other | tree[at], 7, {"limits": [], "rows": [], "weights": []}])
        elif change == 2:
            del tree[at + 1 :]
        elif change == 3:
            head = rng.choice([{"bound": 1}, {"objective": 0}, {"more": 1}, {"status": "unbounded"}])
        damaged = document | head | {"tree": tree}
        verdicts.add(found := verdict(PROBLEM, written(tmp_path / "proof.json", damaged)))
        assert found == verdict(PROBLEM, damaged)
    assert len(verdicts) > 30


@pytest.mark.usefixtures("only_in_pieces")
def test_a_piece_may_begin_among_leaves_that_list_changes(tmp_path):
    problem = generate("market", Size(4, 6, 10, 3), 0)
    document = prover.certify_with(problem, Options(), "sparse").certificate
    tree = document["tree"]
    changing = [at for at, node in enumerate(tree) if "changes" in node]
    assert len(changing) > 5
    for at in changing:
        damaged = document | {"tree": [*tree[:at], tree[at] | {"rows": [], "weights": []}, *tree[at + 1 :]]}
        assert verdict(problem, written(tmp_path / "proof.json", damaged)) == verdict(problem, damaged)


@pytest.mark.parametrize(
    ("plain", "escaped"), [('"leaf":"bound"', '"leaf":"\\u0062ound"'), ("changes", "\\u0063hanges")]
)
def test_an_escape_does_not_hide_a_leaf_from_the_next_piece(tmp_path, plain, escaped):
    problem = generate("market", Size(4, 6, 10, 3), 0)
    proof = prover.certify_with(problem, Options(), "sparse")
    (file := tmp_path / "proof.json").write_text(proof.to_json().replace(plain, escaped))
    assert verdict(problem, file) == proof.message


@pytest.mark.parametrize("count", [stream.MOST_CHANGES, stream.MOST_CHANGES + 1])
def test_only_too_long_a_chain_of_changes_is_read_whole(tmp_path, request, count):
    problem = Problem.from_complementarity([1], [0], M=[[1]], q=[1], bounds={"x": [[0, 9]]})
    leaf, split = {"leaf": "bound", "rows": [], "weights": []}, {"split": 0, "below": 1, "above": 1}
    tree = [*[split] * count, leaf, *[leaf | {"changes": True}] * count]
    file = written(tmp_path / "proof.json", certify(problem, gap=0).certificate | {"tree": tree})
    assert check_certificate(problem, file)
    request.getfixturevalue("only_in_pieces")
    assert ("list only changes" in str(verdict(problem, file))) == (count > stream.MOST_CHANGES)


def test_a_wrong_guess_of_where_a_piece_ends_proves_nothing(tmp_path, monkeypatch, only_in_pieces):
    document, pieces = certify(PROBLEM, gap=0).certificate, stream.pieces_of
    monkeypatch.setattr(stream, "pieces_of", lambda rest: iter([next(pieces(rest))._replace(end=None)]))
    assert "one node on each line" in verdict(PROBLEM, written(tmp_path / "proof.json", document))[0]


def test_other_layouts_are_read_whole(tmp_path):
    proof, file = certify(PROBLEM, gap=0), tmp_path / "proof.json"
    text = proof.to_json()
    later = text.replace('"bound":"1/2",', "", 1).replace("\n]}", '\n],"bound":"1/2"}')
    for other in (text.replace("},\n", "},", 3), text.replace("\n", "\r\n"), text.replace("\n]}", "]}"), later):
        file.write_text(other, newline="")
        assert verdict(PROBLEM, file) == proof.message


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: text.rindex("\n{")], "ends inside the tree"),
        (lambda text: text + "{}", "something follows"),
        (lambda text: text.replace("},\n", "}\n", 1), "line 2: expected a comma"),
        (lambda text: text.replace("\n]}", ",\n]}"), "expected a comma"),
        (lambda text: text.replace('{"leaf":', '{"leaf":1,"leaf":', 1), "duplicate key"),
        (lambda text: text.replace('"format":', '"tree":[],"format":'), "line 1: duplicate key"),
    ],
)
def test_a_damaged_file_is_named_with_its_line(tmp_path, damage, message):
    (tmp_path / "proof.json").write_text(damage(certify(PROBLEM, gap=0).to_json()))
    with pytest.raises(InputError, match=f"proof.json: .*{message}"):
        check_certificate(PROBLEM, tmp_path / "proof.json")


def test_a_file_that_changes_is_not_passed_on_as_checked(tmp_path):
    certify(PROBLEM).save(file := tmp_path / "proof.json")
    checked = check_certificate(PROBLEM, file)
    file.write_text("{}")
    with pytest.raises(InputError, match="has changed"):
        checked.save(tmp_path / "copy.json")


def test_memory_does_not_grow_with_the_leaves(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "PIECE_BYTES", 5000)
    document, peaks = certify(PROBLEM, gap=0).certificate, []
    for copies in (3, 60):
        # Each split of x has the whole tree on its first side.
        tree = [{"split": 0, "below": 10**6, "above": 10**6}, *document["tree"]] * copies + document["tree"]
        file = written(tmp_path / "proof.json", document | {"tree": tree})
        tracemalloc.start()
        assert check_certificate(PROBLEM, file).stats["leaves"] > 60 * copies
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + file.stat().st_size / 4
