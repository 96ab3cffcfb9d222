"""The function that Dask runs. It first checks that the worker has the caller's build."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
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


def entry() -> Callable[[str, str, bytes], Reply]:
    """A local function is sent by value, so it runs where this package is missing.

    It must use no name from outside itself.
    """

    def gpu_msr_task(wanted: str, search: str, task: bytes) -> Reply:
        from importlib import import_module

        address = import_module("distributed").get_worker().address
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

    return gpu_msr_task
