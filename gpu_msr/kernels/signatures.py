"""The kernels' argument lists, read from the headers so that they are written once."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache

import numpy as np

from .constants import SOURCES

_DTYPES = {"double": "f8", "int": "i4", "Bits": "u4", "Mask": "u8", "Label": "i1"}


@dataclass(frozen=True)
class Argument:
    name: str
    dtype: np.dtype
    is_array: bool


@dataclass(frozen=True)
class Signature:
    """`by_team` says whether a team or a single lane works on each item."""

    by_team: bool
    arguments: tuple[Argument, ...]


@cache
def signatures() -> dict[str, Signature]:
    """Every kernel's signature, by name."""
    text = "".join(path.read_text() for path in sorted(SOURCES.glob("*.h"))).replace("\\\n", " ")
    lists = dict(re.findall(r"#define (\w+_ARGS)\(X\)(.*)", text))

    def arguments(name: str) -> tuple[Argument, ...]:
        body = re.sub(r"(\w+_ARGS)\(X\)", lambda inner: lists[inner[1]], lists[name])
        found = re.findall(r"X\((?:const )?(\w+)(\*?), (\w+)\)", body)
        return tuple(Argument(n, np.dtype(_DTYPES[kind]), bool(star)) for kind, star, n in found)

    return {
        name: Signature(worker == "TEAM", arguments(listed))
        for worker, name, listed in re.findall(r"(TEAM|LANE)\((\w+), \w+, (\w+_ARGS)\)", text)
    }
