"""Find the cheapest valid clustering among thousands of coverings, costing few of them in full.

The exact balls of a few probe points give a lower bound on each clustering's cost. Only those whose
bound beats the best are tried on all points, and the rims of their balls become probes too.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._backends import Backend
from .._base.clock import Clock
from .._base.rows import farthest_first
from .._base.types import Array, Floats
from .._device.assigning import Assigned, cover_with
from .._device.sites import Sites
from .._errors import UndecidedError
from .._model.drops import fewest_drops
from .._model.problem import Problem
from .._model.rules import Rules
from .._model.trimming import trim
from .._run.incumbent import Incumbent
from .._run.sampling import sample_rows
from ._probes import Probes
from ._selection import Pairs

_BETTER = 1 - 1e-9  # a clustering within this factor of the best is a tie
_GROUP, _CHUNK = 2048, 256
_LESSONS = 256  # of a group's pairs that are too dear, so many leave their rims


class Coster:
    """Offers the clusterings of covering pairs to the incumbent."""

    def __init__(self, problem: Problem, backend: Backend, clock: Clock, best: Incumbent) -> None:
        self._problem, self._backend, self._clock, self._best = problem, backend, clock, best
        self._everywhere = Sites(problem, backend, clock, best.encloser.rows)
        self._probed: Sites | None = None
        rows = sample_rows(best)
        self.probes = Probes(backend, problem.points, best.encloser.rows)
        self.probes.add(rows[farthest_first(problem.points[rows], 4 * problem.k + 16)[0]])

    @property
    def cutoff(self) -> float:
        """A clustering that costs so much is no better than the best."""
        return _BETTER * self._best.cost

    def _cover(self, sites: Sites, pairs: Pairs, labelled: bool) -> Assigned:
        """Balls may overlap, so a point goes to the smallest that holds it."""
        order = np.argsort(np.where(pairs.outer < 0, np.inf, pairs.outer), axis=1, kind="stable")
        order += self._problem.k * np.arange(pairs.size)[:, None]
        radii = pairs.outer.take(order)
        centers = pairs.centers.reshape(pairs.outer.size, -1).take(order, axis=0)
        return cover_with(sites, centers, radii, (pairs.outer >= 0).sum(1), labelled)

    @staticmethod
    def _outliers(pairs: Pairs) -> tuple[Array, Array]:
        """Every outlier of every pair: the pair, and the row."""
        spent = np.arange(pairs.symbols.shape[1]) < pairs.used[:, None]
        pair, nth = np.nonzero(spent & (pairs.symbols < 0))
        return pair, pairs.chosen[pair, nth]

    def _on_probes(self) -> Sites:
        count = len(self.probes.rows)
        if self._probed is None or self._probed.n != count:
            points, rules = self._problem.points[self.probes.rows], Rules([], [], count)
            subset = replace(self._problem, points=points, rules=rules, outliers=0)
            rows = self._backend.upload(points, "f8")
            self._probed = Sites(subset, self._backend, self._clock, rows)
        return self._probed

    def _lower_bounds(self, pairs: Pairs) -> Floats:
        k, probes = self._problem.k, self.probes.rows
        labels = self._cover(self._on_probes(), pairs, True).labels
        if self._problem.outliers:
            pair, row = self._outliers(pairs)
            probed, order = np.isin(row, probes), probes.argsort()
            labels[pair[probed], order[probes.searchsorted(row[probed], sorter=order)]] = -1
        # Many pairs share a cluster, so each distinct one is enclosed once.
        padded = np.full((pairs.size, -(-len(probes) // 64) * 64), -1, np.int8)
        padded[:, : len(probes)] = labels
        bits = np.concatenate([np.packbits(padded.ravel() == j) for j in range(k)])
        words = bits.view("u8" if len(probes) <= 64 else f"V{padded.shape[1] // 8}")
        distinct, which = np.unique(words, return_inverse=True)
        clusters = np.unpackbits(distinct.view(np.uint8)).reshape(len(distinct), -1).view(bool)
        clusters, which = clusters[:, : len(probes)], which.reshape(k, pairs.size)
        centers, radii = self.probes.balls(clusters)
        bounds = radii[which].sum(0)
        lessons = np.unique(which[:, bounds >= self.cutoff][:, :_LESSONS])
        self.probes.learn(clusters[lessons], centers[lessons])
        return np.asarray(bounds)

    def _may_be_valid(self, pairs: Pairs) -> Array:
        rules, outliers = self._problem.rules, self._problem.outliers
        if not rules.active:
            return np.ones(pairs.size, bool)
        counts = self._cover(self._everywhere, pairs, False).counts
        # These counts still hold the outliers, and a cluster may be made of them alone.
        drops = np.minimum(fewest_drops(rules, counts, outliers), rules.sizes(counts))
        return np.asarray(drops.sum(1) <= outliers)

    def _cost_in_full(self, pair: Pairs) -> None:
        labels = self._everywhere.row_labels(self._cover(self._everywhere, pair, True).labels[0])
        outliers = self._outliers(pair)[1]
        labels[outliers] = -1
        with suppress(UndecidedError):
            valid = trim(self._problem.rules, labels, len(outliers), self._clock)
            if valid is not None and (balls := self._best.offer(valid)):
                self.probes.add(balls.rim)

    def consider(self, pairs: Pairs) -> None:
        """Afterwards the incumbent is as good as any valid clustering of these covering pairs."""
        pairs = pairs.only(pairs.outer.max(1) >= 0) if self._problem.outliers else pairs
        # Small groups stay in the cache, and each gains from what those before it found.
        for begin in range(0, pairs.size, _GROUP):
            self._consider_group(pairs.only(slice(begin, begin + _GROUP)))

    def _consider_group(self, pairs: Pairs) -> None:
        allowance = 2  # full costings before the bounds are computed anew
        while pairs.size:
            bounds = self._lower_bounds(pairs)
            order, costed = np.argsort(bounds, kind="stable"), 0
            while len(order := order[bounds[order] < self.cutoff]) and costed < allowance:
                head = order[:_CHUNK][self._may_be_valid(pairs.only(order[:_CHUNK]))]
                now, later = head[: allowance - costed], head[allowance - costed :]
                for i in now:
                    if bounds[i] < self.cutoff:
                        self._cost_in_full(pairs.only(slice(i, i + 1)))
                order, costed = np.concatenate([later, order[_CHUNK:]]), costed + len(now)
            pairs, allowance = pairs.only(order), 2 * allowance
