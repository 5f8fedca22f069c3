"""Refuse an LP file in which a word could as well be a name as arithmetic."""

import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator

from ....errors import brief
from ....model import values
from ..dialects import Dialect
from ..draft import at_line
from .tokens import INDEX, Ambiguous, Token, Tokens, typed_tokens

_IF_A_NAME = "if it is a name, save the model as MPS"
_is_plain = re.compile(r"[A-Za-z_][\w.#]*(?:\([\w.,]*\)|\[[\w.,]*\])*").fullmatch
_OPENS_A_SUM = re.compile(r"[+\-−\d.]*[(\[]")


def _variables_in(word: str) -> Iterator[str]:
    """Those that the word has if it is read as arithmetic."""
    for kind, text in typed_tokens(word):
        if kind == "name" and re.fullmatch(INDEX, text):
            yield from _variables_in(text[1:-1])
        elif kind == "name":
            yield text


def _is_arithmetic(word: str, columns: Collection[str]) -> bool:
    variables = list(_variables_in(word))
    return variables not in ([], [word]) and all(name in columns for name in variables)


def _bracket_fault(name: str, columns: Collection[str], dialect: Dialect) -> str:
    outside = re.sub(INDEX, "", name)
    is_in_front = bool(_OPENS_A_SUM.match(name))
    if re.search(r"[()\[\]]", outside):
        is_doubtful = not dialect.writer or bool(_OPENS_A_SUM.match(outside) and is_in_front)
    elif dialect.keeps_names:
        is_doubtful = False
    else:
        sums = [index for index in re.findall(INDEX, name) if re.search(r"[+\-−]", index) or index == name]
        is_doubtful = any(_is_arithmetic(index, columns) for index in sums) or (name in sums and "+" in name)
    if not is_doubtful:
        return ""
    return f"an LP file has no brackets in its arithmetic, so multiply out the bracket in {brief(name)}; {_IF_A_NAME}"


def _punctuation_fault(name: str, columns: Collection[str]) -> str:
    """Readers take `x,y`, `y;` and `x/2` for names, which a person does not mean."""
    parts = re.split(r"[,;/]", re.sub(INDEX, "()", name))
    variables = [part for part in re.split(r"[,;/]", name) if part and not values.DECIMAL.fullmatch(part)]
    if len(parts) == 1 or (parts[-1] and not all(variable in columns for variable in variables)):
        return ""
    cause = f"{brief(name)} would be read as one name, since an LP file has no lists, semicolons or quotients"
    return f"{cause}; write it without them, and {_IF_A_NAME}"


def _stem(name: str) -> str:
    """What follows the digits at its start, if it has any."""
    tokens = typed_tokens(name)
    return tokens[1].text if [token.kind for token in tokens] == ["number", "name"] else ""


def _spaced_fault(name: str, columns: Collection[str], stems: Counter[str], dialect: Dialect) -> str:
    """A person may have added a row to the writer's file. `stems` counts the doubtful names such as `2z` and `4z`."""
    if " " in name:
        words = re.sub(INDEX, "()", name).split()
        is_doubtful = "+" in words or "-" in words or all(word in columns for word in name.split())
    else:
        unlabelled = name.partition(":")[2] if ":" in re.sub(INDEX, "", name) else ""
        is_doubtful = unlabelled in columns or _is_arithmetic(unlabelled or name, columns) or stems[_stem(name)] > 1
    if not is_doubtful:
        return ""
    cause = f"{brief(name)} is one name as {dialect.writer} writes them, but it could be made of other variables"
    return f"{cause}; if it is, put blanks between its parts as the rest of the file does, and {_IF_A_NAME}"


def _is_hyphenated(tokens: list[Token]) -> bool:
    """Such as `road-fee` or `line-2-max`."""
    is_joined = all(kind in ("name", "number") or text == "-" for kind, text in tokens)
    return len(tokens) > 2 and is_joined and tokens[0].kind == "name" and tokens[-1].kind != "sign"


def _shows_typing(tokens: list[Token]) -> bool:
    """Whether no writer would have left out these blanks, as in `x+y`, `2x` or `x<=3`."""
    kinds = {token.kind for token in tokens}
    return len(tokens) > 1 and "colon" not in kinds and kinds != {"sign", "number"} and not _is_hyphenated(tokens)


def refuse_open_hyphens(text: Tokens, trusts_habit: bool) -> None:
    """`x-y` is a difference if both stand elsewhere as variables, or if the file is plainly typed."""
    hyphenated = {word: tokens for word, tokens in text.words.items() if _is_hyphenated(tokens)}
    if not hyphenated or (trusts_habit and any(map(_shows_typing, text.words.values()))):
        return
    others = (tokens for word, tokens in text.words.items() if word not in hyphenated)
    elsewhere = {token for tokens in others if tokens[-1].kind != "colon" for token in tokens}
    for word, tokens in hyphenated.items():
        if any(token.kind == "name" and token not in elsewhere for token in tokens):
            cause = f"{brief(word)} may be one name or a difference"
            remedy = f"if it is a difference, put blanks around the sign, and {_IF_A_NAME}"
            raise Ambiguous(f"{cause}; {remedy}", at_line(text.line_of_word(word)))


def refuse_open_names(text: Tokens, columns: Collection[str], declared: Collection[str], dialect: Dialect) -> None:
    """`declared` are the names that stand where no arithmetic can: in a bound, a list of integers or a set."""
    odd = [name for name in columns if not _is_plain(name)]
    is_sure = {name for name in odd if dialect.writer and name in declared and " " not in name}
    if any(map(_stem, odd)):
        # Nobody types `2 10a` for a product.
        pairs = itertools.pairwise(text.tokens)
        is_sure.update(second.text for first, second in pairs if first.kind == "number" and second.text[:1].isdigit())
    stems = Counter(filter(None, (_stem(name) for name in odd if name not in is_sure)))
    for name in odd:
        fault = _bracket_fault(name, columns, dialect)
        if not fault and name not in is_sure:
            fault = _punctuation_fault(name, columns)
        if not fault and dialect.keeps_names and name not in is_sure:
            fault = _spaced_fault(name, columns, stems, dialect)
        if fault:
            raise Ambiguous(fault, at_line(text.line_of(Token("name", name))))
