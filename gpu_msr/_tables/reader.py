"""Read any supported file as a table. The content says what it is, not the name."""

from __future__ import annotations

import gc

from .._errors import InputError
from .decoding import decode, read_bytes
from .delimited import split
from .layout import lay_out
from .table import Reading, Table
from .typed import read_npy, read_parquet, read_xlsx


def read_table(path: str, reading: Reading, wanted: list[str]) -> Table:
    """`path` is "-" for standard input, and `wanted` are column names that the user gave."""
    source = "standard input" if path == "-" else path
    data = read_bytes(path, source)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, source)
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, source)
    if data.startswith(b"PK\x03\x04"):
        return read_xlsx(data, reading, wanted, source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{source} is an old .xls or an encrypted workbook; save it as .xlsx or .csv"
        )
    notes: list[str] = []
    collecting = gc.isenabled()
    gc.disable()  # the collector would walk millions of new lists again and again
    try:
        rows, lines, delimiter = split(
            decode(data, reading.encoding, source, notes), reading, source
        )
        table = lay_out(rows, lines, reading, wanted, source, "line")
        del rows
    finally:
        if collecting:
            gc.enable()
    table.delimiter, table.notes = delimiter, notes + table.notes
    return table
