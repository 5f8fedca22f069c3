"""`check --reference` does without the fast path."""

import pytest

from lmpec_compare import certify, check_certificate, load
from lmpec_compare.referee.proof import fast_path
from tests.support import INSTANCES, cli


def test_the_reference_can_be_asked_for_alone(tmp_path, monkeypatch):
    problem = load(file := INSTANCES / "toll-roads.json")
    certify(problem).save(proof := tmp_path / "proof.json")
    monkeypatch.setattr(fast_path.WholeCase, "weigh", None)
    assert check_certificate(problem, proof, reference=True)
    cli("check", file, proof, "--reference")
    with pytest.raises(TypeError):
        check_certificate(problem, proof)
