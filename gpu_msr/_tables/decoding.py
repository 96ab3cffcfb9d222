"""From bytes to text."""

from __future__ import annotations

import codecs

from .._errors import InputError

_MARKS = (  # UTF-32's little-endian mark starts like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and delimiters have a zero byte in UTF-16, always on the same side.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > min(len(data), 4096) // 8 and min(even, odd) * 8 <= max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, encoding: str | None, source: str, notes: list[str]) -> str:
    """The text of a file. A guessed code page changes no number, and is noted."""
    encoding = encoding or evident_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known text encoding") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{source} is not valid {encoding} ({error}); set --encoding"
            ) from None
        # Windows leaves five bytes unassigned. They pass as themselves, so labels stay distinct.
        table = "".join(bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(256))
        text = codecs.charmap_decode(data, "strict", table)[0]
        notes.append(
            f"{source} is not UTF-8, so it is read as Windows-1252; if names look wrong, set "
            "--encoding"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{source} is not a text table: it has zero bytes; if it is text, set --encoding"
        )
    return text
