"""An M for each row, by name or pattern."""

import json

import pytest

from lmpec_compare import InputError, Options, audit, load, solve
from lmpec_compare.cli import flags
from lmpec_compare.formats.models.reader import read_model
from lmpec_compare.methods.milp.export import export
from tests.helpers.single_level import QUOTA
from tests.support import pitfall

# At the optimum y1 is 100, and so is the multiplier of the follower's row.
TRAP = pitfall("big-m-cuts-off")
ROW = TRAP.row_names[1].removesuffix(" (upper)")


@pytest.mark.parametrize(
    ("big_m", "value"),
    [
        ({"y1": (100, 1), ROW: (1, 100)}, 102),
        ({"y1": (100, 1), ROW: (1, 50)}, 1),
        ({"y1": (49, 1)}, 50.49),
        ({"*": 50, "y1 (lower)": 100, f"{ROW[:3]}*": 100}, 102),
    ],
)
def test_the_methods_and_the_audit_agree(big_m, value):
    assert audit(TRAP, big_m).with_big_m.value == value
    assert solve(TRAP, "bigm-ortools", big_m=big_m).objective == pytest.approx(value)


def test_each_assumption_has_its_own_number_and_origin(tmp_path):
    assumptions = export(TRAP, "bigm", tmp_path / "m.lp", Options(big_m={"y1": (77, 66)}))
    stated = {part.partition("<= ")[2].partition(",")[0] for part in assumptions}
    assert stated == {"77 (the given M", "10000 (the default M"}
    assert {77, -66} <= set(read_model(tmp_path / "m.lp").matrix.data)


def test_a_single_level_model_is_limited_by_its_own_rows():
    values = [solve(load(QUOTA), "bigm-ortools", big_m={"*": 1e4, "target_dual": m}).objective for m in (1e4, 2e4)]
    assert values == pytest.approx([400, 600])


@pytest.mark.parametrize(
    ("big_m", "message"),
    [({"y2": 1}, "no row of a pair matches 'y2'"), ({"y*": 1, "*)": 2}, "both match y1"), ({"y1": -1}, "negative")],
)
def test_a_pattern_that_does_not_fit_is_refused(big_m, message):
    with pytest.raises(InputError, match=message):
        audit(TRAP, big_m)


def test_the_option_survives_flags_and_storage():
    options = flags.options(big_m=["7", "a=b*=1,2"])
    assert options.big_m == {"*": (7, 7), "a=b*": (1, 2)}
    assert options == flags.options(big_m=options.flags()[1::2]) == Options(**json.loads(json.dumps(options.to_dict())))
    assert len({options, Options(big_m={"a=b*": "1,2", "*": 7})}) == 1
    assert flags.options(big_m=["1", "200,50"]).big_m == Options(big_m=["200", "50"]).big_m == (200, 50)
