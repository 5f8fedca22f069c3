"""Other people's kinds of model: our time beside the MILP that they would build, and our proofs.

`speed.py` runs this.
"""

import re
from dataclasses import replace
from pathlib import Path

from common import published_optimum, write_report
from peers import race, rules, summary_of_kinds

from lmpec_compare import Problem, Status, load
from lmpec_compare.model.problem import Known

YES_OR_NO = "outages", "delays", "knockouts"
_KIND = re.compile("worst-demand|[a-z]+")


def with_published_optimum(file: Path) -> Problem:
    optimum = published_optimum(file)
    known = None if optimum is None else Known(Status.OPTIMAL, optimum)
    return replace(load(file), name=file.name.partition(".")[0], known=known)


def wider_report(folder: Path, reports: Path, limit: float, wanted: str) -> None:
    """`wanted` is a regular expression for the kinds."""
    kinds: dict[str, list[Problem]] = {}
    for file in sorted((folder / "wider").glob("*.json.gz")):
        kinds.setdefault(_KIND.findall(file.name)[0], []).append(with_published_optimum(file))
    usual = {file.name.partition(".")[0]: file for file in (folder / "wider" / "usual").iterdir()}
    by_kind = {kind: race(problems, limit, usual) for kind, problems in kinds.items() if re.search(wanted, kind)}
    totals = {"the three with a yes-or-no leader": by_kind.keys() & YES_OR_NO, "all": by_kind.keys()}
    write_report(
        reports,
        "speed-wider",
        "Speed on other kinds of model",
        f"python benchmarks/speed.py FOLDER --part wider --wider-limit {limit:g}",
        rules(limit),
        "Outages, delays, knockouts and tolls have a third peer, `usual`. That is HiGHS on the MILP that a careful "
        "user builds: the follower's dual with a guessed M, or for tolls the standard model. Its file is read before "
        "its clock starts, and its point is not checked.",
        *summary_of_kinds(by_kind, totals),
    )
