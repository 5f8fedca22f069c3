"""Numbers and users' text, as every table and report shows them."""

import unicodedata

# Colour is never the only signal.
MARKS = {
    "confirmed": "✓",
    "consistent": "≈",
    "inconclusive": "?",
    "cut_off": "✂",
    "wrong": "✗",
    "error": "!",
}
_UNPRINTABLE = ("Cc", "Cf", "Cs", "Cn", "Zl", "Zp")


def plain(text: object) -> str:
    """One line, with control characters spelt out, so that a name cannot steer a terminal or break XML."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(ascii(letter)[1:-1] if unicodedata.category(letter) in _UNPRINTABLE else letter for letter in text)


def number(value: float | None) -> str:
    return "-" if value is None else f"{value + 0.0:.10g}"


def duration(seconds: float) -> str:
    return (
        f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def relaxation_note(integers: int) -> str:
    return f"This is a relaxation: integrality was dropped for {counted(integers, 'variable')}."
