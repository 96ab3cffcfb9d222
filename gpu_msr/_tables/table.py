"""A table as it was read, and the options that say how to read it."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from .._base.text import listing
from .._base.types import Array
from .._errors import InputError

Column = Sequence[str] | Array  # text cells, or numbers from a typed file


@dataclass(frozen=True)
class Reading:
    """Each option settles what is otherwise detected."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_rows: int = 0
    sheet: str | None = None


def tidy(text: str) -> str:
    """A cell without its padding, in one Unicode spelling."""
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b").strip())


def folded(name: str) -> str:
    """A name without the differences that users do not mean: case, and the kind of gap."""
    return re.sub(r"[\s_-]+", " ", tidy(name)).casefold()


@dataclass
class Table:
    """`lines` gives each row's place in the file, which `unit` names."""

    source: str
    names: list[str]
    columns: list[Column]
    lines: Array
    unit: str = "line"
    delimiter: str = ","
    short: dict[int, int] = field(default_factory=dict)  # rows that end early: their cell counts
    notes: list[str] = field(default_factory=list)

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
        return name if self.names.count(name) == 1 else str(column + 1)
