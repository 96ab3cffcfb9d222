"""The moment bound as a part of the search. A turn is one certificate, or a part of a new panel."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._base.types import Array, Notes
from ...._model.problem import Problem
from ...part import Bound, Context, Fits, Stepwise, Wants
from .choosing import SPARSE_PANELS, Chooser
from .proof.knapsack import cost_of, least_terms
from .proof.panel import Panel, View
from .refining import Refiner

# In fewer dimensions the Lagrangian bound is stronger.
FEWEST_AXES = 6
MOST_SPARED = 5000  # clusters and outliers; the variance takes the square of a panel's rows
STALE = 0.99  # units; it starts anew if the incumbent falls below that
DUE = 5e8  # effort of the search
CROWD = 2  # rows; a sparser panel can help only where a second ball takes more
NEARBY = 0.9  # a panel is judged by the clusterings whose largest radius is from this share on
LEAST_VAIN = 3e7  # the effort that a panel is taken to have had in vain
GAIN = 0.03  # of the gap; less does not count as progress
PATIENCE = 2e9  # the effort without progress after which it ends; or as much as it had before
BEHIND, TRIAL = (
    1.25,
    2e8,
)  # it ends after this effort if its gap is so many times that of the search


class _Weakest(NamedTuple):
    """The largest radius of the clusterings that hold the bound down, and their terms and cost.

    `gaps` has what each panel alone leaves open near there. All of these are in units.
    """

    radius: float
    terms: float
    cost: float
    gaps: list[float]


class MomentBound(Stepwise, Bound):
    """It seldom closes the gap, so it ends once it gains little."""

    name, fits = "moment bound", Fits.ANY

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._view = View(np.zeros(0), np.inf)
        self._refiners: list[Refiner] = []
        self._sparse_panels = 0  # that have been tried
        self._proved = self._spent = 0.0
        self._progress = 0.0, 0.0  # the bound and the effort at the last gain

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        (n, d), spared = problem.points.shape, problem.k + problem.outliers
        return d >= FEWEST_AXES and spared <= min(MOST_SPARED, n - 1)

    @property
    def wants(self) -> Wants:
        """Its first panel says much at little cost, so that does not wait for slow heuristics."""
        is_due = not self._proved and self.run.effort > DUE and self._spent < self.run.effort / 2
        return Wants.TURN_AFTER_HEAD_START if is_due else Wants.SHARE

    def remaining(self) -> float:
        return self.run.gap_of(self._proved)

    def take_turn(self) -> None:
        began = self.run.effort
        super().take_turn()
        self._spent += self.run.effort - began

    def steps(self) -> Iterator[None]:
        run, chooser = self.run, Chooser(self.run, self.tree.sites)
        while True:
            if run.best.cost < STALE * self._view.unit or not self._refiners:
                balls, self._refiners, self._sparse_panels = run.best.tighten()[1], [], 0
                self._view = View(balls.centers[balls.radii.argmax()], run.best.cost)
                self._progress = self._proved, self._spent
                yield from self._add_panel(chooser.outer_rows())
            self._publish((weakest := self._weakest()).cost * self._view.unit)
            if self._is_futile():
                return
            balls_of = [one.knapsack.counts_at(weakest.radius) for one in self._refiners]
            pairs = zip(self._refiners, balls_of, strict=True)
            counts = [refiner.next_count(own, weakest.cost) for refiner, own in pairs]
            crowded = [max(own[1:]) > CROWD for own in balls_of]
            wanted = all(crowded) or (crowded[0] and not any(counts))
            if wanted and self._sparse_panels < len(SPARSE_PANELS):
                kind = SPARSE_PANELS[self._sparse_panels]
                yield from self._add_panel(chooser.sparse_rows(self._view, kind))
                self._sparse_panels += 1
            elif any(counts):
                self._refine(counts, weakest)
            else:
                return
            yield

    def _is_futile(self) -> bool:
        run, since = self.run, self._progress[1]
        behind = self.remaining() > BEHIND * run.gap_of(run.bound)
        return self._spent > TRIAL if behind else self._spent - since > max(PATIENCE, since)

    def _add_panel(self, rows: Array) -> Iterator[None]:
        """Unless it is too small, or has the rows of another."""
        problem, known = self.run.problem, (refiner.panel.rows for refiner in self._refiners)
        is_new = not any(np.array_equal(rows, other[: len(rows)]) for other in known)
        if len(rows) > problem.k + problem.outliers and is_new:
            panel = Panel(self.run, self._view, rows)
            yield from panel.use_variance()
            self._refiners.append(Refiner(self.run, panel))

    def _weakest(self) -> _Weakest:
        objective = self.run.problem.objective
        radii, terms = least_terms([refiner.knapsack for refiner in self._refiners])
        self.run.spend(3e5 + 60 * terms.size)
        nth = int((best := terms.max(0)).argmin())
        nearby = terms[:, radii >= NEARBY * radii[nth]].min(1).tolist()
        gaps = [1 - cost_of(own, objective) for own in nearby]
        return _Weakest(float(radii[nth]), best[nth], cost_of(best[nth], objective), gaps)

    def _publish(self, bound: float) -> None:
        run, self._proved = self.run, max(self._proved, bound)
        run.raise_bound(min(bound, run.cutoff))
        if bound - self._progress[0] > GAIN * (run.cutoff - self._progress[0]):
            self._progress = bound, self._spent

    def _refine(self, counts: list[int], weakest: _Weakest) -> None:
        """A panel's share of the effort falls with the square of its gap."""
        hopeful = (one for one in zip(self._refiners, counts, weakest.gaps, strict=True) if one[1])
        refiner, count, _ = min(
            hopeful, key=lambda one: (one[0].vain + LEAST_VAIN) * one[2] * one[2]
        )
        began = self.run.effort
        refiner.refine(count, weakest.cost)
        gained = refiner.knapsack.terms_at(np.array([weakest.radius]))[0] > weakest.terms
        refiner.vain = (refiner.vain + self.run.effort - began) / (2 if gained else 1)

    def notes(self) -> Notes:
        if not self._refiners:
            return {}
        notes = {"origin": self._view.origin, "unit": self._view.unit, "bound": self._proved}
        notes |= {"sparse_panels": self._sparse_panels, "spent": self._spent}
        return notes | {
            "progress": self._progress,
            "panels": [one.notes() for one in self._refiners],
        }

    def resume(self, notes: Notes) -> None:
        if notes:
            self._view = view = View(notes["origin"], notes["unit"])
            self._proved, self._sparse_panels = notes["bound"], notes["sparse_panels"]
            self._spent, self._progress = notes["spent"], tuple(notes["progress"])
            self._refiners = [Refiner.resumed(self.run, view, one) for one in notes["panels"]]
