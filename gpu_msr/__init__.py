"""Fair k-min-sum-radii clustering, solved to a proved optimum."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._constraints import (
    Balance,
    ColorBounds,
    Constraint,
    EqualColors,
    ExactFairness,
    MaxShare,
    MaxSize,
    Mergeable,
    MinSize,
    Proportional,
)
from ._errors import BackendError, BackendWarning, InfeasibleError, InputError
from ._version import __version__ as __version__

if TYPE_CHECKING:
    from ._api import solve
    from ._solution import Progress, Solution
else:
    # These need NumPy, which `gpu-msr --help` should not wait for.
    _LAZY = {"solve": "._api", "Progress": "._solution", "Solution": "._solution"}

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_LAZY[name], __name__), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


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
    "MaxSize",
    "Mergeable",
    "MinSize",
    "Progress",
    "Proportional",
    "Solution",
    "solve",
]
