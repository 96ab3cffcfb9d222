"""Integer programmes, with nothing taken on trust.

`proof` has the exact arithmetic that every answer rests on. `search` is a branch and bound that
asks HiGHS for hints.
"""

from .proof import IntegerProgramme, Ranges
from .search import whole_solution

__all__ = ["IntegerProgramme", "Ranges", "whole_solution"]
