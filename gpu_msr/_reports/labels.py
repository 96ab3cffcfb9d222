"""The input rows with a cluster column, in the format that the file's name says."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.util import find_spec
from itertools import chain
from pathlib import PurePath
from typing import Any

import numpy as np

from .._base.types import Array
from .._errors import InputError
from .._tables import numbers
from .._tables.dataset import Dataset
from .._tables.numbers import is_infinite, is_number
from .._tables.table import Cells, Table

_PARQUET, _FEATHER = (".parquet", ".parq", ".pq"), (".feather", ".arrow")
_LIBRARIES = dict.fromkeys(_PARQUET + _FEATHER, "pyarrow") | {".xlsx": "openpyxl"}
_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_SHEET_ROWS = 1 << 20
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
# The same for a whole column at once, less the plain negative numbers that are in most columns.
_SUSPECT = re.compile(rf"\0(?!-\d+[.,]?\d*(?:[eE][+-]?\d+)?\0)(?:{_FORMULA.pattern})")


def _inert(cells: Sequence[str]) -> Sequence[str]:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not _SUSPECT.search("\0" + "\0".join(cells) + "\0"):
        return cells
    return [
        "'" + cell if _FORMULA.match(cell) and not (is_number(cell) or is_infinite(cell)) else cell
        for cell in cells
    ]


def check_labels(path: str | None) -> None:
    """Refuse a file that could not be made, before any work is done for it."""
    library = _LIBRARIES.get(PurePath(path or "").suffix.lower())
    if library and not find_spec(library):
        raise InputError(
            f'--labels {path} needs {library}; run pip install ".[tables]" in the gpu-msr checkout'
        )


def _stored(data: Dataset) -> tuple[Table, list[str], Iterator[Cells]]:
    table = data.table
    assert table is not None
    if table.stored is None:
        table.keep_as_stored()
    assert table.stored is not None
    return table, table.stored[0], table.stored[1]()


def _added(data: Dataset, labels: dict[str, Array], names: list[str]) -> tuple[list[str], Array]:
    """New names, and the clusters [labelling][row]. An outlier has -1, and a dropped row None."""
    assert data.kept is not None
    clusters = np.full((len(labels), len(data.kept)), None, object)
    clusters[:, data.kept] = list(labels.values())
    added, taken = list(labels), {name.casefold() for name in names}
    while taken & set(added):
        added = [f"{name}_" for name in added]
    return added, clusters


def labelled_csv(data: Dataset, labels: dict[str, Array], tabs: bool = False) -> bytes:
    table, names, batches = _stored(data)
    (added, clusters), out = _added(data, labels, names), io.StringIO()
    # Semicolons stay, because they come with decimal commas and a spreadsheet that expects both.
    writer = csv.writer(out, delimiter="\t" if tabs else ";" if table.delimiter == ";" else ",")
    writer.writerow([*_inert(names), *added])
    done = 0
    for columns in batches:
        own = clusters[:, done : (done := done + len(columns[0]))]
        writer.writerows(zip(*map(_inert, columns), *own.tolist(), strict=True))
    text = out.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _typed(cells: list[str], decimal: str | None) -> list[Any]:
    """Numbers, if that loses nothing: a code such as 007, or one of many digits, stays text."""
    filled = [cell.strip() for cell in cells if not numbers.is_missing(cell)]
    if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})", cell) for cell in filled) and filled:
        return [None if numbers.is_missing(cell) else int(cell) for cell in cells]
    mark = decimal or numbers.proved_mark(filled) or "."
    values = numbers.parse_column(cells, mark)
    is_code = re.search(r"(?m)^[+-]?(0\d|\d{16,}$)", "\n".join(filled))
    if is_code or not 0 < len(filled) == np.count_nonzero(values == values):
        return [cell or None for cell in cells]
    return [value if value == value else None for value in values.tolist()]


def _typed_columns(data: Dataset) -> list[list[Any]]:
    table, _, batches = _stored(data)
    return [
        _typed(list(chain(*own)), data.decimal or table.decimal)
        for own in zip(*batches, strict=True)
    ]


def _arrow_file(data: Dataset, labels: dict[str, Array], suffix: str) -> bytes:
    """The columns of a Parquet or Feather file keep their types."""
    import pyarrow.feather
    import pyarrow.parquet

    table, names, _ = _stored(data)
    whole = table.typed
    if whole is None:
        whole = pyarrow.table(list(map(pyarrow.array, _typed_columns(data))), names)
    for name, clusters in zip(*_added(data, labels, names), strict=True):
        whole = whole.append_column(name, pyarrow.array(clusters, pyarrow.int64()))
    # What pandas has recorded may name an index that is gone.
    kept = {key: value for key, value in (whole.schema.metadata or {}).items() if key != b"pandas"}
    write = pyarrow.parquet.write_table if suffix in _PARQUET else pyarrow.feather.write_feather
    write(whole.replace_schema_metadata(kept), out := io.BytesIO())
    return out.getvalue()


def _workbook(data: Dataset, labels: dict[str, Array]) -> bytes:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    names = _stored(data)[1]
    added, clusters = _added(data, labels, names)
    sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet("clusters")

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"  # and never a formula
        return text

    for row in chain([names + added], zip(*_typed_columns(data), *clusters.tolist(), strict=True)):
        sheet.append(list(map(cell, row)))
    book.save(out := io.BytesIO())
    return out.getvalue()


def check_room(path: str | None, data: Dataset) -> None:
    if (
        PurePath(path or "").suffix.lower() == ".xlsx"
        and len(_stored(data)[0].lines) >= _SHEET_ROWS
    ):
        raise InputError(f"--labels {path}: a sheet has no room for so many rows; take .parquet")


def label_file(path: str, data: Dataset, labels: dict[str, Array]) -> bytes:
    """With a column for each of some labellings."""
    name = PurePath(path.lower())
    if packer := _PACKERS.get(name.suffix):
        content = labelled_csv(data, labels, name.stem.endswith(".tsv"))
        return bytes(import_module(packer).compress(content))
    if name.suffix in _PARQUET + _FEATHER:
        return _arrow_file(data, labels, name.suffix)
    if name.suffix == ".xlsx":
        return _workbook(data, labels)
    return labelled_csv(data, labels, name.suffix == ".tsv")
