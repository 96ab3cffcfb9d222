"""Output files: checked before the work starts, and written whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from .._errors import InputError


def _is_input(path: Path, source: str | None) -> bool:
    with suppress(OSError, ValueError):  # what does not exist is not the input
        if source is not None:
            known = os.fstat(sys.stdin.fileno()) if source == "-" else os.stat(source)
            return os.path.samestat(known, path.stat())
    return False


def _draft(path: Path) -> Path:
    return path.with_name(f".gpu-msr-{secrets.token_hex(8)}.tmp")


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


def write_atomically(name: str, content: bytes) -> None:
    """Replace a file in one step. After a failure the old one is still there."""
    path = Path(os.path.realpath(name))
    draft = _draft(path)
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{name} cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
