"""The grammar of an LP file."""

import math
import re
from fractions import Fraction

from ....errors import InputError, brief
from ....model import precision, values
from ..dialects import Dialect
from ..draft import OBJECTIVE, SOS2_CAUSE, Draft, at_line, read_number
from .names import refuse_open_names
from .tokens import END, Ambiguous, Keyword, Token, Tokens

_INDICATOR_FORM = "expected a row, or an indicator: `binary = 0 -> row` or `binary = 1 -> row`"
_PRODUCT_FORM = "quadratic terms stand in square brackets, as in `[ 2 x * y + 3 x ^ 2 ]`, and no term has more factors"
_LISTS = ("generals", "integers", "binaries")
_FLUSH_HEADINGS = ("Bounds", "General", "Generals", "Integers", "Binary", "Binaries", "SOS", "Semis")
_MISTAKEN_HEADINGS = ("int", "ints", "free", "continuous", "real", "reals", "sos1", "sos2", "sec")
_TURNED = {"<=": ">=", ">=": "<=", "=": "="}
_INFINITY = ("inf", "infinity")
_WEIGHTED = re.compile(rf"(.+):{values.DECIMAL.pattern}")
_CONSTANT = -1


class LpParser:
    def __init__(self, text: Tokens, dialect: Dialect) -> None:
        self.text = text
        self.tokens = text.tokens
        self.dialect = dialect
        self.draft = Draft()
        self.position = 0
        self.section = ""
        self.heading_indent = 0
        # The names that stand where no arithmetic can, and the columns under each of `_LISTS`.
        self.declared: set[str] = set()
        self.listed: dict[str, set[int]] = {section: set() for section in _LISTS}
        self.unused: list[str] = []
        # These may name a variable before any row does, so they get their columns at the end: name and line.
        self.sets: list[tuple[str, list[tuple[str, int]]]] = []
        self.conditions: list[tuple[tuple[str, int], int, int]] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def line(self) -> int:
        return self.text.lines[self.position]

    def sees(self, *kinds: str) -> bool:
        return all(self.tokens[self.position + k].kind == kind for k, kind in enumerate(kinds))

    def take(self, kind: str, wanted: str) -> str:
        token = self.next
        if token.kind != kind:
            raise self.unexpected(wanted)
        self.position += 1
        return token.text

    def unexpected(self, wanted: str) -> InputError:
        """Names the part of the LP format that stands here, if it is one that a linear model lacks."""
        before, token, after = (self.tokens[self.position + k] for k in (-1, 0, 1))
        keyword = self.text.keywords.get(self.position)
        if token.text in ("[", "^") or (token.text == "*" and before.kind == after.kind == "name"):
            cause = _PRODUCT_FORM
        elif token.kind == before.kind == "number":
            cause = f"the number {token.text} follows another; if it is a variable's name, save the model as MPS"
        elif token.kind == "arrow":
            cause = _INDICATOR_FORM
        elif keyword and keyword.section in ("unsupported", "semis"):
            cause = f"the section {token.text} is not read; export the model without it"
        else:
            found = brief(token.text) if token.text else "the end of the file; it may be cut short"
            cause = f"expected {wanted}, found {found}"
        return InputError(cause, at_line(self.line))

    def heading(self) -> str:
        """The section that opens here, if any does."""
        keyword = self.text.keywords.get(self.position)
        return keyword.section if keyword and not self.is_variable(keyword) else ""

    def is_variable(self, keyword: Keyword) -> bool:
        """For a word such as `gen`, at the start of a line on which a statement could begin."""
        after = self.tokens[self.position + 1]
        is_known = keyword.text in self.draft.columns
        if " " in keyword.text or after is END:
            return False
        if self.section == "objective":
            following = self.text.keywords.get(self.position + 1)
            is_last_term = bool(following and following.section == "rows" and keyword.is_alone)
            return not self.draft.columns and (is_last_term or (after.kind == "sign" and not keyword.is_alone))
        if self.section == "rows":
            return after.kind == "sign" and not keyword.is_alone and (is_known or keyword.section != "bounds")
        if self.section == "bounds":
            is_freed = after.text.lower() == "free" and not keyword.is_alone
            return is_freed and (is_known or after.text not in self.draft.columns)
        if self.section not in _LISTS:
            return False
        return is_known if keyword.section == "end" else self.is_entry(keyword, is_known)

    def is_entry(self, keyword: Keyword, is_known: bool) -> bool:
        """In a list of names nothing but the layout tells a variable from a heading."""
        previous, own, following = (self.text.indent(self.position + k) - self.heading_indent for k in (-1, 0, 1))
        if self.dialect.has_flush_lists and previous <= 0:
            is_laid_out_as_heading = keyword.is_alone and keyword.text in _FLUSH_HEADINGS
            is_layout_clear = not is_laid_out_as_heading
        else:
            is_laid_out_as_heading = own <= 0
            is_layout_clear = bool(self.dialect.writer or own or previous > 0 or following > 0)
        if is_known and is_layout_clear:
            return not is_laid_out_as_heading
        # A variable that is in no row may have one of the short keywords for its name.
        is_spelt_out = keyword.text not in ("gen", "bin") and (keyword.is_alone or keyword.text in _FLUSH_HEADINGS)
        if not is_known and (is_laid_out_as_heading or not self.dialect.writer or is_spelt_out):
            return False
        cause = f"{brief(keyword.text)} may be a variable or the heading of a section"
        raise Ambiguous(f"{cause}; rename the variable, or save the model as MPS", at_line(self.line))

    def open(self, section: str) -> None:
        self.section = section
        self.heading_indent = self.text.indent(self.position)
        self.position += 1

    def has_statement(self) -> bool:
        return (self.next.kind in ("name", "number", "sign") or self.next.text == "[") and not self.heading()

    def sign(self) -> int:
        sign = 1
        start = self.position
        while (token := self.tokens[self.position]).kind == "sign":
            sign = sign if token.text == "+" else -sign
            self.position += 1
        if self.position > start + 1 and self.dialect.keeps_names:
            cause = f"{self.dialect.writer} writes no two signs in a row, so the second may be part of a name"
            raise Ambiguous(f"{cause}; write one sign, or save the model as MPS", at_line(self.line))
        return sign

    def limit(self) -> float:
        """A bound or a side."""
        sign = self.sign()
        line = self.line
        kind = "name" if self.next.kind == "name" and self.next.text.lower() in _INFINITY else "number"
        return sign * read_number(self.take(kind, "a number"), line, may_be_infinite=True)

    def relation(self) -> str:
        word = self.take("relation", "<=, >= or =")
        return "<=" if "<" in word else ">=" if ">" in word else "="

    def label(self) -> str:
        if self.tokens[self.position + 1].kind != "colon" or self.next.kind not in ("name", "number"):
            return ""
        self.position += 2
        return self.tokens[self.position - 2].text

    def expression(self, row: int) -> dict[int, float]:
        """Each column's coefficient. A variable that appears twice is summed, in decimals."""
        allows_constant, start = row == OBJECTIVE, self.position
        tokens = self.tokens
        columns = self.draft.columns
        terms: dict[int, float] = {}
        sums: dict[int, Fraction] = {}
        while self.has_term(start):
            entry = float(self.sign())
            kind, text = tokens[self.position]
            if text == "[":
                self.products(row, entry)
                continue
            has_number = kind == "number"
            if has_number:
                entry *= read_number(text, self.text.lines[self.position])
                self.position += 1
                kind, text = tokens[self.position]
            if has_number and allows_constant and (kind != "name" or self.position in self.text.keywords):
                column = self.constant()
            else:
                column = columns.setdefault(self.take("name", "a variable"), len(columns))
            if column in terms:
                self.refuse_namesake(text)
                sums[column] = sums.get(column, values.exact(terms[column])) + values.exact(entry)
            terms[column] = entry
        place = at_line(self.text.lines[self.position - 1])
        return terms | {column: values.number(total, place) for column, total in sums.items()}

    def has_term(self, start: int) -> bool:
        """Only the first needs no sign."""
        kind, text = self.tokens[self.position]
        return kind == "sign" or (self.position == start and (kind in ("name", "number") or text == "["))

    def is_past(self, text: str) -> bool:
        """Takes this token if it is the next."""
        is_next = self.next.text == text
        self.position += is_next
        return is_next

    def products(self, row: int, sign: float) -> None:
        """`[ 2 x * y + 3 x ^ 2 ]`, which in the objective is followed by `/ 2`."""
        self.position += 1
        start, found = self.position, []
        while self.has_term(start):
            entry = sign * self.sign()
            if self.next.kind == "number":
                entry *= read_number(self.take("number", ""), self.line)
            first = second = self.draft.column(self.take("name", "a variable"))
            if self.is_past("*"):
                second = self.draft.column(self.take("name", "a variable"))
            elif not (self.is_past("^") and self.is_past("2")):
                raise InputError("expected a product such as `x * y`, or a square such as `x ^ 2`", at_line(self.line))
            found.append((first, second, entry))
        if not self.is_past("]"):
            raise self.unexpected("a product, a square or ]")
        line, is_halved = self.text.lines[self.position - 1], self.is_past("/")
        if is_halved and not (row == OBJECTIVE and self.is_past("2")):
            raise InputError("only the bracket of the objective is divided, and only by 2", at_line(line))
        if row == OBJECTIVE and not is_halved:
            cause = "the objective's bracket is not followed by `/ 2`, and some readers halve it even so"
            raise Ambiguous(f"{cause}; double its coefficients, and write `[ ... ] / 2`", at_line(line))
        for first, second, entry in found:
            self.draft.add_product(row, first, second, entry, is_halved, line)

    def constant(self) -> int:
        if self.dialect.keeps_names and self.next.kind == "sign":
            number = self.tokens[self.position - 1].text
            cause = f"{number} may be a constant or a name, since {self.dialect.writer} writes no constant there"
            raise Ambiguous(f"{cause}; put a constant last, or save the model as MPS", at_line(self.line))
        return _CONSTANT

    def refuse_namesake(self, name: str) -> None:
        if self.dialect.allows_namesakes:
            cause = f"{brief(name)} stands here again, which {self.dialect.writer} does if two variables have one name"
            line = self.text.lines[self.position - 1]
            raise Ambiguous(f"{cause}; give each variable a name of its own", at_line(line))

    def objective(self) -> None:
        if self.heading() != "objective":
            raise self.unexpected("Minimize or Maximize")
        self.draft.sense = values.sense(self.next.text, at_line(self.line))
        self.open("objective")
        self.label()
        if not self.heading():
            self.draft.cost = self.expression(OBJECTIVE)
            self.draft.offset = self.draft.cost.pop(_CONSTANT, 0.0)

    def condition(self, name: str) -> tuple[tuple[str, int], int] | None:
        """The binary of an indicator, and the value at which the row holds."""
        start = ("name", "relation", "number")
        if not (self.sees(*start, "arrow") or self.sees(*start, "relation")):
            return None
        binary, equals, value, arrow = self.tokens[self.position : self.position + 4]
        if equals.text != "=" or arrow.kind != "arrow" or float(value.text) not in (0, 1):
            raise InputError(f"{name}: {_INDICATOR_FORM}", at_line(self.line))
        found = (binary.text, self.line), int(float(value.text))
        self.position += 4
        return found

    def row(self) -> None:
        draft = self.draft
        line = self.line
        follows_a_side = self.text.lines[self.position - 1] == line and self.tokens[self.position - 1].kind == "number"
        if follows_a_side and self.tokens[self.position + 1].kind != "colon":
            cause = "the right-hand side of a row must be one number; move the other terms to the left"
            raise InputError(cause, at_line(line))
        name = self.label() or f"row {len(draft.rows)}"
        condition = self.condition(name)
        is_range = self.sees("sign", "number", "relation") or self.sees("number", "relation")
        limits = [(self.limit(), _TURNED[self.relation()])] if is_range else []
        terms = self.expression(len(draft.rows))
        relation = self.relation()
        has_products = len(draft.rows) in draft.products
        if condition and has_products:
            raise InputError(f"{name}: the row of an indicator must be linear", at_line(line))
        if relation == "=" and self.next.text.upper() in ("S1", "S2") and not (is_range or condition or has_products):
            self.refuse_sos2(name, self.take("name", ""), line)  # as Xpress writes a set, with weights for entries
            draft.sos1.append((name, list(terms)))
            return
        if is_range and (relation == "=" or limits[0][1] != _TURNED[relation]):
            raise InputError("expected a variable, or a range such as `1 <= x + y <= 2`", at_line(line))
        row = draft.add_row(name)
        for side, towards in (*limits, (self.limit(), relation)):
            draft.limit_row(row, towards, side, line)
        draft.entry_rows.extend([row] * len(terms))
        draft.entry_columns.extend(terms)
        draft.entries.extend(terms.values())
        if condition:
            self.conditions.append((*condition, row))

    def declaration(self) -> int:
        name = self.take("name", "a variable")
        self.declared.add(name)
        if name not in self.draft.columns:
            self.unused.append(name)
        return self.draft.column(name)

    def bound(self) -> None:
        line = self.line
        is_infinity = self.next.text.lower() in _INFINITY and self.sees("name", "relation", "name")
        limits = [] if self.next.kind == "name" and not is_infinity else [(self.limit(), _TURNED[self.relation()])]
        name = self.next.text
        is_on_this_line = self.text.lines[self.position + 1] == self.line
        column = self.declaration()
        if not limits and self.next.text.lower() == "free":
            self.position += 1
            limits = self.freedom(column, name, line)
        elif not limits or (self.next.kind == "relation" and is_on_this_line):
            relation = self.relation()
            if limits and (relation == "=" or limits[0][1] != _TURNED[relation]):
                raise InputError("expected a bound, such as `1 <= x <= 2`", at_line(line))
            limits.append((self.limit(), relation))
        for value, relation in limits:
            self.draft.limit_column(column, relation, value, line)

    def freedom(self, column: int, name: str, line: int) -> list[tuple[float, str]]:
        upper = self.draft.upper.get(column, math.inf)
        if upper < math.inf and not self.dialect.free_keeps_upper:
            cause = f"{name} is free after it was given the upper bound {upper:g}, which only some readers then keep"
            raise Ambiguous(f"{cause}; write `-inf <= {name} <= {upper:g}`, or delete that bound", at_line(line))
        return [(-math.inf, ">=")]

    def entry(self) -> None:
        if self.next.text.lower() in _MISTAKEN_HEADINGS and self.next.text not in self.draft.columns:
            cause = f"{brief(self.next.text)} is no variable of the model and no section of an LP file"
            raise InputError(f"{cause}; the sections are Bounds, Generals, Binaries and SOS", at_line(self.line))
        column = self.declaration()
        if any(column in columns for columns in self.listed.values()):
            self.refuse_namesake(self.tokens[self.position - 1].text)
        self.listed[self.section].add(column)

    def refuse_sos2(self, name: str, kind: str, line: int) -> None:
        if kind.upper() == "S2":
            raise InputError(f"{name}: {SOS2_CAUSE}", at_line(line))

    def sos(self) -> None:
        """`name: S1:: x:1 y:2`, where the name may be missing."""
        name = "" if self.sees("name", "colon", "colon") else self.label()
        name = name or f"set {len(self.sets)}"
        if not self.sees("name", "colon", "colon") or self.next.text.upper() not in ("S1", "S2"):
            raise InputError("expected a set, such as `pair: S1:: x:1 y:2`", at_line(self.line))
        self.refuse_sos2(name, self.next.text, self.line)
        self.position += 3
        self.sets.append((name, members := []))
        while True:
            if self.sees("name", "colon", "number") or self.sees("name", "colon", "sign"):
                members.append((self.next.text, self.line))
                self.position += 2
                self.sign()
                self.take("number", "a weight")
            elif (weighted := _WEIGHTED.fullmatch(self.next.text)) and not self.sees("name", "colon"):
                members.append((weighted[1], self.line))
                self.position += 1
            else:
                return

    def known(self, name: str, line: int) -> int:
        if name not in self.draft.columns:
            raise InputError(f"the variable {brief(name)} appears nowhere else", at_line(line))
        self.declared.add(name)
        return self.draft.columns[name]

    def semi_continuous(self) -> None:
        """HiGHS writes this heading even where there is no such variable."""
        self.position -= 1
        raise self.unexpected("")

    @precision.watching()  # so that an attempt which fails counts for nothing
    def read(self) -> None:
        self.objective()
        if self.heading() == "rows":
            self.open("rows")
            while self.has_statement():
                self.row()
        statements = {"bounds": self.bound, "sos": self.sos, "semis": self.semi_continuous}
        statements |= dict.fromkeys(_LISTS, self.entry)
        while (section := self.heading()) in statements:
            self.open(section)
            while self.has_statement():
                statements[section]()
        if section != "end":
            raise self.unexpected("a linear term, Subject To, Bounds, Generals, Binaries, SOS or End")
        self.position += 1
        self.take(END.kind, "nothing after End")
        self.draft.sos1 += [(name, [self.known(*member) for member in members]) for name, members in self.sets]
        self.draft.indicators = [(self.known(*binary), value, row) for binary, value, row in self.conditions]
        refuse_open_names(self.text, self.draft.columns, self.declared, self.dialect)
