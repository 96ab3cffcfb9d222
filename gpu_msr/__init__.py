"""Fair k-min-sum-radii clustering, solved to a proved optimum."""

from ._api import solve
from ._constraints import (
    Balance,
    ColorBounds,
    Constraint,
    EqualColors,
    ExactFairness,
    MaxShare,
    Mergeable,
    MinSize,
    Proportional,
)
from ._errors import BackendError, BackendWarning, InfeasibleError, InputError
from ._solution import Progress, Solution

__version__ = "0.1.0"

__all__ = [
    "BackendError",
    "BackendWarning",
    "Balance",
    "ColorBounds",
    "Constraint",
    "EqualColors",
    "ExactFairness",
    "InfeasibleError",
    "InputError",
    "MaxShare",
    "Mergeable",
    "MinSize",
    "Progress",
    "Proportional",
    "Solution",
    "solve",
]
