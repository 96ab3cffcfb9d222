"""Output files: checked before the work starts, and written whole or not at all."""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from .._errors import InputError


def _is_input(path: Path, source: str | None) -> bool:
    with suppress(OSError, ValueError):  # what does not exist is not the input
        if source is not None:
            known = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
            return os.path.samestat(known, path.stat())
    return False


def _draft_prefix(path: Path) -> str:
    """The name itself may be too long to add to."""
    return f".gpu-msr-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _draft(path: Path) -> Path:
    return path.with_name(f"{_draft_prefix(path)}{os.urandom(8).hex()}.tmp")


def check_outputs(outputs: dict[str, str | None], source: str | None) -> None:
    """Refuse paths, given by flag, that cannot be written or would destroy something."""
    seen: dict[Path, str] = {}
    for flag, name in outputs.items():
        if name is None:
            continue
        path = Path(os.path.realpath(name))
        try:
            if name == "-" or name.endswith(os.sep) or (path.exists() and not path.is_file()):
                raise InputError(f"{flag} needs the name of a regular file, not {name!r}")
            if _is_input(path, source):
                raise InputError(f"{flag} {name} is the input file, which is never overwritten")
            if (other := seen.setdefault(path, flag)) != flag:
                raise InputError(f"{other} and {flag} name the same file, {name}")
            if not path.parent.is_dir():
                raise InputError(f"{flag} {name}: the folder {Path(name).parent} does not exist")
            if path.exists() and not os.access(path, os.W_OK):
                raise InputError(f"{flag} {name} is read-only")
            (draft := _draft(path)).touch(exist_ok=False)
            draft.unlink()
        except OSError as error:
            raise InputError(f"{flag} {name} cannot be written: {error.strerror}") from None


@contextmanager
def replacing(name: str) -> Iterator[IO[bytes]]:
    """A draft that replaces a file in one step. After a failure the old one is still there."""
    path = Path(os.path.realpath(name))
    draft = _draft(path)
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{name} cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(name: str, content: bytes) -> None:
    with replacing(name) as file:
        file.write(content)


def remove_drafts(name: str) -> None:
    """Clear up after processes that were killed while they replaced this file."""
    path = Path(os.path.realpath(name))
    with suppress(OSError):
        for draft in path.parent.glob(f"{_draft_prefix(path)}*.tmp"):
            draft.unlink()
