"""The valid clustering that a solve starts from, or why there is none.

The union of valid clusters meets every constraint but a max size. So without one, there is a valid
clustering only if a single cluster is valid. With one, the clusters' colour counts come from an
integer programme.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.clock import Clock, TimeUp
from .._base.integer import whole_solution
from .._base.rows import alike, scatter
from .._base.text import counted
from .._base.types import Array
from .._errors import InfeasibleError, InputError, UndecidedError
from .problem import Problem
from .sharing.lots import Lots
from .sharing.programme import sharing_programme
from .trimming import trim

_LEAST_SECONDS = 10.0  # a short time limit must not turn feasible input into an error
_NONE = "no clustering can meet the constraints"


def first_clustering(problem: Problem, clock: Clock) -> Array:
    """Its labels."""
    n, rules = len(problem.points), problem.rules
    if problem.outliers >= n and rules.active:  # no cluster at all is valid, and free
        return np.full(n, -1, np.int8)
    if not rules.predicates:
        clock = Clock(max(clock.limit, _LEAST_SECONDS))
    if rules.mergeable:
        return _one_cluster(problem, clock)
    counts = _cluster_counts(problem)
    _one_cluster(replace(problem, rules=rules.without_max_size()), clock)
    return _several_clusters(problem, counts, clock)


def _one_cluster(problem: Problem, clock: Clock) -> Array:
    rules, outliers = problem.rules, problem.outliers
    try:
        labels = trim(rules, np.zeros(len(problem.points), np.int8), outliers, clock)
    except TimeUp:
        raise InputError(
            "the time limit passed before any choice of outliers met the constraints"
        ) from None
    except UndecidedError:
        raise InputError(
            "no choice of outliers was found that meets the constraints, but it is not proved "
            "that there is none; allow more outliers, or give a valid clustering as init"
        ) from None
    if labels is not None:
        return labels
    faults = rules.faults(rules.counts_of(slice(None)))
    raise InfeasibleError(
        _NONE
        + f", even with {outliers} outliers" * bool(outliers)
        + ": in the whole input, "
        + ("; ".join(faults) or "the Mergeable predicate is false")
    )


def _cluster_counts(problem: Problem) -> range:
    """The numbers of clusters that the sizes allow."""
    rules, n, k = problem.rules, len(problem.points), problem.k
    least, most, kept = rules.least_size, rules.most_size, n - problem.outliers
    rows = counted(kept, "row") + " that are no outliers" * bool(problem.outliers)
    cause = ""
    if rules.min_size > rules.max_size:
        cause = f"the min size {rules.min_size:,} is above the max size {rules.max_size:,}"
    elif least > most:
        cause = f"no cluster of at most {counted(rules.max_size, 'row')} can have valid shares"
    elif k * most < kept:
        cause = f"{counted(k, 'cluster')} of at most {most:,} cannot hold the {rows}"
        cause += "; no larger one up to the max size has valid shares" * (most < rules.max_size)
    elif -(-kept // most) > n // least:
        cause = f"the {rows} cannot be parted into clusters of {least:,} to {most:,}"
    if cause:
        raise InfeasibleError(f"{_NONE}: {cause}")
    return range(-(-kept // most), min(k, n // least) + 1)


def _several_clusters(problem: Problem, counts: range, clock: Clock) -> Array:
    """Every number of clusters gets a short search, before any gets a long one."""
    rules, undecided = problem.rules, list(counts)
    kind_of, examples = alike([column.codes for column in rules.columns], clock)
    sizes, colors = np.bincount(kind_of), rules.colors_of(examples)
    for thorough in False, True:
        for count in list(undecided):
            lots = Lots(rules, sizes, np.zeros(len(sizes), int), colors, count)
            moves = lots.moves(np.ones((len(sizes), count), bool), problem.outliers > 0)
            costs, least = (moves.target < 0).astype(float), rules.least_size
            programme = sharing_programme(rules, lots, moves, costs, problem.outliers, least)
            try:
                found = whole_solution(programme, clock, thorough, leading=count)
            except (UndecidedError, TimeUp):
                continue
            if found is not None:
                return _dealt(problem, kind_of, lots.amounts_after(moves, found).astype(int))
            undecided.remove(count)
    if undecided:
        raise InputError(
            "no clustering was found that meets the max size and the shares together, and it is "
            "not known whether there is one; loosen them, or give a valid clustering as init"
        )
    raise InfeasibleError(
        f"{_NONE}: the colours cannot be parted into at most {counted(problem.k, 'cluster')} of "
        f"{rules.least_size:,} to {rules.most_size:,} rows that all have valid shares"
    )


def _dealt(problem: Problem, kind_of: Array, amounts: Array) -> Array:
    """The rows of each kind go to the clusters in turn, along the widest axis."""
    points, count = problem.points, amounts.shape[1]
    axis = np.ptp(points[scatter(len(points), 1024)], axis=0).argmax()
    amounts = np.column_stack([amounts, np.bincount(kind_of) - amounts.sum(1)])
    labels, each = np.empty(len(points), np.int8), np.append(np.arange(count), -1)
    labels[np.lexsort((points[:, axis], kind_of))] = np.tile(each, len(amounts)).repeat(
        amounts.ravel()
    )
    return labels
