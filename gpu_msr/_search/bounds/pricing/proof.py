"""The bound that some prizes prove. docs/method.md has the argument.

A ball earns its prizes, less its radius's power as a share of the limit's. Each site has a *fee*:
no ball whose first prized site it is earns more. The clusters have different first sites, so

    sum of (radius / limit)^p  >=  all prizes - z * penalty - the k largest fees.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._base.rows import farthest_first, largest
from ...._base.types import Array, Floats
from ...._device.pricing import StringPricer
from ...._run.state import Run

_MARGIN = 2.0**-36
MEMORY = 300e6  # bytes, for the strings of one length
STRING_EFFORT = 4e4  # for each of the `width`; in many dimensions strings grow long and dear


class Prizes(NamedTuple):
    """Some different points, the rows that lie on each, and their prizes."""

    points: Floats
    copies: Array
    values: Floats
    penalty: float


class Proof(NamedTuple):
    """The balls are the best that were found for some first sites.

    `estimate` is the right side above with their k largest earnings as fees. If no string was left
    out, those are the fees, and the proof is `complete`.
    """

    bound: float
    estimate: float
    centers: Floats
    radii: Floats
    complete: bool
    least_fee: float  # of those k


class Fees(NamedTuple):
    """For each first site, what no ball beats, and what the best that was found earns."""

    proved: Floats
    found: Floats
    centers: Floats
    radii: Floats


def fees_of(
    run: Run, points: Floats, prizes: Floats, limit: float, least_fee: float, width: int
) -> Fees:
    """No fee is below `least_fee`, and a site has a ball only if that earns more.

    Of the strings of one length beyond 2, only `width` are priced, and fewer if the memory or the
    effort runs short. The fees cover what the others promise.
    """
    pricer = StringPricer(run.backend, points, prizes, run.problem.objective.halves, limit)
    best, conceded = np.full((2, len(points)), least_fee)
    centers, radii = np.zeros_like(points), np.zeros(len(points))
    parents, inherited = np.arange(len(points), dtype=np.int32), pricer.roots()
    strings, most_effort = parents[:, None], run.effort + STRING_EFFORT * max(width, 1e4)
    room = MEMORY / (24 * points.shape[1] + len(points) / 2 + 200)
    run.count_nodes(len(strings))
    while len(strings):
        firsts, began = strings[:, 0].astype(np.intp), run.effort
        priced = pricer.price(strings, parents, inherited, fees := best.take(firsts))
        run.spend(2e5 + 150 * len(strings))
        better = np.flatnonzero(priced.earnings > fees)
        np.maximum.at(best, firsts[better], priced.earnings[better])
        better = better[priced.earnings[better] == best[firsts[better]]]
        better = better[np.unique(firsts[better], return_index=True)[1]]
        if len(better):
            centers[firsts[better]], radii[firsts[better]] = pricer.balls(strings[better])

        alive = np.flatnonzero(priced.promises > best.take(firsts))
        counts = priced.child_counts[alive]
        affordable = (most_effort - run.effort) / (run.effort - began) * len(strings) / 2
        most = min(room, affordable, width) if strings.shape[1] > 1 else room
        if counts.sum() > most:
            order = np.argsort(-priced.earnings[alive], kind="stable")
            kept = int(max(np.searchsorted(counts[order].cumsum(), most), most > 0))
            alive, dropped = alive[order[:kept]], alive[order[kept:]]
            np.maximum.at(conceded, firsts[dropped], priced.promises[dropped])
        counts, longer = (
            priced.child_counts[alive],
            np.empty((len(alive), strings.shape[1] + 1), "i4"),
        )
        run.count_nodes(int(counts.sum()))
        parents, inherited = alive.astype(np.int32).repeat(counts), priced.as_parents
        longer[:, :-1] = strings.take(alive, 0)
        strings = longer.repeat(counts, 0)
        strings[:, -1] = _set_bits(priced.children.take(alive, 0))
    return Fees(
        np.maximum(best, conceded), best, centers[best > least_fee], radii[best > least_fee]
    )


def _set_bits(words: Array) -> Array:
    """Row by row, the number of each bit that is set."""
    octets = words.astype("<u4", copy=False).view(np.uint8).ravel()
    some = np.flatnonzero(octets != 0)
    bits = np.flatnonzero(np.unpackbits(octets.take(some), bitorder="little").view(bool))
    firsts = (some % (4 * words.shape[1])).astype(np.int32) << 3
    return np.asarray(firsts.take(bits >> 3) + (bits & 7))


def prove(run: Run, prizes: Prizes, limit: float, least_fee: float, width: int) -> Proof:
    """No clustering costs less than the proof's bound, which is at most `limit`."""
    problem, penalty = run.problem, max(prizes.penalty, 0.0)
    values = (
        np.minimum(prizes.values, penalty * prizes.copies) if problem.outliers else prizes.values
    )
    # As multiples of one power of two, their sums are exact in any order.
    quantum = math.ldexp(1.0, math.frexp(float(values.clip(0).sum()))[1] - 50)
    values = np.floor(values / quantum) * quantum
    if not len(order := np.flatnonzero(values > 0)):
        return Proof(0.0, 0.0, prizes.points[:0], values[:0], True, 0.0)
    cells = farthest_first(prizes.points[order], 1 + len(order) // 24)[1]
    order = order[np.argsort(cells, kind="stable")]  # so that a ball meets few tiles
    fees = fees_of(run, prizes.points[order], values[order], limit, max(least_fee, 0.0), width)

    def value_with(fees: Floats) -> float:
        due = problem.outliers * penalty + math.fsum(fees[largest(fees, problem.k)])
        return math.fsum(values[order]) * (1 - _MARGIN) - due * (1 + _MARGIN)

    value, estimate = value_with(fees.proved), value_with(fees.found)
    least = float(fees.found[largest(fees.found, problem.k)].min())
    bound = bound_of(run, value, limit)
    return Proof(bound, estimate, fees.centers, fees.radii, value == estimate, least)


def bound_of(run: Run, value: float, limit: float) -> float:
    """What follows from a value of the right side above. At infinity that is the limit, or 0."""
    share = min(value, 1.0) ** (1 / run.problem.objective.power) if value > 0 else 0.0
    return float(limit * share * (1 - _MARGIN * (share < 1)))
