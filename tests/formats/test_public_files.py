import csv

import pytest

from lmpec_compare import InputError, load, solve
from lmpec_compare.formats import problem_files
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt


def rows(folder):
    return list(csv.DictReader((folder / "values.csv").read_text().splitlines()))


def test_every_compact_file_loads_and_has_its_published_relaxation(public):
    table = rows(public / "yu2019")
    assert len(table) == len(problem_files(public / "yu2019")) == 42
    for row in table:
        kkt = Kkt.of(load(public / "yu2019" / row["file"]))
        value = Lp(kkt.matrix, kkt.cost).solve(kkt.lower, kkt.upper).value
        assert value == pytest.approx(float(row["lp_relaxation"]), abs=1e-6), row["file"]


def test_every_mibs_pair_gives_its_value_from_either_file(public):
    table = rows(public / "mibs")
    assert {file.name for file in problem_files(public / "mibs")} == {row["aux_file"] for row in table}
    for row in table:
        auxiliary = public / "mibs" / row["aux_file"]
        for file in (auxiliary, auxiliary.with_suffix(".mps")):
            if row["relaxed_optimum"] == "malformed":
                with pytest.raises(InputError, match=r"2AP05-12.txt: line 91: .*'LO 1 4'"):
                    load(file)
            else:
                result = solve(load(file, relax_integers=True))
                assert result.objective == pytest.approx(float(row["relaxed_optimum"]), abs=1e-6), file.name
