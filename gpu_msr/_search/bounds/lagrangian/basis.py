"""Carry a simplex basis from one round's master problem to the next, whose columns and sums differ.

They are matched by numbers that serve as names. A false match would only cost some pivots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.types import Array, Floats


class Names(NamedTuple):
    """Of all variables and sums; or of a basis, those of the basic variables and the tight sums."""

    variables: Floats = np.empty(0)
    sums: Floats = np.empty(0)

    def start_from(self, last: Names) -> Array:
        """Which of the variables, and then of the sums, are basic. A new sum's slack is."""
        return np.append(np.isin(self.variables, last.variables), ~np.isin(self.sums, last.sums))

    def of_basis(self, is_basic: Array) -> Names:
        variables, sums = np.split(is_basic, [len(self.variables)])
        return Names(self.variables[variables], self.sums[~sums])
