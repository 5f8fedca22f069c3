"""The geometry of the page's step plots. The template draws them as SVG, which keeps hundreds of them small."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...display import duration
from ..comparison import Comparison, Instance
from .statistics import performance_ratios, sorted_gaps

LEFT = 70
TOP = 10
WIDTH = 430
HEIGHT = 190
# The profile of gaps begins at the first of these, reaches 100% at least, and ends before the second.
_LEAST_GAP, _WIDEST_GAP = 1e-6, 99.0
_DECADES_OF_GAPS = 6
Points = list[tuple[float, float]]


class Line(NamedTuple):
    """`style` picks a colour and a dash pattern."""

    label: str
    style: int
    path: str


class Plot(NamedTuple):
    title: str
    x_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    lines: list[Line]


def _x(share: float) -> float:
    return round(LEFT + WIDTH * share, 1)


def _y(share: float) -> float:
    return round(TOP + HEIGHT * (1 - share), 1)


def _steps(points: Points) -> str:
    """A path through points in the unit square. Steps too small to see are merged."""
    corners = list({_x(across): _y(up) for across, up in points}.items())
    return "".join(f"H{x:g}V{y:g}" if k else f"M{x:g} {y:g}" for k, (x, y) in enumerate(corners))


def _profile(title: str, x_label: str, labels: list[str], places: dict[str, list[float]], total: int) -> Plot:
    """For each method, the share of `total` instances that lie at or before each place. Place k has label k."""
    last = len(labels) - 1
    lines = []
    for style, (name, found) in enumerate(places.items()):
        points = [(place / last, (k + 1) / total) for k, place in enumerate(found)]
        lines.append(Line(name, style, _steps([(0.0, 0.0), *points, (1.0, len(found) / total)])))
    x_ticks = [(_x(k / last), label) for k, label in enumerate(labels)]
    y_ticks = [(_y(k / 4), f"{25 * k}%") for k in range(5)]
    return Plot(title, x_label, x_ticks, y_ticks, lines)


def _decades(places: dict[str, list[float]]) -> int:
    return math.ceil(max((found[-1] for found in places.values() if found), default=0) + 0.01)


def performance_profile(comparison: Comparison) -> Plot:
    places = {name: list(map(math.log10, found)) for name, found in performance_ratios(comparison).items()}
    labels = [f"{10**k:,}×" for k in range(_decades(places) + 1)]
    x_label = "time, as a multiple of the fastest correct answer"
    return _profile("Performance profile", x_label, labels, places, len(comparison.instances))


def gap_profile(comparison: Comparison) -> Plot | None:
    gaps, total = sorted_gaps(comparison)
    if not any(gaps.values()):
        return None
    places = {
        name: [math.log10(max(gap / _LEAST_GAP, 1.0)) for gap in found if gap < _WIDEST_GAP]
        for name, found in gaps.items()
    }
    decades = range(max(_decades(places), _DECADES_OF_GAPS) + 1)
    labels = [f"{100 * _LEAST_GAP * 10**k:g}%" for k in decades]
    return _profile("Gap profile", "gap to the best value", labels, places, total)


def _trace(stats: Any) -> list[Sequence[Any]]:
    """A user's solver may put anything under this key."""
    trace = stats.get("trace")
    entries = (
        [entry for entry in trace if isinstance(entry, list) and len(entry) == 3] if isinstance(trace, list) else []
    )
    usable = [
        entry for entry in entries if all(v is None or (type(v) in (int, float) and abs(v) < 1e300) for v in entry)
    ]
    return [entry for entry in usable if entry[0] is not None and entry[0] > 0]


def bounds_over_time(instance: Instance) -> Plot | None:
    traces = {
        judgement.result.method: trace for judgement in instance.results if (trace := _trace(judgement.result.stats))
    }
    heights = [value for trace in traces.values() for entry in trace for value in entry[1:] if value is not None]
    if not heights or max(heights) - min(heights) <= 1e-9 * (1 + abs(heights[0])):
        return None
    times = [math.log10(entry[0]) for trace in traces.values() for entry in trace]
    first = math.floor(min(times))
    last = math.floor(max(times)) + 1
    low = min(heights)
    high = max(heights)
    lines = []
    for style, (name, trace) in enumerate(traces.items()):
        sides = [
            [
                ((math.log10(e[0]) - first) / (last - first), (e[k] - low) / (high - low))
                for e in trace
                if e[k] is not None
            ]
            for k in (1, 2)
        ]
        lines.append(Line(name, style, "".join(_steps(side) + "h3" for side in sides if side)))
    x_ticks = [(_x((k - first) / (last - first)), duration(10.0**k)) for k in range(first, last + 1)]
    y_ticks = [(_y(k / 4), f"{low + (high - low) * k / 4:.5g}") for k in range(5)]
    return Plot(
        "Best point and bound over time", "time; each method's best point and its bound", x_ticks, y_ticks, lines
    )
