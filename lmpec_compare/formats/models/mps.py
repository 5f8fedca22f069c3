"""The sections of an MPS file, in free or fixed format."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

from ...errors import InputError, brief, suggestion
from ...model import precision, values
from .dialects import Dialect, escape_mark
from .draft import INFINITE, OBJECTIVE, SOS2_CAUSE, Draft, at_line, read_number
from .linear_model import CONSTANT_COMMENT, NEGATED_COMMENT, LinearModel, negated, without_constant_column

_ORDER = ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "SETS", "INDICATORS", "ENDATA")
_HEADING = _ORDER[:2]
_RELATIONS = {"L": "<=", "G": ">=", "E": "=", "N": ""}
_VALUED_BOUNDS = {"UP": "<=", "LO": ">=", "FX": "=", "LI": ">=", "UI": "<="}
_BARE_BOUNDS = {
    "FR": {">=": -math.inf, "<=": math.inf},
    "MI": {">=": -math.inf},
    "PL": {"<=": math.inf},
    "BV": {">=": 0.0, "<=": 1.0},
}
_BOUND_KINDS = ", ".join([*_VALUED_BOUNDS, *_BARE_BOUNDS])
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_REMEDIES = {"GENCONS": "of general constraints, only those under INDICATORS are read"}
# Sections of products. Those that name their row are a section for each row.
_PRODUCTS, _PRODUCTS_OF_A_ROW = ("QUADOBJ", "QMATRIX"), ("QSECTION", "QCMATRIX")


class _Mps:
    def __init__(self, dialect: Dialect, split: Callable[[str], list[str]]) -> None:
        self.dialect = dialect
        self.split = split
        self.draft = Draft()
        self.line = 0
        self.section = ""
        self.sections: set[str] = set()
        self.row_index: dict[str, int] = {}
        self.relations: list[str] = []
        self.has_objective = False
        self.right_sides: dict[int, float] = {}
        self.is_between_markers = False
        self.column = ""
        # Where the draft has that column's entry in each row.
        self.places: dict[int, int] = {}
        # What the current section, or column, has given so far.
        self.seen: set[object] = set()
        self.set_name: str | None = None
        # By row: the name of its section of products, and their entries, each with its line.
        self.quadratic: dict[int, tuple[str, dict[tuple[int, int], tuple[float, int]]]] = {}
        # The columns that COLUMNS lacks, each with its line. Unless a product has it, such a name is a slip.
        self.only_in_bounds: dict[str, int] = {}
        self.stated_sense: values.Sense | None = None
        # What comments say: the sense that PuLP means, and what we changed in writing the file.
        self.commented_sense: values.Sense | None = None
        self.is_negated = False
        self.constant_column = ""

    def error(self, cause: str) -> InputError:
        return InputError(cause, at_line(self.line))

    def expect(self, is_right: bool, shape: str) -> None:
        if not is_right:
            raise self.error(f"expected {shape}")

    def once(self, key: object, what: str, name: str = "") -> None:
        if key in self.seen:
            raise self.error(f"{what.format(brief(name))} is given twice")
        self.seen.add(key)

    @precision.watching()  # so that an attempt which fails counts for nothing
    def read(self, text: str) -> None:
        for self.line, line in enumerate(text.split("\n"), 1):
            if words := line.split():
                self.take(line, words)
        if self.section != "ENDATA":
            raise self.error("the file ends before ENDATA; it may be cut short")
        if not self.has_objective:
            raise InputError("there is no objective row (N)", "ROWS")
        for name, number in self.only_in_bounds.items():
            raise InputError(f"the column {brief(name)} is not in COLUMNS", at_line(number))
        for row, (section, entries) in self.quadratic.items():
            self.settle_products(row, section, entries)

    def take(self, line: str, words: list[str]) -> None:
        section = self.section
        head = words[0].upper()
        if section == "ENDATA":
            if head in (*_ORDER[1:-1], *_REMEDIES, *_PRODUCTS, *_PRODUCTS_OF_A_ROW) and len(words) <= 2:
                raise self.error(
                    f"the section {head} stands after ENDATA, where some readers take it and others do not"
                )
        elif head[0] == "*" and self.is_comment(line, words):
            self.comment(" ".join(words)[1:].strip())
        elif "COLUMNS" in self.sections and _opens_products(line, words):
            self.open_products(head, " ".join(words[1:]))
        elif section == "SOS" and line[0].isspace() and (head not in _ORDER or words[0] in self.draft.columns):
            self.sos(self.split(line))
        elif head in _ORDER and (len(words) == 1 or (head in _HEADING and section in ("", *_HEADING))):
            self.open(head, words[1:])
        elif section in ("", "NAME") or (len(words) == 1 and section != "OBJSENSE"):
            hint = _REMEDIES.get(head) or suggestion(head, _ORDER)
            raise self.error(f"{brief(words[0])} is not a section that is read; {hint}")
        else:
            # Mosel's names have a star at both ends.
            if head[0] == "*" and head[-1] != "*" and not self.draft.warnings:
                cause = f"{brief(words[0])} is read as a name, since a comment starts in the first column"
                self.draft.warnings.append(f"{at_line(self.line)}: {cause}")
            getattr(self, section.lower())(words if section == "OBJSENSE" else self.split(line))

    def is_comment(self, line: str, words: list[str]) -> bool:
        """Beyond the first column a star may start a name, such as Mosel's `*RHS*`."""
        if line[0] == "*" or "COLUMNS" not in self.sections:
            return True
        known = self.draft.columns if self.section == "SOS" else self.row_index
        is_a_name = words[0] in self.draft.columns or any(word in known for word in words[1:2])
        return not words[0].strip("*") and not is_a_name

    def open(self, head: str, rest: list[str]) -> None:
        section = "SOS" if head == "SETS" else head
        done = self.sections
        if section in done or (head in _ORDER[3:] and "ROWS" not in done) or (head == "RHS" and "RANGES" in done):
            raise self.error(f"the section {head} is repeated or out of order")
        done.add(section)
        self.section = section
        self.seen = set()
        self.set_name = None
        if head == "OBJSENSE" and rest:
            self.objsense(rest)

    def open_products(self, head: str, name: str) -> None:
        row = self.row_index.get(name) if name else OBJECTIVE
        if row is None:
            raise self.error(f"the row {brief(name)} is not in ROWS")
        if row in self.quadratic:
            raise self.error(f"the products of {brief(name) if name else 'the objective'} are given twice")
        self.quadratic[row] = head, {}
        self.section = "PRODUCTS"

    def products(self, words: list[str]) -> None:
        self.expect(len(words) == 3, "two columns and a value")
        _, entries = self.quadratic[next(reversed(self.quadratic))]
        key = self.column_of_a_product(words[0]), self.column_of_a_product(words[1])
        entry = read_number(words[2], self.line)
        if key in entries:
            if not self.dialect.splits_entries:
                raise self.error(f"the entry of {brief(words[0])} and {brief(words[1])} is given twice")
            entry = self.total(entries[key][0], entry)
        entries[key] = entry, self.line

    def total(self, first: float, second: float) -> float:
        return values.number(values.exact(first) + values.exact(second), at_line(self.line))

    def column_of_a_product(self, name: str) -> int:
        self.only_in_bounds.pop(name, None)
        return self.draft.column(name) if self.dialect.omits_columns_of_products else self.column_index(name)

    def settle_products(self, row: int, section: str, entries: dict[tuple[int, int], tuple[float, int]]) -> None:
        """QCMATRIX gives xᵀQx and the others half of that. QUADOBJ and QSECTION list only a triangle of Q."""
        is_whole = section in ("QMATRIX", "QCMATRIX")
        is_whole |= self.dialect.may_write_both_triangles and any(a != b and (b, a) in entries for a, b in entries)
        for (a, b), (entry, self.line) in entries.items():
            mirror = entries.get((b, a), (None,))[0]
            if a != b and mirror != (entry if is_whole else None):
                cause = "no mirror image of the same value" if is_whole else "a mirror image"
                wanted = "the whole symmetric matrix" if is_whole else "only one triangle of the matrix"
                raise self.error(f"this entry has {cause}, on which readers disagree; {section} lists {wanted}")
            if a <= b or not is_whole:
                self.draft.add_product(row, a, b, entry, a == b and section != "QCMATRIX", self.line)
            if a > b and section == "QCMATRIX":
                self.draft.add_product(row, a, b, entry, False, self.line)

    def comment(self, text: str) -> None:
        if sense := re.fullmatch(r"SENSE ?: ?(max|min)(?:imi[sz]e)?", text, re.IGNORECASE):
            self.commented_sense = values.sense(sense[1], at_line(self.line))
        elif text.lower() == NEGATED_COMMENT.lower():
            self.is_negated = True
        elif text.startswith(CONSTANT_COMMENT):
            self.constant_column = text.removeprefix(CONSTANT_COMMENT).strip()

    def objsense(self, words: list[str]) -> None:
        self.expect(len(words) == 1, "MIN or MAX")
        self.once("sense", "the sense")
        self.stated_sense = values.sense(words[0], at_line(self.line))

    def rows(self, words: list[str]) -> None:
        self.expect(len(words) == 2 and words[0].upper() in _RELATIONS, "N, L, G or E, and a row's name")
        relation = _RELATIONS[words[0].upper()]
        name = words[1]
        self.once(name, "the row {}", name)
        if not relation and not self.has_objective:
            self.has_objective = True
            self.row_index[name] = OBJECTIVE
            return
        self.row_index[name] = row = self.draft.add_row(name)
        self.relations.append(relation)
        if relation:
            self.draft.limit_row(row, relation, 0.0, self.line)

    def without_remark(self, words: list[str]) -> list[str]:
        """Where a row's name is due, a $ starts a comment."""
        if len(words) > 3 and words[3][0] == "$" and words[3] not in self.row_index:
            return words[:3]
        return words

    def entries(self, words: list[str], may_be_infinite: bool = False) -> list[tuple[int, float]]:
        self.expect(len(words) in (2, 4), "a name, then one or two pairs of row and value")
        found = []
        for k in range(0, len(words), 2):
            row = self.row_index.get(words[k])
            if row is None:
                raise self.error(f"the row {brief(words[k])} is not in ROWS")
            if not (self.dialect.splits_entries and self.section == "COLUMNS"):
                self.once(row, "the entry in row {}", words[k])
            found.append((row, read_number(words[k + 1], self.line, may_be_infinite and row != OBJECTIVE)))
        return found

    def columns(self, words: list[str]) -> None:
        draft = self.draft
        if len(words) == 3 and words[1].upper() == "'MARKER'":
            self.expect(words[2].upper() in ("'INTORG'", "'INTEND'"), "'INTORG' or 'INTEND'")
            self.is_between_markers = words[2].upper() == "'INTORG'"
            self.column = ""
            return
        if "'SOSORG'" in words:
            raise self.error("a set between markers is not read; write it in an SOS section")
        self.expect(bool(words), "a column's name")
        if words[0] != self.column:
            if words[0] in draft.columns:
                raise self.error(f"the entries of column {brief(words[0])} are not together")
            self.column = words[0]
            self.places = {}
            self.seen = set()
        column = draft.column(self.column)
        if self.is_between_markers:
            draft.integers.add(column)
        for row, value in self.entries(self.without_remark(words)[1:]):
            if row == OBJECTIVE:
                draft.cost[column] = self.total(draft.cost[column], value) if column in draft.cost else value
            elif row in self.places:
                draft.entries[self.places[row]] = self.total(draft.entries[self.places[row]], value)
            else:
                self.places[row] = len(draft.entries)
                draft.entry_rows.append(row)
                draft.entry_columns.append(column)
                draft.entries.append(value)

    def without_set_name(self, words: list[str], has_name: bool) -> list[str]:
        name = words[0] if has_name else ""
        if self.set_name not in (None, name):
            raise self.error(f"a second set, {brief(name)}, makes the section ambiguous")
        self.set_name = name
        return words[has_name:]

    def entries_of_a_set(self, words: list[str]) -> list[tuple[int, float]]:
        words = self.without_remark(words)
        return self.entries(self.without_set_name(words, len(words) % 2 == 1), may_be_infinite=True)

    def rhs(self, words: list[str]) -> None:
        for row, side in self.entries_of_a_set(words):
            self.right_sides[row] = side
            if row == OBJECTIVE:
                self.draft.offset = side if self.dialect.writes_constant_as_is else -side
            elif self.relations[row]:
                self.draft.limit_row(row, self.relations[row], side, self.line)

    def ranges(self, words: list[str]) -> None:
        for row, width in self.entries_of_a_set(words):
            side = self.right_sides.get(row, 0.0)
            relation = "" if row == OBJECTIVE else self.relations[row]
            self.expect(bool(relation) and math.isfinite(side), "a row with a finite right-hand side")
            sign = 1 if relation == ">=" or (relation == "=" and width > 0) else -1
            far = sign * math.inf
            if math.isfinite(width) and abs(end := values.exact(side) + sign * values.exact(abs(width))) < INFINITE:
                far = values.number(end, at_line(self.line))
            self.draft.limit_row(row, "<=" if sign > 0 else ">=", far, self.line)

    def bounds(self, words: list[str]) -> None:
        kind = words[0].upper() if words else ""
        self.expect(kind in _VALUED_BOUNDS or kind in _BARE_BOUNDS, f"one of {_BOUND_KINDS}")
        has_value = kind in _VALUED_BOUNDS or len(words) == 4
        self.expect(len(words) - has_value in (2, 3), "a kind, a set's name, a column and its bound")
        name, *rest = self.without_set_name(words[1:], len(words) - has_value == 3)
        if name not in self.draft.columns and not self.dialect.writes_all_bounds:
            self.only_in_bounds[name] = self.line
        column = self.draft.column(name)
        limits = _BARE_BOUNDS.get(kind) or {_VALUED_BOUNDS[kind]: read_number(rest[0], self.line, True)}
        for relation, value in limits.items():
            if relation != "<=" and self.draft.lower.get(column, value) != value:
                raise self.error(f"the lower bound of {brief(name)} is given twice")
            if relation != ">=" and self.draft.upper.get(column, value) != value:
                raise self.error(f"the upper bound of {brief(name)} is given twice")
            self.draft.limit_column(column, relation, value, self.line)
        if kind in ("LI", "UI", "BV"):
            self.draft.integers.add(column)

    def column_index(self, name: str) -> int:
        if name not in self.draft.columns:
            raise self.error(f"the column {brief(name)} is not in COLUMNS")
        return self.draft.columns[name]

    def sos(self, words: list[str]) -> None:
        """S1 and a name open a set. A member is `column weight`, perhaps after that name, or `column:weight`."""
        self.expect(bool(words), "a set or its member")
        sets = self.draft.sos1
        columns = self.draft.columns
        is_weighted = len(words) == 2 and words[0] in columns and values.DECIMAL.fullmatch(words[1])
        is_prefixed = len(words) == 3 and sets and words[0] == sets[-1][0] and words[1] in columns
        if words[0].upper() in ("S1", "S2") and not (is_prefixed or is_weighted):
            name = (words[2:] if words[1:2] == ["SOS"] and words[2:] else words[1:] or [f"set {len(sets)}"])[0]
            if words[0][1] == "2":
                raise self.error(f"{name}: {SOS2_CAUSE}")
            sets.append((name, []))
            return
        words = words[1:] if is_prefixed else words[0].rsplit(":", 1) if len(words) == 1 else words
        self.expect(bool(sets) and len(words) <= 2, "S1 and a set's name, or a column and its weight")
        # A weight only orders a set, so its digits are no number of the problem.
        if words[1:] and not values.DECIMAL.fullmatch(words[1]):
            read_number(words[1], self.line)
        sets[-1][1].append(self.column_index(words[0]))

    def indicators(self, words: list[str]) -> None:
        self.expect(len(words) == 4 and words[0].upper() == "IF", "IF, a row, a binary and 0 or 1")
        row = self.row_index.get(words[1], OBJECTIVE)
        value = read_number(words[3], self.line)
        is_limited = row != OBJECTIVE and bool(self.relations[row])
        self.expect(is_limited, f"a row of the kind L, G or E, found {brief(words[1])}")
        self.expect(value in (0, 1), "the value 0 or 1")
        self.once(row, "the indicator of {}", words[1])
        self.draft.indicators.append((self.column_index(words[2]), int(value), row))

    def settle_sense(self) -> None:
        draft = self.draft
        draft.sense = self.stated_sense or self.commented_sense
        if self.commented_sense not in (None, draft.sense):
            cause = f"OBJSENSE says {draft.sense}, but a comment says {self.commented_sense}"
            raise InputError(f"{cause}; delete one of the two")
        if self.is_negated and draft.sense == "max":
            raise InputError("the file maximises, but its comment says that it minimises; delete one of the two")
        if self.dialect.negates_under_comment and self.commented_sense == "max":
            self.is_negated = True
            draft.sense = "min"
        elif self.is_negated:
            draft.sense = "min"

    def model(self, name: str, escape: str) -> LinearModel:
        draft = self.draft
        # A marked integer with no bounds is binary.
        draft.upper |= {k: 1.0 for k in draft.integers if not draft.is_bounded(k)}
        if draft.offset and self.dialect.writes_constant_as_is:
            draft.warnings.append(
                f"the objective's constant is read as {draft.offset:g}, as {self.dialect.writer} means it. "
                "Most other solvers read it with the opposite sign"
            )
        free_rows = [row for row, relation in enumerate(self.relations) if not relation]
        model = replace(draft.model(name, escape), free_rows=free_rows)
        return without_constant_column(negated(model) if self.is_negated else model, self.constant_column)


def _opens_products(line: str, words: list[str]) -> bool:
    if len(words) == 1:
        return words[0].upper() in _PRODUCTS
    return words[0].upper() in _PRODUCTS_OF_A_ROW and (len(words) == 2 or not line[0].isspace())


def _fixed_fields(line: str) -> list[str]:
    gaps = zip((0, *(end for _, end in _FIXED_FIELDS)), (*(start for start, _ in _FIXED_FIELDS), len(line)))
    if any(line[start:end].strip() for start, end in gaps):
        return []
    return [word for start, end in _FIXED_FIELDS if (word := line[start:end].strip())]


def _widened_fields(line: str) -> list[str]:
    """CPLEX widens the fixed format for long names, and keeps two blanks between its fields."""
    if line[0] != " " or line[3:4].strip():
        return []
    return [word for word in (line[:3].strip(), *re.split(r"\s{2,}", line[4:].strip())) if word]


def read_mps(text: str, name: str, dialect: Dialect) -> tuple[LinearModel, Draft]:
    """Names may hold blanks only where the fields stand in columns."""
    failures = []
    for split in (str.split, _fixed_fields, _widened_fields):
        reader = _Mps(dialect, split)
        try:
            reader.read(text)
        except InputError as error:
            failures.append((reader.line, error))
            continue
        reader.settle_sense()
        return reader.model(name, escape_mark(text)), reader.draft
    # The layout that got furthest is the file's own.
    raise max(failures, key=lambda failure: failure[0])[1]
