import highspy
import numpy as np
import pytest
from scipy import sparse

from lmpec_compare.lp.highs import Lp
from lmpec_compare.lp.status import LpFailure, LpStatus
from lmpec_compare.runtime.clock import Clock, LimitReached

INF = np.inf


def test_infeasible_and_unbounded_are_told_apart_across_warm_starts():
    # min -a with b - c in a range: a alone is unbounded, whether or not the row can hold.
    lp = Lp(sparse.csr_array([[0.0, 1, -1]]), np.array([-1.0, 0, 0]))
    upper = np.array([INF, 1, 1, INF])
    assert lp.solve(np.array([0.0, 0, 0, 2]), upper).status is LpStatus.INFEASIBLE
    assert lp.solve(np.array([0.0, 0, 0, 1]), upper).status is LpStatus.UNBOUNDED
    assert lp.improving_ray(np.array([0.0, 0, 0, 1]), upper).tolist() == [1, 0, 0, 0]
    assert lp.solve(np.array([0.0, 0, 0, 1]), np.array([3, 1, 1, INF])).value == -3


def test_a_huge_bound_is_still_a_bound():
    lp = Lp(sparse.csr_array([[1.0]]), np.array([-1.0]))
    assert lp.solve(np.array([0, -INF]), np.array([1e30, INF])).value == -1e30


@pytest.mark.parametrize(("side", "status"), [(3, LpStatus.INFEASIBLE), (1, None)])
def test_when_highs_gives_up_only_a_measured_violation_means_infeasible(monkeypatch, side, status):
    class GivingUp(highspy.Highs):
        def getModelStatus(self):
            return highspy.HighsModelStatus.kSolveError

    with monkeypatch.context() as patch:
        patch.setattr(highspy, "Highs", GivingUp)
        lp = Lp(sparse.csr_array([[1.0, 1]]), np.ones(2))
    bounds = np.array([0.0, 0, side]), np.array([1, 1, INF])
    if status:
        assert lp.solve(*bounds).status is status
    else:
        with pytest.raises(LpFailure, match="could not solve"):
            lp.solve(*bounds)


def test_no_lp_starts_after_the_time_limit():
    with pytest.raises(LimitReached, match="time limit"):
        Lp(sparse.csr_array([[1.0]]), np.ones(1), Clock(0)).solve(np.zeros(2), np.ones(2))
