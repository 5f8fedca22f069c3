"""What a search has to end with."""

from enum import Enum, auto


class Mode(Enum):
    # An answer in floating point.
    FLOATS = auto()
    # The same, made exact as far as that is affordable.
    EXACT = auto()
    # An exact answer, and the text of its proof.
    PROOF = auto()
    # The same; and at a limit, the proof of the bound that was reached, for which time is kept back.
    PROOF_OR_BRACKET = auto()

    @property
    def is_proof(self) -> bool:
        return self in (Mode.PROOF, Mode.PROOF_OR_BRACKET)
