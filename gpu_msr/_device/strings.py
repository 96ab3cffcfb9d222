"""Between candidates in the pool and strings over row numbers."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.types import Array
from .._model.frontier import NO_ROW, PIECE, Backlog, Strings
from ..kernels.constants import K
from .pool import Pool
from .sites import Sites
from .working_set import WorkingSet


class Grading(NamedTuple):
    """The keys that `grade` gave to the first `used` slots, by their name in the pool.

    The candidates that they call open hold all that was left to search, the wave included. Until
    the wave after the next, kernels only raise their floors and bounds, and reuse none of their
    slots.
    """

    keys: str
    used: int


def plant_args(strings: Strings, sites: Sites, working_set: WorkingSet) -> dict[str, Any]:
    """What `plant` needs to know of some strings. Their witnesses are seated if need be."""
    tables = {
        "string_seats": (working_set.seats_of(strings.rows), "i4"),
        "string_owners": (strings.owners, "i1"),
        "string_floors": (strings.floors, "f8"),
        "string_ceilings": (strings.ceilings, "f8"),
        "string_bounds": (strings.bounds, "f8"),
    }
    args: dict[str, Any] = {"width": strings.rows.shape[1], "ranged": strings.floors.shape[1]}
    for name, (table, kind) in tables.items():
        args[name] = sites.backend.upload(table if table.size else [[0]] * len(table), kind)
    return args


def open_strings(
    grading: Grading, pool: Pool, sites: Sites, working_set: WorkingSet, cutoff: float
) -> Backlog | None:
    """The candidates that were open at a grading; None if some had found their rows too short."""
    download, used = sites.backend.download, grading.used
    roles, bounds = download(pool[grading.keys], used) // K.GRADES, download(pool["bounds"], used)
    slots = np.flatnonzero((roles != K.VACANT) & (bounds < cutoff))
    slots = slots[np.argsort(bounds[slots])]
    if len(slots) and bounds[slots[0]] < 0:
        return None
    strings = download(pool["strings"], used)
    balls = download(pool["balls"], used).reshape(used, pool.k, -1) if sites.colors else None
    row_of_seat = np.append(working_set.rows(), NO_ROW).astype(np.int32)

    def piece(some: Array) -> Strings:
        heads = strings[some, : K.STRING_FIELDS]
        width = int(heads[:, K.LENGTH].max())
        symbols = strings[some, K.STRING_FIELDS : K.STRING_FIELDS + width]
        symbols[np.arange(width, dtype=np.int32) >= heads[:, K.LENGTH, None]] = -1
        owners = symbols.astype(np.int8)  # their claims
        owners[owners == K.OUTLIER] = -1
        floors = ceilings = np.empty((len(some), 0))
        if balls is not None:
            is_open = np.arange(pool.k) < heads[:, K.OPENED, None]
            floors = np.where(is_open, balls[some, :, pool.d + K.FLOOR], 0.0)
            ceilings = balls[some, :, pool.d + K.CEILING]
            ceilings[~is_open | (ceilings >= K.HUGE_VALUE)] = math.inf
        return Strings(row_of_seat[symbols >> K.CLAIM_BITS], owners, floors, ceilings, bounds[some])

    return Backlog(piece(slots[i : i + PIECE]) for i in range(0, len(slots), PIECE))
