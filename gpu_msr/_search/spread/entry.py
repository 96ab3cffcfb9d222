"""What Dask runs. It first checks that the worker has the caller's Python and build."""

from __future__ import annotations

import hashlib
import inspect
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from ..._version import __version__

# A worker's address, why it is unfit or else "", and a pickled `Outcome` or else None.
Reply = tuple[str, str, bytes | None]


@cache
def build() -> str:
    """The version with a digest of the source, since two checkouts may share a version."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*"), key=Path.as_posix):
        if path.suffix in (".py", ".h", ".cpp", ".cu"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (build {digest.hexdigest()[:8]})"


def python() -> str:
    """Bytecode, as in a pickled predicate, runs on no other."""
    return "{}.{}".format(*sys.version_info)


def _enter(wanted_python: str, wanted: str, search: str, task: bytes) -> Reply:
    """It runs where this package may be missing, so it must use no name from outside itself."""
    from importlib import import_module

    address = import_module("distributed").get_worker().address
    if (found := "{}.{}".format(*import_module("sys").version_info)) != wanted_python:
        return address, f"runs Python {found}, but the caller runs {wanted_python}", None
    try:
        found = f"{import_module('gpu_msr').__version__} (an unknown build)"
    except ImportError as error:
        return address, f"cannot import gpu-msr ({error})", None
    try:
        found = import_module("gpu_msr._search.spread.entry").build()
    except ImportError as error:
        if not (error.name or "").startswith("gpu_msr"):
            return address, f"cannot import gpu-msr ({error})", None
    if found != wanted:
        return address, f"has gpu-msr {found}, but the caller has {wanted}", None
    return address, *import_module("gpu_msr._search.spread.worker").perform(search, task)


@cache
def _source() -> str:
    return f"from __future__ import annotations\n{inspect.getsource(_enter)}"


def entry(search: str, task: bytes) -> Callable[[], Reply]:
    """A call of `_enter` that travels as source text.

    A pickled function would be bytecode, which can crash a process of another Python.
    """
    names = {"source": _source(), "arguments": (python(), build(), search, task)}
    return partial(eval, "exec(source, globals()) or _enter(*arguments)", names)
