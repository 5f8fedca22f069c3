"""What the user has said about compiling."""

import os

from ..errors import InputError, brief

_MODES = ("background", "wait", "never")


def compile_mode() -> str:
    """As `LMPEC_COMPILE` says. With Numba turned off it is "never"."""
    chosen = os.environ.get("LMPEC_COMPILE", "").strip().lower() or _MODES[0]
    if chosen not in _MODES:
        raise InputError(f"expected background, wait or never, found {brief(chosen)}", "LMPEC_COMPILE")
    return "never" if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0") else chosen
