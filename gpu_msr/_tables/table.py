"""A table as it was read, and the options that say how to read it."""

from __future__ import annotations

import difflib
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._base.text import listing
from .._base.types import Array
from .._errors import InputError

Column = Sequence[str] | Array  # text cells, or numbers from a typed file
Cells = list[Sequence[str]]  # some rows of every column, as text

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
COMMENT_MARKS = "#", "%", "//"


@dataclass(frozen=True)
class Reading:
    """Each option settles what is otherwise detected.

    The table of an older result file is read by the rules of that format `version`.
    """

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None
    comment: str | None = None
    multiline: bool | None = None
    row_names: bool | None = None
    version: int = 5

    @property
    def comment_marks(self) -> tuple[str, ...]:
        """Those that may start a comment. The one in `comment` always does."""
        if self.version < 5 or self.comment in ("", "none"):
            return ()
        return COMMENT_MARKS if self.comment is None else (self.comment, *COMMENT_MARKS)


class Wanted(NamedTuple):
    """The column names that the user gave, and the most numbers that a usable row can have.

    Those have no limit if the coordinates are named. They are `places` for `--lat-lon`.
    """

    names: list[str]
    most_numbers: int | None
    places: bool = False

    def may_include(self, column: str) -> bool:
        """Whether a column, or an entry of its lists, may be in use."""
        first = folded(column.partition(",")[0])
        named = (name.strip().isdecimal() or folded(name).startswith(first) for name in self.names)
        return self.most_numbers is not None or any(named)


def tidy(text: str) -> str:
    """A cell without its padding, in one Unicode spelling."""
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())


def folded(name: str) -> str:
    """A name without the differences that users do not mean: case, and the kind of gap."""
    return re.sub(r"[\s_-]+", " ", tidy(name)).casefold()


def _as_text(column: Column) -> Sequence[str]:
    """NumPy writes a number with the digits that its own type needs."""
    if not isinstance(column, np.ndarray):
        return column
    return list(np.where(column != column, "", column.astype(str)).tolist())


@dataclass
class Table:
    """`lines` gives each row's place in the file, which `unit` names.

    `stored` has the names and the cells of the file itself, where `columns` are not those. Of a
    large text file they are only the head and the tail, and `fetch_cell` finds any other cell.
    """

    source: str
    names: list[str] = field(default_factory=list)
    columns: list[Column] = field(default_factory=list)
    lines: Array = field(default_factory=lambda: np.zeros(0, int))
    unit: str = "line"
    delimiter: str = ","
    short: dict[int, int] = field(default_factory=dict)  # rows that end early: their cell counts
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    may_be_wider: bool = False  # a longer row would give it another column
    is_plain: bool = True  # below its top there are only rows, with no stray quote or split point
    has_marked_rows: bool = False  # that start as comments do
    decimal: str | None = None  # where the format has only one
    aside: dict[int, str] = field(default_factory=dict)  # columns that are no coordinates, and why
    lists: dict[int, range] = field(default_factory=dict)  # and the columns of their entries
    geometries: set[int] = field(default_factory=set)  # lists whose longitude comes first
    angles: dict[int, str] = field(default_factory=dict)  # and the hemispheres that they may name
    stored: tuple[list[str], Callable[[], Iterator[Cells]]] | None = None
    typed: Any = None  # the file's own Arrow table
    fetch_cell: Callable[[int, int], str] | None = None

    def cell(self, row: int, column: int) -> str:
        return self.fetch_cell(row, column) if self.fetch_cell else str(self.columns[column][row])

    def keep_as_stored(self) -> None:
        """Remember the present names and columns as the file's own."""
        columns = self.columns
        self.stored = list(self.names), lambda: iter([list(map(_as_text, columns))])

    def remark(self, text: str, is_doubt: bool = False) -> None:
        """Say what became of some lines that are no plain rows."""
        (self.warnings if is_doubt else self.notes).append(text)
        self.is_plain = False

    def add_list(self, column: int, entries: Array) -> None:
        """Give each of a column's `entries` [row][entry] a column of its own."""
        if self.stored is None:
            self.keep_as_stored()
        first, count = len(self.names), entries.shape[1]
        self.names = [*self.names, *(f"{self.names[column]}[{i}]" for i in range(count))]
        self.columns, self.lists[column] = [*self.columns, *entries.T], range(first, first + count)
        vars(self).pop("_name_counts", None)

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(self.names)

    def place(self, row: int, column: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[row]}, column {self.names[column]!r}"

    def find(self, name: str) -> int:
        """The column with this name, or else with this number, counted from 1."""
        for same in (tidy, folded):
            found = [i for i, known in enumerate(self.names) if same(known) == same(name)]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = " or ".join(str(i + 1) for i in found)
                raise InputError(
                    f"{self.source} has {len(found)} columns named {name!r}; give its number: "
                    f"{numbers}"
                )
        if name.strip().isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        known = {folded(other): other for other in self.names}
        close = [known[key] for key in difflib.get_close_matches(folded(name), known, cutoff=0.5)]
        hint = f"the closest are {listing(close)}" if close else f"it has {listing(self.names, 30)}"
        raise InputError(f"{self.source} has no column {name!r}; {hint}")

    def handle(self, column: int) -> str:
        """What `find` takes to give this column."""
        name = self.names[column]
        return name if self._name_counts[name] == 1 else str(column + 1)

    def flag_for(self, columns: list[int]) -> str:
        """The flag that chooses these columns, as it is typed in a shell."""
        handles = [str(i + 1) if "," in self.names[i] else self.handle(i) for i in columns]
        listed = shlex.quote(",".join(handles))
        return f"--columns{'=' if handles[0].startswith('-') else ' '}{listed}"
