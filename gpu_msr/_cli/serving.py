"""What the commands that solve have in common: their output files and their Dask client."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import click

from .._base.files import write_atomically
from .._errors import InputError
from .console import tell

# Names that promise a format which that flag does not write.
_OTHER_FORMATS = {
    "--out": (".csv", ".tsv", ".parquet", ".feather", ".xlsx", ".geojson", ".gz", ".zip"),
    "--labels": (".json", ".geojson", ".npy", ".npz", ".xls", ".ods", ".arff", ".zip", ".zst"),
}


def is_map(path: str | None) -> bool:
    return PurePath(path or "").suffix.lower() == ".geojson"


def warn_of_names(out: str | None, labels: str | None) -> None:
    for (flag, suffixes), path in zip(_OTHER_FORMATS.items(), (out, labels), strict=True):
        if path and path.lower().endswith(suffixes):
            kind = "plain JSON" if flag == "--out" else "CSV"
            way = "; solve --lat-lon --out writes GeoJSON" * is_map(path)
            tell("warning", f"{flag} {path} will hold {kind}, in spite of its name{way}")


def write_files(files: list[tuple[str | None, Callable[[str], bytes]]]) -> bool:
    """Write each file that was asked for. One that fails does not cost the others."""
    written = True
    for path, content in files:
        try:
            if path is not None:
                write_atomically(path, content(path))
        except InputError as error:
            tell("error", error)
            written = False
    return written


def client_of(scheduler: str | None) -> Any:
    """A Dask client, which is closed with the command."""
    if scheduler is None:
        return None
    from .._search.spread.connecting import connected  # asyncio is slow to import

    return click.get_current_context().with_resource(connected(scheduler))
