"""The heuristics of every search, in the order in which they are called. Each is None where it does not apply."""

from collections.abc import Callable

from ..core.heuristic import Heuristic
from .pump import Pump
from .response import ResponseHeuristic
from .rounding import Rounding
from .setting import Setting
from .sub_search import SubSearch
from .swaps import Swaps

HEURISTICS: dict[str, Callable[[Setting], Heuristic | None]] = {
    "the response heuristic": ResponseHeuristic.of,
    "rounding": Rounding.of,
    "swaps": Swaps.of,
    "the pump": Pump.of,
    "sub-searches": SubSearch.of,
}


def new_heuristics(setting: Setting) -> list[Heuristic]:
    run = setting.run
    made = {name: make(setting) for name, make in HEURISTICS.items() if run.options.heuristics}
    return [heuristic for name, heuristic in made.items() if heuristic and run.tuning.uses(name)]
