"""What the caller and the workers tell each other.

Both run the same build, so these travel as pickles. Dask sees only their bytes, and its scheduler
needs nothing of this package.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._base.types import Array, Floats
from ..._model.frontier import Frontier, Strings
from ..._model.options import Options
from ..._model.problem import Problem


class Brief(NamedTuple):
    """All that stays the same during a search. Each worker fetches it once."""

    problem: Problem
    options: Options
    batch_size: int | None
    labels: Array  # of a valid clustering
    seated_rows: Array
    nodes: int  # so far, which sets the size of the first waves


class News(NamedTuple):
    """What each worker looks up every so many `seconds`. Once it is gone, all tasks stop."""

    cost: float  # of the caller's incumbent
    recalled: int  # the tasks up to this number are to return, so that idle workers get a share
    seconds: float


class Task(NamedTuple):
    """Search below some strings, which are sorted by bound, for so many seconds and nodes.

    `most_open` is as in `Tree`.
    """

    number: int
    strings: Strings
    cost: float
    seconds: float
    nodes: int | None
    most_open: int


class Outcome(NamedTuple):
    """What is left of a task's strings. It is pruned by `cost`, whose `labels` and `centers` come
    along unless the caller has a clustering that is as cheap."""

    frontier: Frontier
    cost: float
    labels: Array | None
    centers: Floats | None
    nodes: int
    seconds: float
    machine: str  # the worker's host name


def brief_name(search: str) -> str:
    """The Dask dataset that holds a search's brief."""
    return f"{search}-brief"


def news_name(search: str) -> str:
    return f"{search}-news"
