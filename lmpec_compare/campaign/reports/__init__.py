"""The reports of a run folder."""

import json

from ..comparison import Comparison
from ..store import Store
from .page import to_html
from .tables import to_csv, to_junit, to_markdown


def write_reports(store: Store, comparison: Comparison) -> None:
    store.write_report("report.json", json.dumps(comparison.to_dict()).encode() + b"\n")
    # The byte-order mark tells spreadsheets that this is UTF-8.
    store.write_report("report.csv", to_csv(comparison).encode("utf-8-sig"))
    store.write_report("junit.xml", to_junit(comparison))
    store.write_report("summary.md", to_markdown(comparison).encode())
    store.write_report("report.html", to_html(comparison).encode())
