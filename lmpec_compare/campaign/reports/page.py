"""The HTML reports: each is one page that needs no network."""

import math
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ... import display
from ...model.labels import relaxation_note
from ...model.result import Verdict
from ..comparison import Comparison
from . import formulations, plots, statistics

_MOST_METHODS_ACROSS = 10


def render(template: str, **context: Any) -> str:
    environment = Environment(
        loader=PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else display.plain(value),
    )
    shows = (display.number, display.duration, display.share, display.condition_in_words, relaxation_note)
    environment.filters |= {show.__name__: show for show in shows}
    return environment.get_template(template).render(marks=display.MARKS, plots=plots, **context)


def _in_groups(methods: list[str]) -> list[list[str]]:
    """Of about equal size, each of which fits across a page."""
    if not methods:
        return [[]]
    size = math.ceil(len(methods) / math.ceil(len(methods) / _MOST_METHODS_ACROSS))
    return [methods[first : first + size] for first in range(0, len(methods), size)]


def to_html(comparison: Comparison) -> str:
    return render(
        "report.html",
        comparison=comparison,
        method_groups=_in_groups(list(comparison.methods)),
        # A click on a method's column brings the worst verdicts to the top.
        ranks={verdict: -rank for rank, verdict in enumerate(Verdict)},
        statistics=statistics,
        formulations=formulations,
    )
