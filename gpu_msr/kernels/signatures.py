"""The kernels' argument lists, read from the headers so that they are written once."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from .constants import SOURCES

Getter = Callable[[Any], tuple[Any, ...]]
_DTYPES = {"double": "f8", "float": "f4", "int": "i4", "Bits": "u4", "Mask": "u8", "Label": "i1"}


@dataclass(frozen=True)
class Argument:
    name: str
    dtype: np.dtype
    is_array: bool
    is_written: bool  # an array that the kernel may change


@dataclass(frozen=True)
class Signature:
    """`worker` is one of those in kernels.h."""

    worker: str
    arguments: tuple[Argument, ...]

    @cached_property
    def by_team(self) -> bool:
        """Whether all the lanes of a team can work on one item."""
        return self.worker not in ("LANE", "SQUAD")

    @cached_property
    def has_scratch(self) -> bool:
        return self.worker != "TEAM"

    @cached_property
    def arrays(self) -> tuple[str, ...]:
        return tuple(a.name for a in self.arguments if a.is_array)

    @cached_property
    def written(self) -> tuple[str, ...]:
        return tuple(a.name for a in self.arguments if a.is_written)


def getter(keys: Sequence[Any]) -> Getter:
    """An `itemgetter`, which runs no loop in Python, that gives a tuple for any number of keys."""
    return itemgetter(*keys) if len(keys) > 1 else lambda source: tuple(source[key] for key in keys)


@cache
def signatures() -> dict[str, Signature]:
    """Every kernel's signature, by name."""
    text = "".join(path.read_text() for path in sorted(SOURCES.rglob("*.h"))).replace("\\\n", " ")
    lists = dict(re.findall(r"#define (\w+_ARGS)\(X\)(.*)", text))

    def expanded(name: str) -> str:
        return re.sub(r"(\w+_ARGS)\(X\)", lambda inner: expanded(inner[1]), lists[name])

    def arguments(name: str) -> tuple[Argument, ...]:
        found = re.findall(r"X\((const )?(\w+) ?(\*?), (\w+)\)", expanded(name))
        return tuple(
            Argument(name, np.dtype(_DTYPES[kind]), bool(star), bool(star and not const))
            for const, kind, star, name in found
        )

    kernels = re.findall(r"(\w*(?:TEAM|LANE|SQUAD|CREW))\((\w+), [\w<>]+, (\w+_ARGS)\)", text)
    return {name: Signature(worker, arguments(listed)) for worker, name, listed in kernels}
