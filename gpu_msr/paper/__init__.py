"""The approximation scheme of Drexler, Hennes, Lahiri, Schmidt and Wargalla, as printed.

See "Approximating Fair k-Min-Sum-Radii in Euclidean Space" (2023). docs/paper.md maps the paper to
these functions, and lists where they deviate from it.
"""

from ._clustering import solve
from ._radii import coreset_radii, k_center_interval, largest_radius_grid, smaller_radius_grid
from ._selection import Selection, selection
from ._theory import Covering, Schedule, schedule, separated_covering

__all__ = [
    "Covering",
    "Schedule",
    "Selection",
    "coreset_radii",
    "k_center_interval",
    "largest_radius_grid",
    "schedule",
    "selection",
    "separated_covering",
    "smaller_radius_grid",
    "solve",
]
