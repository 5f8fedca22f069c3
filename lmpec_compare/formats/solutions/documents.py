"""Solution files that are documents: CPLEX's XML, and the JSON of Gurobi and DOcplex."""

from collections.abc import Mapping
from typing import Any
from xml.parsers import expat

from ...errors import InputError, brief
from ...model import values
from .listing import NO_OPTIMUM, Listing, read_claim

# Any other code claims nothing; among them is "optimal with unscaled infeasibilities".
_CPLEX_CLAIMS = {"1": "optimal", "101": "optimal", "102": "optimal", "3": "infeasible", "103": "infeasible"}
_CPLEX_CLAIMS |= {"2": "unbounded", "118": "unbounded", "4": NO_OPTIMUM, "119": NO_OPTIMUM}
_GUROBI_CLAIMS = {"2": "optimal", "3": "infeasible", "4": NO_OPTIMUM, "5": "unbounded"}
_ONLY_INTEGERS = ("2", "4")
_JSON_KEYS = ("SolutionInfo", "CPLEXSolution")


def read_cplex(text: str) -> Listing:
    parser, blank = expat.ParserCreate(), text[: len(text) - len(text.lstrip())].count("\n")
    solutions: list[tuple[dict[str, str], Listing]] = []

    def place() -> str:
        return f"line {parser.CurrentLineNumber + blank}"

    def refuse(*_: object) -> None:
        raise InputError("a document type or an entity is not accepted in a solution file", place())

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == "CPLEXSolution":
            solutions.append(({}, Listing()))
        elif not solutions and tag != "CPLEXSolutions":
            raise InputError(f"expected CPLEX's XML solution, found the element {brief(tag)}", place())
        elif tag == "header":
            solutions[-1][0].update(attributes)
        elif tag == "variables":
            solutions[-1][1].has_point = True
        elif tag == "variable":
            if not {"name", "value"} <= attributes.keys():
                raise InputError("a variable needs a name and a value", place())
            solutions[-1][1].add(attributes["name"], attributes["value"], place())

    parser.StartDoctypeDeclHandler = parser.EntityDeclHandler = refuse
    parser.StartElementHandler = start
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {expat.ErrorString(error.code)}", f"line {error.lineno + blank}") from None
    chosen = [solution for solution in solutions if solution[0].get("solutionName") == "incumbent"] or solutions
    if len(chosen) != 1:
        raise InputError(f"the file holds {len(chosen)} solutions; write one of them")
    header, listing = chosen[0]
    if header.get("writeLevel") in _ONLY_INTEGERS:
        raise InputError("only the integer variables were written; set CPLEX's write level to 1", "writeLevel")
    code, wording = header.get("solutionStatusValue"), header.get("solutionStatusString", "")
    listing.claim = _CPLEX_CLAIMS.get(code.strip()) if code else read_claim(wording)
    return listing


def is_from_a_solver(document: object) -> bool:
    return isinstance(document, Mapping) and any(isinstance(document.get(key), Mapping) for key in _JSON_KEYS)


def read_json(document: Mapping[str, Any]) -> Listing:
    is_gurobi = isinstance(document.get("SolutionInfo"), Mapping)
    return _gurobi(document) if is_gurobi else _docplex(document["CPLEXSolution"])


def _docplex(solution: Mapping[str, Any]) -> Listing:
    """It is written only where there is a point, and states no status."""
    listing = Listing(has_point="variables" in solution)
    for index, entry in enumerate(values.items(solution.get("variables", []), "CPLEXSolution.variables")):
        place = f"CPLEXSolution.variables[{index}]"
        if not isinstance(entry, Mapping) or not {"name", "value"} <= entry.keys():
            raise InputError("a variable needs a name and a value", place)
        listing.add(values.text(entry["name"], place), entry["value"], place)
    return listing


def _gurobi(document: Mapping[str, Any]) -> Listing:
    listing = Listing(_GUROBI_CLAIMS.get(str(document["SolutionInfo"].get("Status"))), "Vars" in document)
    for index, entry in enumerate(values.items(document.get("Vars", []), "Vars")):
        place = f"Vars[{index}]"
        if not isinstance(entry, Mapping) or not {"VarName", "X"} <= entry.keys() or "VTag" in entry:
            # Once a variable has a tag, Gurobi leaves out those that have none.
            raise InputError("expected VarName and X, and no VTag; write a .sol file instead", place)
        listing.add(values.text(entry["VarName"], place), entry["X"], place)
    return listing
