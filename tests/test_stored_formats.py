"""Certificates that an earlier release stored. The samples are never rewritten."""

import pytest

from lmpec_compare import check_certificate, load
from lmpec_compare.referee.proof import lines
from lmpec_compare.referee.proof.outline import outline_of
from tests.support import ROOT, file_id, leader


@pytest.mark.parametrize("file", sorted((ROOT / "tests" / "data" / "certificates_format_2").iterdir()), ids=file_id)
def test_a_certificate_of_format_2_still_checks(file):
    problem = leader(file.stem)
    proof = check_certificate(problem, file, gap=0)
    assert (proof.certificate["format"], proof.status, proof.objective) == (2, *problem.known)


@pytest.mark.parametrize(("name", "steps"), [("tolls", {"duality", "networks"}), ("market", {"duality"})])
def test_a_certificate_of_format_3_still_checks(name, steps):
    folder = ROOT / "tests" / "data" / "certificates_format_3"
    problem = load(folder / f"{name}.json")
    proof = check_certificate(problem, folder / f"{name}.certificate.json", gap=1e-6)
    assert (proof.certificate["format"], float(proof.objective)) == (3, pytest.approx(problem.known.objective))
    assert steps <= proof.certificate.keys()
    assert {"limits", "split"} <= {key for node in proof.certificate["tree"] for key in node}


def test_certificates_of_format_4_still_check(monkeypatch):
    folder = ROOT / "tests" / "data" / "certificates_format_4"
    problem = load(ROOT / "tests" / "data" / "checkpoints_format_1" / "quadratic.json")
    monkeypatch.setattr(lines, "SHORT", 1)  # they are written in lines
    whole, bracket = (check_certificate(problem, folder / f"{name}.json.gz") for name in ("optimal", "limit"))
    assert (whole.status, float(whole.objective)) == ("optimal", pytest.approx(problem.known.objective))
    assert (bracket.certificate["status"], bracket.bound < whole.bound) == ("limit", True)
    assert (whole.certificate["format"], len(whole.certificate["curvature"])) == (4, 1)


@pytest.mark.parametrize(("name", "step"), [("outages", "response"), ("delays", "slopes"), ("demand", "vertices")])
def test_a_certificate_of_format_5_still_checks(name, step):
    folder = ROOT / "tests" / "data" / "certificates_format_5"
    problem = load(folder / f"{name}.json")
    proof = check_certificate(problem, folder / f"{name}.certificate.json.gz", gap=1e-6)
    assert (proof.certificate["format"], float(proof.objective)) == (5, pytest.approx(problem.known.objective))
    assert any(step in part for part in (proof.certificate, *proof.certificate["tree"]))


def test_a_certificate_with_cuts_still_checks():
    folder = ROOT / "tests" / "data" / "certificates_format_5"
    proof = check_certificate(
        load(ROOT / "tests" / "data" / "stalls" / "parity.json"), folder / "parity.certificate.json.gz"
    )
    assert (proof.objective, type(proof.certificate["tree"][0]["split"])) == (-1250, list)


@pytest.mark.parametrize(
    "file", sorted((ROOT / "tests" / "data" / "certificates_format_6").glob("*.certificate.json")), ids=file_id
)
def test_a_certificate_of_format_6_and_its_problem_of_format_3_still_check(file):
    problem = load(file.with_name(file.name.replace(".certificate", "")))
    proof = check_certificate(problem, file, gap=0)
    assert (problem.format, proof.status, proof.objective) == (3, *problem.known)


@pytest.mark.parametrize("step", ["prices", "drops", "packed", "relative", "implied", "changes"])
def test_a_certificate_of_format_7_still_checks(step):
    folder = ROOT / "tests" / "data" / "certificates_format_7"
    problem = load(folder / f"{step}.json")
    proof = check_certificate(problem, folder / f"{step}.certificate.json", gap=0)
    assert (proof.certificate["format"], float(proof.objective)) == (7, problem.known.objective)
    assert any(step in part for part in (proof.certificate, *proof.certificate["tree"]))


@pytest.mark.parametrize("name", ["investment", "sos1-dropped", "rows-in-leader"])
def test_the_outline_in_a_certificate_of_format_7_still_knows_its_model(name):
    file = ROOT / "tests" / "data" / "certificates_format_7" / f"outline-{name}.certificate.json"
    problem = load(file.with_name(f"outline-{name}.json"))
    assert check_certificate(problem, file).certificate["model"] == outline_of(problem.to_dict())
