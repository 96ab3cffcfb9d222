"""From a path to bytes, out of whatever they are packed in."""

from __future__ import annotations

import io
import re
import sys
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import IO

from .._base.text import listing
from .._errors import InputError

MAX_BYTES = 2 << 30
_STREAMS = {  # the module that unpacks each, and its usual name
    rb"\x1f\x8b": ("gzip", "gzip"),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": ("bz2", "bz2"),
    rb"\xfd7zXZ\0": ("lzma", "xz"),
}
_MOST_LAYERS = 3
_PIECE = 1 << 20
# A stream does not say how large it is. After so many bytes, or a tenth as many packed ones, that
# is estimated from how well they were packed. Near the limit they are then only counted.
_ESTIMATE_FROM, _NEAR = 1 << 28, 0.75


def check_size(size: float, source: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{source} is larger than the limit of {MAX_BYTES >> 30} GiB")


def _read_all(stream: IO[bytes], source: str) -> bytes:
    """In pieces, because asking for the limit at once would take that much memory."""
    whole = io.BytesIO()
    while piece := stream.read(_PIECE):
        whole.write(piece)
        check_size(whole.tell(), source)
    return whole.getvalue()


class _Trickle:
    """A file whose reads are short, so that its position tells how much has been unpacked."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.length = file, file.seek(0, io.SEEK_END)
        self.tell, self.seekable = file.tell, file.seekable
        file.seek(0)

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, max(self.length >> 12, 16)))


def _unpack_stream(module: str, file: IO[bytes], source: str) -> bytes:
    packed, size, opened = _Trickle(file), 0, import_module(module).open
    whole: io.BytesIO | None = io.BytesIO()
    with opened(packed) as stream:
        while piece := stream.read(_PIECE):
            check_size(size := size + len(piece), source)
            seen = max(size, 10 * packed.tell()) / _ESTIMATE_FROM
            estimate = size * packed.length / packed.tell() if seen > 1 else 0.0
            if estimate > MAX_BYTES * (1 + 1 / seen / 8):
                raise InputError(
                    f"{source} is larger than the limit of {MAX_BYTES >> 30} GiB: judged by its "
                    f"start, it unpacks to {estimate / 2**30:.1f} GiB. If not, unpack it first"
                )
            if whole is not None and estimate < _NEAR * MAX_BYTES:
                whole.write(piece)
            else:
                whole = None
    return _read_all(opened(_Trickle(file)), source) if whole is None else whole.getvalue()


def choose_member(names: list[str], wanted: str | None, source: str) -> str:
    """The only one of an archive's files, or the one that the user has named."""
    chosen = names
    if wanted and len(names) > 1:
        spellings = [{name, PurePosixPath(name).name, PurePosixPath(name).stem} for name in names]
        chosen = [name for name, own in zip(names, spellings, strict=True) if wanted in own]
    if not names:
        raise InputError(f"{source} has no rows: it is an empty archive")
    if len(chosen) != 1:
        raise InputError(f"{source} holds {listing(names)}; choose one with --sheet")
    return chosen[0]


def _unzip(file: IO[bytes], member: str | None, source: str) -> bytes | None:
    """A .npz file is a zip of arrays. None for a workbook, which is read as a whole."""
    import zipfile

    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "xl/workbook.bin" in names or "mimetype" in names:
            kind = "an OpenDocument file" if "mimetype" in names else "an .xlsb workbook"
            raise InputError(f"{source} is {kind}, which is not read; save it as .xlsx or .csv")
        if "[Content_Types].xml" in names:
            check_size(sum(entry.file_size for entry in archive.infolist()), source)
            return None
        files = [name for name in names if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
        chosen = archive.getinfo(choose_member(files, member, source))
        check_size(chosen.file_size, source)
        with archive.open(chosen) as stream:
            return _read_all(stream, source)


def _unpack(file: IO[bytes], member: str | None, source: str) -> bytes | None:
    """What is inside, or None if this is not packed."""
    kind, head = "zip", file.read(16)
    try:
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return _unzip(file, member, source)
        for magic, (module, kind) in _STREAMS.items():  # noqa: B007 - the message below uses it
            if re.match(magic, head):
                return _unpack_stream(module, file, source)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own
        raise InputError(f"{source} is a damaged {kind} file, or a locked one: {error}") from None
    return None


def read_bytes(path: str, source: str, member: str | None = None) -> bytes:
    """The content of a file, or of standard input for "-"."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            if path != "-" and Path(path).is_file():  # a packed one need not be held whole
                check_size(Path(path).stat().st_size, source)
                data = _unpack(file, member, source)
                data = Path(path).read_bytes() if data is None else data
            else:
                data = _read_all(file, source)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
    for _ in range(_MOST_LAYERS):
        if (inside := _unpack(io.BytesIO(data), member, source)) is None:
            break
        data = inside
    return data
