"""Integer variables, which (CP) does not have."""

from collections.abc import Sequence

from ..errors import InputError


def count_relaxed(names: Sequence[str], relax_integers: bool) -> int:
    if names and not relax_integers:
        listed = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
        raise InputError(
            f"the model has {len(names)} integer variable{'s' * (len(names) > 1)} ({listed}); "
            "--relax-integers (relax_integers=True in Python) solves it with integrality dropped"
        )
    return len(names)
