"""How column generation is tuned to its exact pricer.

Boxes like duals that are spread, which an interior solution has. Strings grow with the cube of the
active sites, so they need a vertex, which has few.
"""

from __future__ import annotations

from typing import NamedTuple


class Tuning(NamedTuple):
    by_strings: bool
    settings: dict[str, str]  # of HiGHS
    entry_effort: float  # of solving the master, for each entry of its matrix
    merges_sums: bool  # whether aggregates that no ball tells apart share a dual
    spare_per_site: int  # further columns that are kept, since a vertex's duals run wild without
    new_per_ball: int  # further columns in a round, where they differ more
    smoothing: float  # the share of the best duals in those that are priced next (Wentges)
    small_dual: float  # of the mean; while the duals are unsettled, a smaller one is dropped


FOR_BOXES = Tuning(
    by_strings=False,
    settings={"solver": "ipx", "run_crossover": "off"},
    entry_effort=1500,
    merges_sums=True,
    spare_per_site=0,
    new_per_ball=0,
    smoothing=0.7,
    small_dual=0.0,
)
FOR_STRINGS = Tuning(
    by_strings=True,
    settings={"solver": "simplex"},
    entry_effort=350,
    merges_sums=False,
    spare_per_site=3,
    new_per_ball=8,
    smoothing=0.8,
    small_dual=0.25,
)


def tuning_of(by_strings: bool) -> Tuning:
    return FOR_STRINGS if by_strings else FOR_BOXES
