"""What MibS says of a pair: its solution file, or all of its output."""

import re
from collections.abc import Sequence

from ...errors import InputError, brief
from .listing import Listing

_STAGE = re.compile(r"(First|Second) stage \((upper level|lower level|interdiction)\) variable values:")
_MARKS = re.compile(rf"^\s*(Welcome to MibS|{_STAGE.pattern})", re.MULTILINE)
_ENTRY = re.compile(r"(\S+) = (\S+)")
_BY_PLACE = re.compile(r"([xy])\[([0-9]{1,9})\]")
_TITLES = {"Optimal solution:": "optimal", "Best solution found:": None}
_INFEASIBLE = re.compile(r"Alps\d+\w Problem is infeasible")
_END_OF_VALUES = "Number of problems (VF) solved"
# In the short form of interdiction, MibS gives the leader's variable the name of the one that it takes away.
INTERDICT = "interdict_"


def is_from_mibs(text: str) -> bool:
    return bool(_MARKS.search(text))


def read_mibs(text: str, x_names: Sequence[str] = (), y_names: Sequence[str] = ()) -> Listing:
    """The names are for a file that gives a variable by its place, as x[0] or y[0]."""
    listing, known = Listing(), {*x_names, *y_names}
    stages: list[str] = []
    is_open, titles = False, 0
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        place = f"line {number}"
        if stage := _STAGE.fullmatch(line):
            stages.append(stage[2])
            listing.has_point = is_open = True
        elif is_open and line.startswith(_END_OF_VALUES):
            is_open = False
        elif is_open and line:
            if not (entry := _ENTRY.fullmatch(line)):
                raise InputError(f"expected a variable's name, = and its value, found {brief(line)}", place)
            name = INTERDICT * (stages[-1] == "interdiction") + entry[1]
            if name not in known and (at := _BY_PLACE.fullmatch(entry[1])):
                names = x_names if at[1] == "x" else y_names
                name = names[int(at[2])] if int(at[2]) < len(names) else name
            listing.add(name, entry[2], place)
        elif line in _TITLES or _INFEASIBLE.match(line):
            listing.claim = _TITLES.get(line, "infeasible")
            titles += 1
        if titles > 1 or len(stages) > 2:
            raise InputError("the file holds more than one answer of MibS", place)
    if (
        is_open
        or (stages and (len(stages) < 2 or stages[1] != "lower level"))
        or (listing.claim == "optimal" and not stages)
    ):
        raise InputError("MibS's list of values is not complete; the file may be cut short")
    return listing
