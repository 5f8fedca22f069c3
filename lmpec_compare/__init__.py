"""Solve, cross-check and prove linear programs with equilibrium constraints."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .campaign.runner import compare as compare
    from .errors import InputError as InputError
    from .formats import save as save
    from .model.options import Options as Options
    from .model.precision import RoundingWarning as RoundingWarning
    from .model.problem import Problem as Problem
    from .model.result import Result as Result
    from .model.result import Status as Status
    from .model.result import Verdict as Verdict
    from .modelling.loading import load as load
    from .referee.audit import audit as audit
    from .referee.proof.certificate import check_certificate as check_certificate
    from .referee.proof.prover import certify as certify
    from .referee.solving import solve as solve
    from .referee.ties.evaluation import evaluate as evaluate
    from .referee.verification import verify as verify

# pytest imports this package at every start for the plugin, so nothing loads until it is used.
_HOMES = {
    "InputError": "errors",
    "Options": "model.options",
    "Problem": "model.problem",
    "Result": "model.result",
    "RoundingWarning": "model.precision",
    "Status": "model.result",
    "Verdict": "model.result",
    "audit": "referee.audit",
    "certify": "referee.proof.prover",
    "check_certificate": "referee.proof.certificate",
    "compare": "campaign.runner",
    "evaluate": "referee.ties.evaluation",
    "load": "modelling.loading",
    "save": "formats",
    "solve": "referee.solving",
    "verify": "referee.verification",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("lmpec-compare")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
