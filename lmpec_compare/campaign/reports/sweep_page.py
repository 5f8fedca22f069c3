"""The page of a sweep: the value against M, above one strip of zones for each method."""

import itertools
import json
import math
from typing import NamedTuple

from ...display import all_digits
from ..store import Store
from ..sweep_outcome import CUTS_OFF, DOCUMENT, LEAKS, OPEN, PAGE, SAFE, Point, Sweep
from .page import render

LEFT = 145
TOP = 26
WIDTH = 590
HEIGHT = 190
STRIP = 24
ZONE_STYLES = {CUTS_OFF: "cuts", SAFE: "safe", LEAKS: "leaks", OPEN: "open"}
_MOST_TICKS = 13
# A run that gave no value is drawn this far below the plot's values.
_NO_VALUE = 22


class Band(NamedTuple):
    zone: str
    left: float
    width: float


class Series(NamedTuple):
    method: str
    dots: list[tuple[float, float, Point]]
    bands: list[Band]


class Chart:
    def __init__(self, sweep: Sweep) -> None:
        threshold = sweep.threshold.enough if sweep.threshold else 0.0
        logs = [math.log10(m) for m in (threshold, *(point.big_m for point in sweep.points)) if m]
        self._first, self._last = min(logs) - 0.5, max(logs) + 0.5
        optimum = sweep.reference.objective
        values = [v for v in (optimum, *(point.judgement.result.objective for point in sweep.points)) if v is not None]
        low, high = min(values, default=0.0), max(values, default=0.0)
        is_level = high - low <= 1e-6 * (abs(high) + 1)
        self._low, self._high = (low - abs(low) / 10 - 1, high + abs(high) / 10 + 1) if is_level else (low, high)
        self.threshold = self.x(threshold) if threshold else None
        self.optimum = None if optimum is None else self.y(optimum)
        powers = range(math.ceil(self._first), math.floor(self._last) + 1)
        self.x_ticks = [
            (self.x(10.0**k), f"1e{k}" if abs(k) > 3 else f"{10.0**k:g}")
            for k in powers[:: len(powers) // _MOST_TICKS + 1]
        ]
        heights = [self._low + (self._high - self._low) * k / 4 for k in range(5)]
        self.y_ticks = [(self.y(height), f"{height:.6g}") for height in heights] + [(self.y(None), "no value")]
        methods = dict.fromkeys(point.judgement.result.method for point in sweep.points)
        self.series = [
            self._series(name, [p for p in sweep.points if p.judgement.result.method == name]) for name in methods
        ]

    def x(self, big_m: float) -> float:
        return round(LEFT + WIDTH * (math.log10(big_m) - self._first) / (self._last - self._first), 1)

    def y(self, value: float | None) -> float:
        share = 0.0 if value is None else (value - self._low) / (self._high - self._low)
        return round(TOP + 8 + (HEIGHT - 16 - _NO_VALUE) * (1 - share) + _NO_VALUE * (value is None), 1)

    def _series(self, method: str, points: list[Point]) -> Series:
        """Two zones meet halfway between their runs, or at the threshold where that is what parts them."""
        places = [self.x(point.big_m) for point in points]
        edges = [float(LEFT)]
        for point, (before, after) in zip(points, itertools.pairwise(places)):
            is_parted = point.zone == CUTS_OFF and self.threshold is not None and before < self.threshold <= after
            edges.append(self.threshold if is_parted and self.threshold else (before + after) / 2)
        edges.append(LEFT + WIDTH)
        bands = []
        for zone, group in itertools.groupby(range(len(points)), lambda k: points[k].zone):
            run = list(group)
            bands.append(Band(zone, edges[run[0]], round(edges[run[-1] + 1] - edges[run[0]], 1)))
        return Series(method, [(x, self.y(p.judgement.result.objective), p) for x, p in zip(places, points)], bands)


def summary(sweep: Sweep) -> list[str]:
    """The answer and the threshold, then where each method was safe."""
    lines = [f"{sweep.name}: {sweep.reference._in_words()}."]
    lines.append(f"{sweep.threshold}." if sweep.threshold else "No threshold for M was found.")
    for method in dict.fromkeys(point.judgement.result.method for point in sweep.points):
        own, parts = [point for point in sweep.points if point.judgement.result.method == method], []
        for zone, group in itertools.groupby(own, lambda point: point.zone):
            first, *rest = (shown(point.big_m) for point in group)
            parts.append(f"{zone} at {first}" + (f" to {rest[-1]}" if rest else ""))
        lines.append(f"{method}: {'; '.join(parts)}.")
    return lines


def shown(big_m: float) -> str:
    return f"{big_m:g}" if float(f"{big_m:g}") == big_m else all_digits(big_m)


def write_sweep(store: Store, sweep: Sweep) -> None:
    store.write_report(DOCUMENT, json.dumps(sweep.to_dict()).encode() + b"\n")
    box = {"left": LEFT, "top": TOP, "width": WIDTH, "bottom": TOP + HEIGHT, "strip": STRIP}
    page = render(
        "sweep.html", sweep=sweep, lines=summary(sweep), chart=Chart(sweep), box=box, styles=ZONE_STYLES, shown=shown
    )
    store.write_report(PAGE, page.encode())
