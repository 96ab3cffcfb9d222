"""Read any supported file as a table. The content says what it is, not the name."""

from __future__ import annotations

import gc

from .arff import is_arff, read_arff
from .arrow import read_feather, read_parquet
from .decoding import decode
from .delimited import split
from .foreign import refuse_foreign
from .layout import lay_out
from .table import Reading, Table, Wanted
from .tsplib import is_tsplib, read_tsplib
from .typed import read_npy
from .workbook import read_xlsx

_HEAD = 1 << 16  # characters; the comments of an ARFF file can be long


def read_typed(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table | None:
    """The table in a file that is no text, or None if it is text."""
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, source)
    if data.startswith(b"PAR1") and b"\0" in data:
        return read_parquet(data, source, reading, wanted)
    if data.startswith((b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff")):
        return read_feather(data, source, reading, wanted)
    if data.startswith(b"PK\x03\x04"):
        return read_xlsx(data, reading, wanted.names, source)
    refuse_foreign(data[:512], source)
    return None


def is_delimited(text: str, source: str, reading: Reading) -> bool:
    """Whether it is none of the text formats that have a grammar of their own."""
    if reading.version == 1:
        return True
    if reading.delimiter is None and not reading.skip_rows:
        refuse_foreign(text[:_HEAD], source)
    has_grammar = is_arff(text[:_HEAD]) or is_tsplib(text[:_HEAD], reading.version > 3)
    return bool(reading.skip_rows) or not has_grammar


def read_delimited(
    text: str, source: str, reading: Reading, wanted: Wanted, unseen_rows: int = 0
) -> Table:
    table, collecting = Table(source), gc.isenabled()
    gc.disable()  # the collector would walk millions of new lists again and again
    try:
        rows, lines = split(text, table, reading, wanted.most_numbers)
        lay_out(table, rows, lines, reading, wanted.names, unseen_rows)
        del rows
    finally:
        if collecting:
            gc.enable()
    return table


def read_text(data: bytes, source: str, reading: Reading, wanted: Wanted) -> Table:
    notes: list[str] = []
    text = decode(data, reading.encoding, source, notes)
    if is_delimited(text, source, reading):
        table = read_delimited(text, source, reading, wanted)
    else:
        table = (read_arff if is_arff(text[:_HEAD]) else read_tsplib)(text, source)
    table.notes[:0] = notes
    return table
