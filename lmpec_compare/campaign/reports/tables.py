"""The reports that other programs read: CSV, JUnit XML and Markdown."""

import csv
import io
import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ...display import plain
from ...model.result import Verdict
from ..comparison import Comparison
from . import formulations
from .statistics import ABOUT_TIMES, SUMMARY_HEADER, conclusion, fault_sections, summarise

_MOST_LISTED = 50


def _cell(value: object) -> object:
    """A spreadsheet runs text that starts like a formula."""
    if not isinstance(value, str):
        return value
    text = plain(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def to_csv(comparison: Comparison) -> str:
    stream = io.StringIO()
    writer = csv.writer(stream)
    header = "instance method status objective bound verdict reason seconds assumptions engine version"
    header += " reference_status reference_objective proved relaxed_integers file"
    header += " gap feasible fragile method_feasible_share method_mean_gap"
    writer.writerow([*header.split(), *formulations.KEYS])
    of_method = {s.name: (s.feasible / s.possible if s.possible else None, s.mean_gap) for s in summarise(comparison)}
    for instance in comparison.instances:
        for claim in instance.claims:
            result = claim.result
            row = [instance.name, result.method, result.status, result.objective, result.bound, claim.verdict]
            row += [claim.reason, result.stats.get("seconds"), "; ".join(result.assumptions), result.engine]
            row += [result.version, *instance.reference[:3], instance.relaxed_integers, instance.file]
            row += [claim.gap, claim.feasible, instance.reference.fragile, *of_method.get(result.method, (None, None))]
            row += map((formulations.figures(instance, claim) or {}).get, formulations.KEYS)
            writer.writerow(map(_cell, row))
    return stream.getvalue()


def to_junit(comparison: Comparison) -> bytes:
    """Whatever makes the exit code other than 0 is a failure or an error here."""
    root = Element("testsuites", name="lmpec-compare")
    suite = SubElement(root, "testsuite", name="lmpec-compare")

    def case(group: str, name: str, outcome: str, kind: str, message: str, seconds: float = 0.0) -> None:
        element = SubElement(suite, "testcase", classname=plain(group), name=plain(name), time=f"{seconds:.3f}")
        if outcome:
            SubElement(element, outcome, type=kind, message=plain(message)).text = plain(message)

    for instance in comparison.instances:
        for claim in instance.claims:
            outcome = "skipped" if claim.verdict in (Verdict.INCONCLUSIVE, Verdict.CUT_OFF) else ""
            if comparison.is_finding(claim):
                outcome = "error" if claim.verdict is Verdict.ERROR else "failure"
            seconds = claim.result.stats.get("seconds", 0.0)
            case(instance.name, claim.result.method, outcome, str(claim.verdict), claim.reason, seconds)
    for change in comparison.regressions:
        case(change.instance, f"{change.method} against the baseline", "failure", "regression", change.description)
    for index, error in enumerate(comparison.errors):
        case("input", f"unreadable file {index + 1}", "error", "input", error)
    if not comparison.complete:
        case("run", "finished", "error", "unfinished", "the run did not finish")
    counts = {"failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, suite):
        element.attrib |= {key: str(len(suite.findall(f"testcase/{tag}"))) for key, tag in counts.items()}
        element.set("tests", str(len(suite)))
    del root.attrib["skipped"]  # Jenkins's schema allows it on a suite alone
    indent(root)
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True)) + b"\n"


def _escaped(text: object) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~#$!@]|:(?=//|\w+:)|(?<=www)\.", lambda mark: "\\" + mark[0], plain(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _table(title: str, header: list[str], rows: list[list[object]]) -> list[str]:
    if not rows:
        return []
    lines = [" | ".join(header), "|".join(["---"] * len(header))]
    lines += [" | ".join(map(_escaped, row)) for row in rows[:_MOST_LISTED]]
    more = ["", f"And {len(rows) - _MOST_LISTED} more, in report.html."] if len(rows) > _MOST_LISTED else []
    return ["", f"## {title}", "", *(f"| {line} |" for line in lines), *more]


def to_markdown(comparison: Comparison) -> str:
    first, *rest = conclusion(comparison)
    changes = sorted(comparison.changes or (), key=lambda change: not change.regression)
    lines = ["# lmpec-compare", "", f"**{first}** {' '.join(rest)}"]
    readings: list[list[object]] = [[i.name, " ".join(i.reading["lines"])] for i in comparison.instances if i.reading]
    lines += _table("How the models were read", ["Instance", "Reading"], readings)
    for title, faults in fault_sections(comparison):
        rows: list[list[object]] = [
            [i.name, claim.result.method, claim.verdict, claim.reason] for _, i, claim in faults
        ]
        lines += _table(title, ["Instance", "Method", "Verdict", "Reason"], rows)
    lines += _table("Unreadable files", ["Message"], [[error] for error in comparison.errors])
    lines += _table(
        "Changes since the baseline",
        ["Instance", "Method", "Change", "Regression"],
        [
            [change.instance, change.method, change.description, "yes" if change.regression else "no"]
            for change in changes
        ],
    )
    summaries = [summary.cells() for summary in summarise(comparison)]
    lines += _table("Methods", [title.capitalize() for title in SUMMARY_HEADER], summaries)
    lines += ["", ABOUT_TIMES] if summaries else []
    return "\n".join(lines) + "\n"
