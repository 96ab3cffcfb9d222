"""What tells a build of the host kernels from a stale one. `setup.py` runs this file on its own."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest(folder: Path) -> int:
    """63 bits of a hash of the C++ in a folder, whatever its line ends."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".h", ".cpp"))
    source = b"".join(path.read_bytes() for path in paths if not path.name.startswith("."))
    return int(hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16], 16) >> 1
