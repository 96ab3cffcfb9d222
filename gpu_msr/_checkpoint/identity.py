"""What a checkpoint knows of its problem, so that it is never used for another.

These values are part of the file format. They say what the problem means, not how it was spelt:
the names of colours play no part, and constraints count by the ranges that they give.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.rows import digest
from .._base.text import counted
from .._base.types import Array, Floats
from .._model.problem import Problem

Identity = dict[str, Any]

PROBES = 16


def _answers(predicate: Callable[[Array], object], points: Floats) -> list[int]:
    """For some fixed orders of the rows, how many it takes until a predicate turns true.

    A function cannot be compared with another, but a changed threshold or column shows here.
    """
    (n, d), answers = points.shape, []
    orders = [np.argsort(points[:, t], kind="stable") for t in range(min(d, 4))]
    for probe in range(PROBES):
        order = np.roll(orders[probe % len(orders)], probe * n // PROBES)
        low, high = 0, n + 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if predicate(np.sort(order[:middle])) else (middle, high)
        answers.append(high)
    return answers


def identity_of(problem: Problem) -> Identity:
    given, rules = problem.given, problem.rules
    return {
        "shape": list(given.points.shape),
        "points": digest(given.points, "<f8"),
        "k": problem.k,
        "power": problem.objective.stored,
        "outliers": problem.outliers,
        "min_size": rules.min_size,
        "max_size": None if rules.mergeable else rules.max_size,
        "colors": [digest(column.codes, "u1") for column in given.columns],
        "shares": [[str(color.low), str(color.high)] for color in rules.colors],
        "predicates": [_answers(predicate, given.points) for predicate in rules.predicates],
    }


def difference(theirs: Identity, ours: Identity) -> str | None:
    """In words, the first way in which the problem of a checkpoint is not ours."""
    sizes = ["{:,} rows in {:,} dimensions".format(*side["shape"]) for side in (theirs, ours)]
    one_has_colors = bool(theirs["colors"]) != bool(ours["colors"])
    limits = [
        f"a max size of {x}" if (x := side["max_size"]) else "no max size"
        for side in (theirs, ours)
    ]
    causes = {
        "shape": f"other points: {sizes[0]}, not {sizes[1]}",
        "points": "other points: their coordinates, their scaling or their order differ",
        "k": f"k = {theirs['k']}, not {ours['k']}",
        "power": f"power {float(theirs['power']):g}, not {float(ours['power']):g}",
        "outliers": f"{counted(theirs['outliers'], 'outlier')}, not {ours['outliers']}",
        "min_size": f"a min size of {theirs['min_size']}, not {ours['min_size']}",
        "max_size": "{}, not {}".format(*limits),
        "colors": "other constraints on the colours" if one_has_colors else "other colours",
        "shares": "other constraints on the colours",
        "predicates": "other Mergeable predicates",
    }
    return next((cause for key, cause in causes.items() if theirs[key] != ours[key]), None)
