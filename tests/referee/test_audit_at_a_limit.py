"""An audit whose proofs do not finish still gives what is known."""

import itertools

import pytest

from lmpec_compare import Options, audit, load
from lmpec_compare.referee import own_audit
from lmpec_compare.referee.proof.certificate import Proof
from tests.helpers.single_level import QUOTA, typed
from tests.support import file_id, public_files

ROWS = "a + b <= 10; ma: a - 4 u <= 0; mb: b + 3 u <= 3"


@pytest.fixture
def failing(monkeypatch):
    """The proofs with these numbers, counted from 0, end at a limit. With `after_a_search` they keep their point."""

    def make_fail(numbers, after_a_search=False):
        count, prove = itertools.count(), own_audit.prove_closely

        def stand_in(*given):
            if next(count) not in numbers:
                return prove(*given)
            found = prove(*given) if after_a_search else Proof(False, "")
            return Proof(False, "not proved", bound=found.bound and found.bound + 50, point=found.point)

        monkeypatch.setattr(own_audit, "prove_closely", stand_in)

    return make_fail


def test_highs_gives_the_point_as_written_and_a_better_one_lies_near_it(tmp_path, failing):
    failing(range(9))
    said = []
    report = own_audit.audit_own(typed(tmp_path, ROWS), Options(), said.append)
    assert (report.with_big_m.value, report.optimum.value, report.keeps_optimum) == (6, 20, None)
    assert ([each.row for each in report.exceeded], report.better_point["b"]) == (["mb"], 10)
    assert said == ["With no M there is a point of value 20, better than any found as written. It exceeds the M in mb."]
    assert "cut off the best point that was found, but it is not proved" in report.findings()[0]
    assert not report.can_save("bigm")


def test_one_exact_point_that_beats_the_proved_value_as_written_is_a_verdict(tmp_path, failing):
    failing({1, 2})
    report = audit(typed(tmp_path, ROWS))
    assert (report.keeps_optimum, report.optimum.proved, report.loss) == (False, False, 14)
    assert "make the objective worse by at least 14" in report.findings()[0]


def test_the_value_with_no_m_is_never_the_worse_one(failing):
    failing(range(1, 9))
    report = audit(QUOTA)
    assert report.with_big_m.value == 400 <= report.optimum.value


def test_a_search_tells_of_its_better_point_and_leaves_a_bracket(failing):
    failing({0, 1, 2}, after_a_search=True)
    said = []
    report = own_audit.audit_own(load(QUOTA), Options(), said.append)
    assert (report.optimum[1:], report.with_big_m[1:]) == ((600, None, False, 650), (400, None, False, 450))
    assert report.figures()[1] == ("with no M", "600", "not proved; no point beats 650")
    assert (report.keeps_optimum, report.loss, len(said)) == (False, 150, 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("file", public_files("strangers/[rt][oi]*[n2].lp.gz"), ids=file_id)
def test_public_models_get_a_verdict(file):
    assert audit(file).keeps_optimum
