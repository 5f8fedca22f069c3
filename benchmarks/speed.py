"""tuned-tree beside the fastest of its peers on one thread each."""

import argparse
import sys

from common import arguments, instance_sets, log, table, write_report
from integer_models import integer_report
from larger_models import larger_report
from peers import DETAILS, ON_PROOFS, SUMMARY, exceptions, race, rules, summary_of
from proofs import section_on_proofs
from quadratic_models import quadratic_report
from whole_commands import whole_commands
from wider_models import wider_report

# Short searches of three kinds, where the start of a command counts.
COMMAND_FILES = ("field/natural/market-case24-h4-s0.*", "field/natural/tolls-g30-01-k5.*", "hu2008/comp100_1.*")


def sets_report(given: argparse.Namespace) -> None:
    summary, details, all_races, limit = [], [], [], given.time_limit
    sets, proofs = instance_sets(given.folder, given.sets), {}
    for name, problems in sets.items():
        races, memory = race(problems, limit)
        summary.append([name, *summary_of(races), f"{memory:.0f}"])
        log(*summary[-1])
        details += [[name, *each.details()] for each in races]
        all_races += races
        proofs[name] = [each.proof for each in races]
    files = [file for pattern in COMMAND_FILES for file in given.folder.glob(pattern)] if not given.sets else []
    write_report(
        given.reports,
        "speed",
        "Speed",
        f"python benchmarks/speed.py FOLDER --part sets --time-limit {limit:g}",
        f"{rules(limit)} The bilevellib problems have their integrality dropped.",
        ON_PROOFS,
        table(["Set", *SUMMARY, "Our peak MiB"], summary),
        exceptions(all_races),
        *(whole_commands(files) if files else ()),
        "## Every problem",
        table(["Set", *DETAILS], details),
        *section_on_proofs(proofs),
    )


def main() -> None:
    given = arguments(__doc__, takes_folder=True, part="", time_limit=20.0, wider_limit=60.0, sets="")
    parts = {
        "sets": lambda: sets_report(given),
        "wider": lambda: wider_report(given.folder, given.reports, given.wider_limit, given.sets),
        "larger": lambda: larger_report(given.folder, given.reports, given.time_limit, given.wider_limit),
        "quadratic": lambda: quadratic_report(given.folder, given.reports, given.wider_limit, given.sets),
        "integer": lambda: integer_report(given.folder, given.reports, given.time_limit),
    }
    if given.part not in ("", *parts):
        sys.exit(f"--part is one of {', '.join(parts)}; without it all run")
    for name in [given.part] if given.part else parts:
        parts[name]()


if __name__ == "__main__":
    main()
