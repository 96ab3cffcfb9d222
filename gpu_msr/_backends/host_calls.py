"""How a call to the compiled kernels is packed; see entry_host.cpp."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

from ..kernels.signatures import getter, signatures
from .base import Arguments

_TERMS, _LAUNCH = "iidP", "Pqqiid"


class Call(NamedTuple):
    """For a series of kernels: each one's entry point and where its arguments start; what packs
    all their arguments; and what packs the terms and the launches."""

    entries: list[tuple[int | None, int]]
    pack_args: Callable[[Arguments], bytes]
    pack_launches: Callable[..., bytes]


@cache
def call_of(library: Any, kernels: tuple[str, ...]) -> Call:
    """No loop over the arguments runs in Python, and one that kernels share is looked up once."""
    library.msr_launch.restype = ctypes.c_longlong
    entries, layout, arguments = [], "", []
    for kernel in kernels:
        entry = ctypes.cast(getattr(library, f"msr_{kernel}"), ctypes.c_void_p).value
        entries.append((entry, struct.calcsize(layout)))
        arguments += (own := list(signatures()[kernel].arguments))
        layout += "".join("P" if a.is_array else a.dtype.char for a in own) + "0P"
    arrays, scalars = (
        list({a.name for a in arguments if a.is_array is kind}) for kind in (True, False)
    )
    get_arrays, get_scalars = getter(arrays), getter(scalars)
    in_order = getter([(arrays + scalars).index(a.name) for a in arguments])
    pack, address = struct.Struct(layout).pack, attrgetter("address")
    return Call(
        entries,
        lambda named: pack(*in_order((*map(address, get_arrays(named)), *get_scalars(named)))),
        struct.Struct(_TERMS + _LAUNCH * len(kernels)).pack,
    )
