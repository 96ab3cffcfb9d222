"""Users' text, made safe to show."""

import math
import unicodedata

_HIDDEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}  # controls, which could drive a terminal or reorder a line
_NO_XML = "\ufffe\uffff"  # no SVG may hold these


def printable(text: object, most: int | None = None) -> str:
    """The text with control characters written as escapes, cut to `most` characters."""
    shown = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in _HIDDEN or char in _NO_XML else char
        for char in str(text)
    )
    return shown if most is None or len(shown) <= most else shown[: most - 3] + "..."


def first_line(error: object) -> str:
    lines = [line.strip() for line in str(error).splitlines() if line.strip("= \t")]
    return lines[0] if lines else type(error).__name__


def listing(names: list[str], most: int = 12) -> str:
    """Names with commas between them, and a count in place of a long tail."""
    tail = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + tail


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def in_bytes(count: float) -> str:
    """Three digits, in the unit that suits them."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "unbounded"
    return f"{share:.1%}" if share >= 0.1 else f"{100 * share:.2g}%"


def aligned(rows: list[list[str]], left: tuple[int, ...] = ()) -> list[str]:
    """A table's lines. Columns are aligned to the right, except those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if i in left else cell.rjust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
