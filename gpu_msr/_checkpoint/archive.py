"""A zip archive of one JSON document, whose arrays are .npy members beside it."""

from __future__ import annotations

import io
import json
import zipfile
from typing import IO, Any

import numpy as np

from .._base.types import Array

DOCUMENT = "checkpoint.json"


class _Archive(zipfile.ZipFile):
    """One that Ctrl-C may leave unfinished, on a file that the caller closes.

    Closing an unfinished archive raises an error in place of the interrupt. So it is used without
    `with`, and has no finaliser, not even an empty method, in which an interrupt would be lost.
    """

    __del__ = staticmethod(tuple)  # type: ignore[assignment]


def write_archive(file: IO[bytes], document: dict[str, Any]) -> None:
    """Each array in the document becomes ``{"npy": member}``. Nothing is compressed, for speed."""
    members: dict[int, tuple[str, Array]] = {}  # an array that occurs twice is stored once

    def reference(value: object) -> object:
        if isinstance(value, np.ndarray):
            return {"npy": members.setdefault(id(value), (f"{len(members)}.npy", value))[0]}
        if isinstance(value, np.generic):
            return value.item()
        raise TypeError(f"{value!r} has no place in a checkpoint")

    text = json.dumps(document, default=reference, allow_nan=False)
    archive = _Archive(file, "w")
    archive.writestr(DOCUMENT, text)
    for name, array in members.values():
        with archive.open(name, "w", force_zip64=True) as member:
            np.lib.format.write_array(member, array, allow_pickle=False)
    archive.close()


def read_archive(file: IO[bytes]) -> Any:
    """The document with its arrays. A member is read whole first, which tests its checksum."""
    archive = _Archive(file)

    def resolved(entry: dict[str, Any]) -> Any:
        if entry.keys() != {"npy"}:
            return entry
        member = io.BytesIO(archive.read(entry["npy"]))
        return np.lib.format.read_array(member, allow_pickle=False)

    return json.loads(archive.read(DOCUMENT), object_hook=resolved)
