"""The text of an LP file as tokens.

A person may type `2x-y<=3`. A writer that keeps its user's names puts blanks between all tokens, and there `2x-y` is
one name. `names.py` refuses a file in which both readings are reasonable.
"""

import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

from ....errors import InputError, brief
from ....model import values
from ..dialects import Dialect
from ..draft import at_line, read_number

_SECTIONS = {
    "unsupported": r"general\s+constraints?|lazy\s+constraints|user\s+cuts|pwlobj",
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "generals": r"gen(?:erals?)?",
    "integers": r"integers?",
    "binaries": r"bin(?:ary|aries)?",
    "sos": r"sos",
    "semis": r"semi(?:s|-continuous)?",
    "end": r"end",
}
_KEYWORD = re.compile(
    rf"\s*(?:{'|'.join(f'(?P<{section}>{spelling})' for section, spelling in _SECTIONS.items())})(?=\s|$)(?!\s*[:<>=])",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\\\*[^\\]*\*\\|\\.*")
_UNSIGNED = values.DECIMAL.pattern.removeprefix("[+-]?")
_RELATION = r"[<>]=?|=[<>]?"
# Signs and colons inside a name's brackets are part of the name.
INDEX = r"\[(?:[^\[\]]|\[[^\[\]]{0,255}\]){0,255}+\]|\((?:[^()]|\([^()]{0,255}\)){0,255}+\)"
_NAME = rf"(?:(?=\[[^*^\]]{{1,255}}\]|\()(?:{INDEX})|[^\s\d.,+\-−<>=:\[\]*^])(?:{INDEX}|[^\s+\-−<>=:*^])*+"
_TYPED = re.compile(
    rf"(?P<comma>\d+,\d+)|(?P<arrow>->)|(?P<sign>[+\-−])|(?P<number>{_UNSIGNED}|(?<=[+\-−])(?i:inf(?:inity)?)$)"
    rf"|(?P<relation>{_RELATION})|(?P<colon>:)|(?P<name>{_NAME})|(?P<other>\S)"
)
_PRODUCTS = re.compile(rf"(?<![^\s+\-−:])\[(?P<inside>(?:{INDEX}|[^\[\]:<>=])++)\](?P<halving>\s*/|(?=[\s+\-−<>=]|$))")
_LABEL = re.compile(rf"(?:{INDEX}|[^:<>=])++(?=:)")
# Among words that blanks separate, all but these are names.
_SYNTAX = re.compile(rf"[+\-−]?(?:{_UNSIGNED}|\d+,\d+)?|[+\-−](?i:inf(?:inity)?)|{_RELATION}|<?->|[\[\]*^]|:+")
_is_unsigned = re.compile(_UNSIGNED, re.ASCII).fullmatch
_is_coefficient = re.compile(rf"[+-]{_UNSIGNED}").fullmatch
_is_relation = re.compile(_RELATION).fullmatch
_CUTS_A_NAME = re.compile(r"(?:\S|[+\-:]\s+|(?:^|[+\-:]\s*)(?<![<>=] [+-])[\d.]+\s+)$")
_HIDES_A_ROW = re.compile(r"\\[^:]{0,255}:(?:$| .*(?:[<>=] |[+-] ?\S))")


class Ambiguous(InputError):
    """The file has two reasonable readings, which give different problems."""


class Token(NamedTuple):
    kind: str
    text: str


class Keyword(NamedTuple):
    """A line starts with this. It opens `section`, unless it is the name of a variable."""

    section: str
    text: str
    is_alone: bool


END = Token("the end", "")


def typed_tokens(word: str) -> list[Token]:
    label = _LABEL.match(word) if ":" in word else None
    rest = _TYPED.finditer(word, label.end() if label else 0)
    tokens = [Token(str(match.lastgroup), match[0]) for match in rest]
    return [Token("name", label[0]), *tokens] if label else tokens


def _spaced_tokens(word: str) -> list[Token]:
    if _SYNTAX.fullmatch(word):
        return typed_tokens(word)
    name = word.rstrip(":")
    return [Token("name", name)] + [Token("colon", ":")] * (len(word) - len(name))


def _without_comments(text: str, dialect: Dialect) -> str:
    def blank(comment: re.Match[str]) -> str:
        start = comment.start()
        if dialect.keeps_names and comment[0][1:2] not in " \t*":
            before = text[text.rfind("\n", 0, start) + 1 : start]
            if _CUTS_A_NAME.search(before[-100:]) or (not before.strip() and _HIDES_A_ROW.match(comment[0])):
                cause = f"the backslash in {brief(comment[0].split()[0])} may be part of a name, or start a comment"
                line = text.count("\n", 0, start) + 1
                raise Ambiguous(f"{cause}; save the model as MPS, or put a blank after it", at_line(line))
        # A block comment gives way to its own line ends, so that lines keep their numbers.
        return "\n" * comment[0].count("\n")

    return _COMMENT.sub(blank, text)


def _with_spaced_products(text: str, dialect: Dialect) -> str:
    """Writers differ on the blanks in `[ 2 x^2 + x*y ]/2`, where names may have brackets too."""

    def spaced(bracket: re.Match[str]) -> str:
        inside, halving = bracket["inside"], bracket["halving"]
        if not re.search(r"[*^]", re.sub(INDEX, "", inside)) or (dialect.keeps_names and not inside[0].isspace()):
            return bracket[0]
        inside = re.sub(rf"({INDEX})|[*^]", lambda part: part[1] or f" {part[0]} ", inside)
        return f" [ {inside} ] {halving.replace('/', ' / ')}"

    return _PRODUCTS.sub(spaced, text) if "*" in text or "^" in text else text


class _BlankNames:
    """SCIP writes `+2 New York +1 Boston`, so a name runs from its coefficient to the next, or to a relation."""

    def __init__(self, lines: list[str]) -> None:
        self.names = {name for line in lines for name in self._after_coefficients(line) if " " in name}
        self.most_words = max((name.count(" ") + 1 for name in self.names), default=1)

    @staticmethod
    def _after_coefficients(line: str) -> Iterator[str]:
        name: list[str] | None = None
        for word in [*line.split(" "), "="]:
            if _is_coefficient(word) or _is_relation(word) or word in ("[", "]", "*", "^"):
                yield " ".join(name or ()).strip().removesuffix(" +" * (word == "[")).strip()
                name = [] if word[0] in "+-*" else None
            elif name is not None:
                name.append(word)

    def words(self, line: str) -> list[str]:
        if not self.names:
            return self._with_label(line.split())
        parts = line.replace("\t", " ").split(" ")
        words = []
        start = 0
        while start < len(parts):
            runs = (parts[start : start + size] for size in range(self.most_words, 1, -1))
            run = next((run for run in runs if self._is_name(" ".join(run))), parts[start : start + 1])
            words.append(" ".join(run))
            start += len(run)
        return self._with_label([word for word in words if word])

    def _is_name(self, text: str) -> bool:
        """In a set, its weight follows a colon."""
        return text in self.names or text.rpartition(":")[0] in self.names

    @staticmethod
    def _with_label(words: list[str]) -> list[str]:
        size = next((k + 1 for k, word in enumerate(words) if word[-1] == ":"), 0)
        is_label = size > 1 and not _is_coefficient(words[0]) and "::" not in words[size - 1]
        return [" ".join(words[:size]), *words[size:]] if is_label else words


class Tokens:
    """`lines` has the line of each token, and `keywords` the positions at which a heading could stand."""

    def __init__(self, text: str, dialect: Dialect) -> None:
        self.tokens: list[Token] = []
        self.lines = array("q")
        self.keywords: dict[int, Keyword] = {}
        # The tokens of each word that is more than a number.
        self.words: dict[str, list[Token]] = {}
        self._dialect = dialect
        self._text_lines = _with_spaced_products(_without_comments(text, dialect), dialect).split("\n")
        words_of = _BlankNames(self._text_lines).words if dialect.keeps_blanks else str.split
        for number, line in enumerate(self._text_lines, 1):
            if words := words_of(line):
                self._add_line(line, words, number)
        self.tokens += [END] * 6
        self.lines.extend([len(self._text_lines)] * 6)

    def _add_line(self, line: str, words: list[str], number: int) -> None:
        tokens = self.tokens
        if (keyword := _KEYWORD.match(line)) and " " not in words[0]:
            spelt = keyword[0].split()
            words = words[len(spelt) :]
            self.keywords[len(tokens)] = Keyword(str(keyword.lastgroup), " ".join(spelt), not words)
            tokens.append(Token("name", " ".join(spelt)))
        for word in words:
            if known := self.words.get(word):
                tokens += known
            elif _is_unsigned(word):
                tokens.append(Token("number", word))
            else:
                tokens += self._first_sight(word, number)
        self.lines.extend([number] * (len(tokens) - len(self.lines)))

    def _first_sight(self, word: str, number: int) -> list[Token]:
        is_typed = word[-1] != ":" and any(letter in word for letter in self._dialect.replaces)
        is_spaced = self._dialect.keeps_names and not is_typed
        self.words[word] = tokens = _spaced_tokens(word) if is_spaced else typed_tokens(word)
        for token in tokens:
            if token.kind == "comma":
                read_number(token.text, number)
        return tokens

    def indent(self, position: int) -> int:
        """Of the line on which this token stands."""
        line = self._text_lines[self.lines[position] - 1]
        return len(line) - len(line.lstrip())

    def line_of(self, token: Token) -> int:
        return self.lines[self.tokens.index(token)]

    def line_of_word(self, word: str) -> int:
        return next(number for number, line in enumerate(self._text_lines, 1) if word in line.split())
